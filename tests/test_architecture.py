"""The promises of the design: one-way imports, and a public API that only grows."""

import ast
import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import hdsense
from hdsense.cli.app import app

ROOT = Path(__file__).parents[1]
STATS = [f"stats.{name}" for name in ("response", "measurement", "information", "selection", "fit")]
FLOORS = [
    "common", "histograms", "io", "analysis", "generation", *STATS, "ranking", "tuning",
    "reporting", "api", "cli",
]  # fmt: skip
EVENT_HALF = {"analysis", "generation"}


def floor_of(module):
    return next((floor for floor in FLOORS if f"{module}.".startswith(f"hdsense.{floor}.")), None)


def may_import(floor):
    below = set(FLOORS[: FLOORS.index(floor) + 1])
    if floor == "generation":
        return below | set(STATS)  # the pilot and the weight check estimate gradients
    return below if floor in {*EVENT_HALF, "api", "cli"} else below - EVENT_HALF


@pytest.mark.parametrize("floor", FLOORS)
def test_imports_point_one_way(floor):
    """A result may draw itself: it imports the drawing code only when asked to."""
    paths = list((ROOT / "hdsense").joinpath(*floor.split(".")).rglob("*.py"))
    assert paths
    for path in paths:
        tree = ast.parse(path.read_text())
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
            if other := floor_of(node.module):
                drawing = other == "reporting" and node not in tree.body
                assert drawing or other in may_import(floor), f"{path} imports {other}"


def test_each_public_function_has_its_module():
    functions = [name for name in hdsense.__all__ if inspect.isfunction(getattr(hdsense, name))]
    for name in functions:
        assert getattr(hdsense, name).__module__ == f"hdsense.api.{name.removesuffix('_arrays')}"


def loaded_by(code):
    script = (
        f"import sys\n{code}\nprint(*{{name.split('.')[0] for name in sys.modules}}, *sys.modules)"
    )
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


@pytest.mark.slow
def test_ranking_loads_nothing_of_pythia_fastjet_or_the_analyses(small_run):
    loaded = loaded_by(f"import hdsense; repr(hdsense.rank({str(small_run)!r})); hdsense.report")
    assert "hdsense.stats.fit.subset_fit" in loaded
    assert not loaded & {"pythia8mc", "fastjet", "numba", "hdsense.analysis", "hdsense.generation"}


def test_the_command_line_starts_without_heavy_libraries():
    assert not loaded_by("import hdsense.cli.app") & {"numpy", "rich", "matplotlib"}


def test_built_in_analyses_use_the_public_api_alone():
    for path in (ROOT / "analyses").glob("*.py"):
        assert "hdsense." not in path.read_text()


def public_api():
    """Return every public function, method, field and flag, with its arguments."""
    found = {}
    for name in hdsense.__all__:
        member = getattr(hdsense, name)
        if inspect.isfunction(member):
            found[name] = list(inspect.signature(member).parameters)
        elif inspect.isclass(member) and not issubclass(member, Exception):
            names = {*dir(member), *getattr(member, "__dataclass_fields__", ())}
            for attribute in sorted(each for each in names if not each.startswith("_")):
                method = getattr(member, attribute, None)
                found[f"{name}.{attribute}"] = (
                    list(inspect.signature(method).parameters) if callable(method) else []
                )
        else:
            found[name] = []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"hdsense {name}"] = [
            flag for option in command.params for flag in option.opts if flag[0] == "-"
        ]
    return found


def test_the_public_api_is_pinned():
    """Add to public_api.json on purpose. Take nothing from it: programs rely on it."""
    assert public_api() == json.loads((ROOT / "tests/public_api.json").read_text())
