"""The scripts under share/ run at their quick size."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SHARE = Path(__file__).parents[1] / "share"


def quick(script, *arguments):
    command = [sys.executable, SHARE / script, *arguments, "--quick"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_papers_studies():
    quick("paper_studies.py", "out")
    adaptive = Path("out/toy.txt").read_text().splitlines()[4].split()
    assert adaptive[2] == "5"
    for name in (
        "toy",
        "paper_all",
        "paper_beta_0.5",
        "ours_detector",
        "regression/delta",
        "classifier/subsets",
    ):
        assert Path(f"out/{name}.png").stat().st_size > 5000
        assert Path(f"out/{name}.pdf").exists()
    assert len(json.loads(Path("out/paper_event_level.json").read_text())["observables"]) == 9


@pytest.mark.slow
def test_pseudo_experiments(small_run):
    assert quick("pseudo_experiments.py", small_run, "out").count("%") == 20


@pytest.mark.slow
def test_definitions_agree_with_published_data(shared):
    rows = quick("compare_with_data.py", shared / "public/refdata").splitlines()[1:-1]
    assert len(rows) == 6
    for _, ours, theirs, _ in map(str.split, rows):
        assert abs(float(ours) / float(theirs) - 1) < 0.07


@pytest.mark.slow
def test_the_benchmarks_run():
    assert "heuristic finds the optimum" in quick("benchmarks/search.py")
    assert "times the bare loop" in quick("benchmarks/throughput.py")
    assert "off the variance" in quick("benchmarks/shared_showers.py")
