"""What a tune prints and writes."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tune_toys import LINES, data_at, function_scan

import hdsense
from hdsense import HDSenseError
from hdsense.reporting.tune import panels

PYTHIA = ("StringZ:aLund", "StringZ:bLund")


def read_settings(path, between):
    return {k: float(v) for k, v in (line.split(between) for line in path.read_text().splitlines())}


@pytest.mark.slow
def test_the_folder_holds_what_the_next_step_needs(tmp_path):
    functions = LINES | {"toy/<b>$x": lambda a, b: [a + b]}
    scan, data = (
        function_scan(functions, names=PYTHIA),
        data_at(tmp_path / "d.yaml", 0.5, 1.5, functions),
    )
    found = hdsense.tune(scan, **data, k=2, output="out")
    assert read_settings(Path("out/tune.cmnd"), " = ") == pytest.approx(found.values, rel=1e-5)
    for each in found.eigentunes:
        written = read_settings(Path(f"out/eigentunes/eigentune_{each.name}.cmnd"), " = ")
        assert written == pytest.approx(each.values, rel=1e-5)
    assert json.loads(Path("out/tune.json").read_text())["of_all"]["values"] == found.of_all.values
    page = Path("out/index.html").read_text()
    assert page.count("<figure ") == 3 and "toy/&lt;b&gt;$x" in page and "<b>$x" not in page
    assert all(Path("out", link).exists() for link in re.findall(r'<a href="([^#"]+)"', page))

    with pytest.raises(HDSenseError, match=r"index\.html exists"):
        hdsense.tune(scan, **data, output="out")
    # As release 0.1 left it: no record, and no settings in the JSON.
    Path("out/.tune.hdsense.json").unlink()
    stored = json.loads(Path("out/tune.json").read_text())
    for each in (stored, *stored["eigentunes"]):
        del each["settings"]
    Path("out/tune.json").write_text(json.dumps(stored))
    mine = ["params.dat", "eigentunes/eigentune_2+.yoda", "eigentunes/eigentune_3-.cmnd"]
    for name in mine:
        Path("out", name).write_text("mine")
    again = {"parameters": "aLund", "output": "out", "overwrite": True}
    text = Path("out/tune.cmnd").read_text()
    Path("out/tune.cmnd").write_text(f"{text}! mine\n")
    with pytest.raises(HDSenseError, match=r"tune\.cmnd exists, and is not what"):
        hdsense.tune(scan, **data, **again)
    Path("out/tune.cmnd").write_text(text)
    hdsense.tune(scan, **data, **again)
    assert len(list(Path("out/eigentunes").iterdir())) == 2 + 2
    assert all(Path("out", name).read_text() == "mine" for name in mine)


def test_a_panel_puts_each_ratio_at_its_tick(tmp_path):
    functions = {"toy/y": lambda a, b: [a, b, a + b]}
    data = data_at(tmp_path / "data.yaml", 1.25, 1.0, functions)
    drawn = hdsense.tune(function_scan(functions), **data).observables["toy/y"].comparison
    panel = panels.panel(drawn)
    ticks = {text: y for y, text in panel["y_ticks"] if y >= panels.LOWER[1]}
    heights = [float(y) for y in re.findall(r" ([\d.]+)H", panel["curves"]["before"])]
    assert heights[3:5] == pytest.approx([ticks["0.8"], ticks["1"]], abs=0.11)


@pytest.mark.slow
def test_the_figures_draw_the_quoted_errors_and_the_ratios(tmp_path):
    found = hdsense.tune(function_scan(LINES), **data_at(tmp_path / "data.yaml", 0.5, 1.5))
    outline = found.plot().axes[0].lines[0].get_xydata()
    assert np.ptp(outline, axis=0) / 2 == pytest.approx(list(found.errors.values()), rel=0.01)
    before = found.plot("line").axes[1].lines[1].get_ydata()[::2]
    assert before == pytest.approx(LINES["toy/line"](1, 1) / LINES["toy/line"](0.5, 1.5))
    with pytest.raises(HDSenseError, match="must name one observable"):
        found.plot("toy/*")


@pytest.mark.slow
def test_the_command_tunes_a_scan_without_loading_pythia():
    random = np.random.default_rng(0)

    def write(path, slope):
        counts = random.poisson(1e4 * (1 + slope * np.linspace(-0.4, 0.4, 5)))
        rows = (f"{i},{i + 1},{n},{np.sqrt(n)}\n" for i, n in enumerate(counts))
        path.write_text("low,high,value,error\n" + "".join(rows))

    for slope in np.linspace(0.2, 1.8, 20):
        (folder := Path(f"scan/{slope:.3f}")).mkdir(parents=True)
        (folder / "params.dat").write_text(f"slope {slope}\n")
        write(folder / "x.csv", slope)
    write(Path("x.csv"), 0.7)
    script = (
        "import atexit, sys; from hdsense.cli.app import main\n"
        "atexit.register(lambda: print(*sys.modules, file=open('modules', 'w'))); main()"
    )
    arguments = ["tune", "scan", "--data", "x.csv", "--json", "tune.json"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(Path("tune.json").read_text())
    assert abs(found["values"]["slope"] - 0.7) < 3 * found["errors"]["slope"] < 0.1
    assert found["covariance"] == [[pytest.approx(found["errors"]["slope"] ** 2)]]
    assert {"chi2", "ndf", "warnings"} <= set(found)
    assert f"For a params file:\n  slope {found['values']['slope']:.6g}" in done.stdout
    assert not {"pythia8mc", "hdsense.generation"} & set(Path("modules").read_text().split())
