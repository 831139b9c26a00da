"""Python callers read of arguments that exist."""

import ast
import inspect
import re
from pathlib import Path

import hdsense
from hdsense.common.flags import as_arguments


def test_a_quoted_command_keeps_its_flags():
    message = "Give --data-map, or -k with --method joint. See `rivet-config --datadir`."
    assert as_arguments(message) == (
        'Give `data_map`, or `k` with `method="joint"`. See `rivet-config --datadir`.'
    )


def test_every_flag_in_a_message_becomes_a_real_argument():
    public = [getattr(hdsense, name) for name in hdsense.__all__]
    callables = [each for each in public if callable(each) and each is not hdsense.HDSenseError]
    known = {name for each in callables for name in inspect.signature(each).parameters}
    package, named = Path(hdsense.__file__).parent, set()
    for file in set(package.rglob("*.py")) - set(package.glob("cli/*.py")):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Constant) and isinstance(text := node.value, str):
                before, after = (set(re.findall(r"`(\w+)", t)) for t in (text, as_arguments(text)))
                named |= after - before
    assert {"settings", "priors"} <= named
    assert named <= {*known, "to_dict"}
