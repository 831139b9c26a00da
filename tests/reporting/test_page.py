import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from made_rankings import made_ranking
from typer.testing import CliRunner

import hdsense
from hdsense.cli.app import app
from hdsense.reporting.messages import for_command_line

MATRICES = {"parameters": ["p"], "fisher": {"weak": [[1.0]], "=1+1": [[4.0]]}}


@pytest.mark.slow
def test_the_command_ranks_with_its_options_and_writes_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fisher.json").write_text(json.dumps(MATRICES))
    result = CliRunner().invoke(app, ["report", "fisher.json", "-k", "1"], catch_exceptions=False)
    assert result.exit_code == 0
    assert "report/index.html" in result.stderr
    folder = tmp_path / "report"
    figures = [
        f"{name}.{kind}"
        for name in ("errors", "ellipses", "ranking", "overlap")
        for kind in ("png", "pdf")
    ]
    assert {path.name for path in folder.iterdir()} == {
        ".report.hdsense.json",
        "index.html",
        "ranking.json",
        "ranking.csv",
        *figures,
    }
    expected = for_command_line(hdsense.rank(MATRICES, k=1)).to_dict()
    assert json.loads((folder / "ranking.json").read_text()) == expected
    assert "'=1+1" in (folder / "ranking.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_replacing_a_report_removes_its_outdated_figures_and_nothing_else(tmp_path):
    page = hdsense.report(MATRICES, tmp_path / "new" / "folder", only="weak")
    assert page.with_name("ellipses.png").exists()
    page.with_name("share.png").write_text("mine")
    nothing = replace(made_ranking(1, bare=True), selections=[], advised=0)
    hdsense.report(nothing, page.parent, overwrite=True)
    assert "No observable is informative" in page.read_text(encoding="utf-8")
    assert not page.with_name("ellipses.png").exists()
    assert page.with_name("share.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("output", "message"),
    [(".", r"ranking\.csv exists.*--force"), ("ranking.csv/below", r"ranking\.csv is a file")],
)
def test_a_bad_folder_is_refused_before_the_input_is_read(tmp_path, output, message):
    (tmp_path / "ranking.csv").write_text("mine")
    with pytest.raises(hdsense.HDSenseError, match=message):
        hdsense.report("absent.root", tmp_path / output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(hdsense.HDSenseError, match=r"absent\.root"):
        hdsense.report([tmp_path / "absent.root"], tmp_path / "report")
    with pytest.raises(hdsense.HDSenseError, match="give k to"):
        hdsense.report(made_ranking(), tmp_path / "report", k=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_benchmark_runs():
    script = Path(__file__).parents[2] / "share/benchmarks/report.py"
    assert "hdsense report: " in subprocess.check_output(
        [sys.executable, script, "--quick"], text=True
    )
