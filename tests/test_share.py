"""The scripts under share/ run at their quick size."""

import json
import runpy
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest

import hdsense
from hdsense.reporting.figures import saving

SHARE = Path(__file__).parents[1] / "share"


@pytest.fixture
def quick(monkeypatch, capsys):
    """Run a script, and the events that it generates, in this process: each other takes seconds."""
    monkeypatch.setitem(vars(hdsense), "run", partial(hdsense.run, workers=0))

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments), "--quick"])
        monkeypatch.syspath_prepend((SHARE / script).parent)
        runpy.run_path(str(SHARE / script), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.slow
def test_the_papers_studies(quick, monkeypatch):
    """Drawing is slow, so one figure of each kind is saved, and as PNG alone."""
    drawn = ("toy", "paper_all", "regression/delta", "classifier/subsets")
    run, save = hdsense.run, saving.save_figure

    def run_fewer(card, events, **options):
        return run(card, events=1024 if card == "paper" else events, **options)

    def save_some(figure, stem):
        return save(figure, stem) if stem.name in {Path(name).name for name in drawn} else []

    monkeypatch.setitem(vars(hdsense), "run", run_fewer)
    monkeypatch.setattr(saving, "save_figure", save_some)
    monkeypatch.setattr(saving, "SUFFIXES", (".png",))
    quick("paper_studies.py", "out")
    adaptive = Path("out/toy.txt").read_text().splitlines()[4].split()
    assert adaptive[2] == "5"
    for name in drawn:
        assert Path(f"out/{name}.png").stat().st_size > 5000
    for name in ("paper_beta_0.5", "paper_two_experiments", "ours_detector", "ours_joint"):
        assert "Measure these" in Path(f"out/{name}.txt").read_text()
    assert len(json.loads(Path("out/paper_event_level.json").read_text())["observables"]) == 9


@pytest.mark.slow
def test_pseudo_experiments(quick, small_run):
    assert quick("pseudo_experiments.py", small_run, "out").count("%") == 20


@pytest.mark.slow
def test_definitions_agree_with_published_data(quick, shared):
    rows = quick("compare_with_data.py", shared / "public/refdata").splitlines()[1:-1]
    assert len(rows) == 6
    for _, ours, theirs, _ in map(str.split, rows):
        assert abs(float(ours) / float(theirs) - 1) < 0.07


@pytest.mark.slow
def test_the_benchmarks_run(quick):
    assert "heuristic finds the optimum" in quick("benchmarks/search.py")
    assert "off the variance" in quick("benchmarks/shared_showers.py")


@pytest.mark.slow
def test_the_throughput_benchmark_runs(monkeypatch, capsys):
    """Its three runs differ only in their size and workers, so the first stands for all."""
    monkeypatch.syspath_prepend(SHARE / "benchmarks")
    throughput, costs = import_module("throughput"), []
    cost_of = throughput.cost_of

    def run_once(code):
        if not (costs and "hdsense.run(" in code):
            costs.append(cost_of(code))
        return costs[-1]

    monkeypatch.setattr(throughput, "cost_of", run_once)
    monkeypatch.setattr(throughput, "BATCH", 128)
    throughput.main(quick=True)
    printed = capsys.readouterr().out
    assert "times the bare loop" in printed and "hdsense rank: " in printed
