"""One word has one meaning, and every argument of a public function is explained."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import hdsense

FUNCTIONS = [name for name in hdsense.__all__ if inspect.isfunction(getattr(hdsense, name))]
TUNE_REFERS_TO = (hdsense.rank, hdsense.run)


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in Path(hdsense.__file__).parent.rglob("*.py"))
    uses = Counter(n.name for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert [name for name, count in uses.items() if count > 1] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_has_its_own_line(name):
    function = getattr(hdsense, name)
    texts = map(inspect.getdoc, [function, *(TUNE_REFERS_TO if name == "tune" else ())])
    explained = re.findall(r"^    (\w+): ", "\n".join(texts), re.MULTILINE)
    assert [each for each in inspect.signature(function).parameters if each not in explained] == []
