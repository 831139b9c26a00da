"""Ranges, templates, and where the runs lie."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.generation.scan.ranges import Range, read_ranges
from hdsense.generation.scan.templates import Template

RANGES = "StringZ:aLund 0.25 1.25\nb 0.01 100 log\n"
TEMPLATE = "a = {StringZ:aLund}\nb = {b}\nseed = {seed}\n"


def lay_out(ranges=RANGES, template=TEMPLATE, output="scan", **options):
    Path("ranges").write_text(ranges)
    Path("card").write_text(template)
    return hdsense.scan("ranges", templates="card", output=output, progress=False, **options)


def column(file, line, folder="scan"):
    paths = sorted(Path(folder).glob(f"[0-9]*/{file}"))
    return np.array([float(path.read_text().splitlines()[line].split()[-1]) for path in paths])


def contents(folder="scan"):
    return {path: path.read_bytes() for path in Path(folder).glob("[0-9]*/*")}


def write_tune(values, errors, correlation=0.0, **more):
    names = ["StringZ:aLund", "b"]
    covariance = np.outer(errors, errors) * [[1, correlation], [correlation, 1]]
    tune = {"values": dict(zip(names, values, strict=True)), "covariance": covariance.tolist()}
    tune["errors"] = dict(zip(names, errors, strict=True))
    Path("tune.json").write_text(json.dumps(tune | more))
    return "tune.json"


def test_more_runs_keep_the_old_and_fill_each_slice_of_each_range_once():
    lay_out(runs=20)
    before = contents()
    assert len(lay_out(runs=64).runs) == 64
    assert before.items() < contents().items()
    a, b = column("params.dat", 0), column("params.dat", 1)
    for fractions in (a - 0.25, np.log10(b / 0.01) / 4):
        assert sorted((64 * fractions).astype(int)) == list(range(64))
    assert (column("card", 0) == a).all()
    assert (column("card", 1) == b).all()
    lay_out(runs=64, output="other", seed=2)
    assert len({*column("card", 2), *column("card", 2, "other")}) == 128


def test_the_default_size_is_the_suggested_one_and_few_runs_are_warned_of(capsys):
    assert "needs 6" in lay_out(runs=5).warnings[0]
    assert len(lay_out().runs) == 5
    assert len(hdsense.scan("ranges", templates="card", output="other").runs) == 30
    assert "30 runs are suggested" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "# why\r\n\r\n a\t0.5  1.5 # wide\r\nb 1e-2 1 LOG",
        "name;low;high;scale\na;0,5;1,5;\nb;0,01;1;log\n;;;",
        '"a",0.5,1.5,linear\n"b",0.01,1,log',
        "a, 0.5, 1.5\nb = 0.01 1 log",
        "sep=,\nname ,low ,high\na ,0.5 ,1.5 ,\nb ,0.01 ,1 ,log",
        "```text\na 0.5 1.5,\nb 0.01 1 log,\n```",
    ],
)
def test_ranges_as_people_type_them(text):
    Path("ranges").write_text(text, encoding="utf-16")
    assert read_ranges(Path("ranges")) == {"a": Range(0.5, 1.5, False), "b": Range(0.01, 1, True)}


@pytest.mark.parametrize(
    ("ranges", "template", "message"),
    [
        ("a 1 0", "{a}", "line 1: a needs two finite limits"),
        ("a -inf inf\nb 0 1", "{b}", "finite"),
        ("a 0 1 log", "{a}", "above 0"),
        ("a 0 1 2", "{a}", "name low high"),
        ("a 0 1\nA 0 1", "{a}", "line 2: the name A is taken"),
        ("seed 0 1", "{seed}", "taken"),
        ("", "", "needs a line"),
        ("alpha 0 1", "\n{alpah}", r"card, line 2: \{alpah\} .* Did you mean alpha"),
        ("a 0 1\nb 0 1", "{a} ${b}", r"No template has \{b\}"),
        ("a 0 1", "{a} {events}", "give -n"),
        ("a 0 1", "{a:d}", "format"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(ranges, template, message):
    with pytest.raises(HDSenseError, match=message):
        lay_out(ranges, template)
    assert not Path("scan").exists()


@given(st.lists(st.sampled_from(["{{", "}}", "{a}", "{a:.2e}", "{N}", "a", " ", "\n", ":"])))
def test_templates_are_filled_as_professor_does_with_str_format(pieces):
    text, values = "{{" + "".join(pieces), {"a": 0.123456, "N": "0007"}
    assert Template("t", text).filled(values) == text.format(**values)


def test_other_braces_stay_and_a_rounded_value_is_the_runs_value():
    kept = '${HOME} {A,B} {x y=1} {"k": {"l": 1}}'
    lay_out("a 0 1", f"{{a:.2f}}\n{{events}} {{N}} {kept}", runs=3, events=1e4)
    assert Path("scan/0002/card").read_text().endswith(f"\n10000 0002 {kept}")
    assert (column("card", 0) == column("params.dat", 0)).all()
    Path("card").chmod(0o755)
    hdsense.scan("ranges", templates="card", output="other", runs=3, events=1, progress=False)
    assert os.access("other/0000/card", os.X_OK)


def test_other_inputs_and_foreign_folders_are_refused_and_left_alone():
    lay_out(runs=8)
    Path("scan/0000/run.log").write_text("A batch job is at work.")
    before = contents()
    for change, what in (
        ({"ranges": RANGES.replace("100", "99")}, "ranges"),
        ({"seed": 5}, "seed"),
    ):
        with pytest.raises(HDSenseError, match=f"other inputs: the {what}"):
            lay_out(runs=9, **change)
    with pytest.raises(HDSenseError, match="the template card"):
        lay_out(template=TEMPLATE + "more", runs=9)
    Path("scan/scan.json").unlink()
    with pytest.raises(HDSenseError, match=r"no scan\.json"):
        lay_out(runs=9)
    assert contents() == before


def test_runs_around_a_tune_follow_its_covariance_and_leave_the_prior_alone():
    first = lay_out(runs=8)
    tune = write_tune([0.7, 2.0], [0.02, 0.2], correlation=0.9)
    for runs in (64, 128, 128):
        result = lay_out(around=tune, runs=runs)
        assert len(result.runs) == 8 + runs
    assert result.ranges == first.ranges
    a, log_b = column("params.dat", 0)[8:], np.log(column("params.dat", 1)[8:])
    assert [a.mean(), log_b.mean()] == pytest.approx([0.7, np.log(2)], abs=0.005)
    assert [a.std(), log_b.std()] == pytest.approx([0.04, 0.2], rel=0.05)
    assert np.corrcoef(a, log_b)[0, 1] == pytest.approx(0.9, abs=0.02)
    assert len(set(column("card", 2))) == 136


@pytest.mark.parametrize(
    ("interval", "expected"),
    [
        ([1.2, 1.245], [0.25, 1.75]),
        ([0.255, 0.3], [0.125, 1.25]),  # Half a range further, it would change its sign.
        ([0.41, 1.09], [0.25, 1.25]),  # The data leave it open.
        ([1.1, 1.2], [0.25, 1.25]),
    ],
)
def test_a_range_is_widened_once_where_the_tune_presses(interval, expected):
    lay_out(runs=8)
    more = {"intervals": {"StringZ:aLund": interval}, "ranges": {"StringZ:aLund": [0.25, 1.25]}}
    for runs in (16, 32):
        lay_out(around=write_tune([0.75, 2.0], [0.01, 0.2], **more), runs=runs)
    stored = json.loads(Path("scan/scan.json").read_text())["ranges"]["StringZ:aLund"]
    assert [stored["low"], stored["high"]] == expected
    a = column("params.dat", 0)[8:]
    assert expected[0] <= a.min() < a.max() <= expected[1]
    assert (((a < 0.25) | (a > 1.25)).mean() > 0.6) == (expected != [0.25, 1.25])


@pytest.mark.parametrize(
    "change", [{"errors": {}}, {"covariance": [[1]]}, {"values": {"c": 1}}, {"values": []}]
)
def test_what_is_not_this_scans_tune_is_refused(change):
    with pytest.raises(HDSenseError, match=r"tune\.json"):
        lay_out(around=write_tune_with(change))


def write_tune_with(change):
    path = Path(write_tune([0.7, 2.0], [0.02, 0.2]))
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    return path
