"""One word has one meaning, and every argument of a public function is explained."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import hdsense

FUNCTIONS = [name for name in hdsense.__all__ if inspect.isfunction(getattr(hdsense, name))]


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in Path(hdsense.__file__).parent.rglob("*.py"))
    uses = Counter(n.name for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert [name for name, count in uses.items() if count > 1] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_has_its_own_line(name):
    function = getattr(hdsense, name)
    arguments = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    explained = re.findall(r"^    (\w+): \S", arguments, re.MULTILINE)
    assert sorted(explained) == sorted(inspect.signature(function).parameters)
