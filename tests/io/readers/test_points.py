"""Which histogram is which point."""

from pathlib import Path

import numpy as np
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.io.readers.points.point_names import read_names
from hdsense.io.readers.points.runs import read_parameters


def write_yoda(path, first=10, annotations="", weights=("",)):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(
        "".join(
            f"BEGIN YODA_HISTO1D /A/h{weight}\n{annotations}0 1 {first + n} 9\n1 2 20 20\nEND "
            "YODA_HISTO1D\n"
            for n, weight in enumerate(weights)
        )
    )


def contents_by_value(hset, parameter):
    firsts = next(iter(hset.observables.values())).values[:, 1]
    return {
        point.values.get(parameter): first for point, first in zip(hset.points, firsts, strict=True)
    }


def test_pythias_blocks_are_used_and_its_groups_are_not():
    blocks = [
        f"AUX_frag.alund={a}+frag.blund={b}+frag.rfactc=1.32"
        for a, b in [(0.6, 0.9), (0.8, 0.9), (0.7, 1.0), (0.7, 0.8)]
    ]
    named = read_names(
        ["Weight", *blocks, "fsr:murfac=2.0", "isr:pdf:plus=1", "aUp", "hard"], "file"
    )
    assert list(named.values.values()) == [
        {}, {"StringZ:aLund": 0.6}, {"StringZ:aLund": 0.8},
        {"StringZ:bLund": 1.0}, {"StringZ:bLund": 0.8}, {"fsr:muRfac": 2},
    ]  # fmt: skip
    assert (named.references["StringZ:aLund"], named.references["fsr:muRfac"]) == (0.7, 1)
    assert set(named.left_out) == {"isr:pdf:plus=1", "aUp", "hard"}


def test_scale_weights_without_pdf_members_or_bookkeeping():
    names = [
        "MEWeight",
        "MUR1_MUF1_PDF5",
        "MUR2_MUF1_PDF5",
        "MUR1_MUF1_PDF6",
        "MUR=0.5__MUF=1__LHAPDF=5",
        "odd",
    ]
    named = read_names(names, "file")
    assert named.values == {names[1]: {}, names[2]: {"muR": 2}, names[4]: {"muR": 0.5}}
    assert named.unread == ["odd"]


@pytest.mark.parametrize("layout", ["params.dat", "used_params", "cards", "annotations", "names"])
def test_scans_are_matched_by_name_and_never_by_order(layout):
    for run, a in zip((10, 9, 200), (0.5, 0.9, 0.7), strict=True):
        folder = f"scan/part{run % 2}/{run}" if "params" in layout else "scan"
        stem = f"{folder}/a={a}_b=2" if layout == "names" else f"{folder}/out{run}"
        write_yoda(f"{stem}.yoda", 100 * a, f"Tune_Parameter_a={a}\n" * (layout == "annotations"))
        if layout == "cards":
            Path(f"{stem}.cmnd").write_text(
                f"Random:seed = {run}\nA = {a} ! why\nb = 2".replace(
                    "A", "aA"[run % 2] if run != 9 else "a"
                )
            )
        elif "params" in layout:
            Path(folder, layout).write_text(f"a {a}\nb 2" if run % 2 else f"b = 2\n\na = {a} # why")
    hset = hdsense.load("scan")
    assert contents_by_value(hset, "a") == {0.5: 50, 0.9: 90, 0.7: 70}
    assert [(p.name, p.reference, p.log) for p in hdsense.rank(hset).parameters] == [
        ("a", pytest.approx(0.7), True)
    ]


def test_an_incomplete_scan_says_what_is_missing():
    for run in "123":
        write_yoda(f"scan/{run}/out.yoda")
        Path(f"scan/{run}/params.dat").write_text(f"a {run}\nb {run}")
    Path("scan/3/out.yoda").unlink()
    Path("scan/summary.json").write_text("{}")
    hset = hdsense.load("scan")
    assert "scan/3" in hset.warnings[0]
    assert list(hset.left_out) == ["scan/summary.json"]
    Path("scan/2/params.dat").write_text("a 2")
    with pytest.raises(HDSenseError, match="run 2 gives no value for b"):
        hdsense.load("scan")


@given(
    between=st.sampled_from([" ", "\t", " = ", "=", ";", ": "]),
    mark=st.sampled_from(".,"),
    title=st.sampled_from(["", "Parameters of this run\n", "# a 7\n\n"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "ascii"]),
)
def test_parameters_read_the_same_however_typed(between, mark, title, encoding):
    text = f"{title}StringZ:aLund{between}0{mark}68\r\nb{between}-1{mark}5e-1  # why\r\n"
    Path("params.dat").write_bytes(text.encode(encoding))
    assert read_parameters(Path("params.dat")) == {"StringZ:aLund": 0.68, "b": -0.15}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nb x", "line 2"),
        ("a 1\nA 2", "twice"),
        ("a 1,234", "decimal mark"),
        ("a 0.5x\nb 1", "line 1"),
    ],
)
def test_bad_parameter_files(text, message):
    Path("params.dat").write_text(text)
    with pytest.raises(HDSenseError, match=f"params.dat.*{message}"):
        read_parameters(Path("params.dat"))


def test_a_draft_manifest_is_written_filled_in_and_ranked():
    write_yoda("in/out.yoda", weights=("", "[hard]", "[soft]"))
    with pytest.raises(HDSenseError, match=r"hard, soft.*hdsense-manifest\.toml"):
        hdsense.rank("in/out.yoda")
    draft = Path("hdsense-manifest.toml")
    with pytest.raises(HDSenseError, match="gives no point its values yet"):
        hdsense.rank(draft)
    text = draft.read_text().replace('# "StringZ:aLund" = 0.68', "a = 0.6")
    for weight, value in (("hard", 0.5), ("soft", 0.8)):
        text = text.replace(f'"{weight}"\nvalues = {{}}', f'"{weight}"\nvalues = {{a = {value}}}')
    draft.write_text(text)
    hset = hdsense.load(draft)
    assert contents_by_value(hset, "a") == {None: 10, 0.5: 11, 0.8: 12}
    assert (hset.parameters[0].reference, hset.points[1].kind) == (0.6, "weight")
    with pytest.raises(HDSenseError, match="exists already"):
        hdsense.rank("in/out.yoda")
    assert draft.read_text() == text


def test_a_manifest_with_patterns_and_treatments():
    with uproot.recreate("in.root") as file:
        for name, first in (("h", 10), ("h__v1", 12), ("h__v2", 7)):
            file[name] = np.array([first, 20.0]), np.array([0, 1, 3.0])
    Path("m.toml").write_text(
        'file = "in.root"\nreweighted = false\nlinear = ["m"]\nparameters.m = 5\ntreat."h*" = '
        '"values"\n'
        '[[point]]\npattern = "{}__v1"\nvalues.m = 6\n[[point]]\nevents = 30\n[[point]]\npattern '
        '= "{}__v2"\nvalues.m = 4\n'
    )
    hset = hdsense.load("m.toml")
    assert contents_by_value(hset, "m") == {None: 10, 6: 12, 4: 7}
    assert (hset.observables["h"].kind, hset.parameters[0].log, hset.points[0].events) == (
        "values",
        False,
        30,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[point]]\nfile = "x.yoda"\nvalue = {a = 1}', "Did you mean values"),
        ('[[point]]\nfile = "x.yoda"\nvalues = {a = "1"}', "without quotes"),
        ('parameters.a = 1\n[[point]]\nfile = "x.yoda"\nvalues = {b = 1}', "b is not under"),
        ('file = "x.yoda"\n[[point]]\n[[point]]\nweight = "up"\nvalues = {a = 1}', "has no 'up'"),
        ("[[point]]\nvalues = {a = 1}", "names no file"),
    ],
)
def test_bad_manifests(text, message):
    write_yoda("x.yoda")
    Path("m.toml").write_text(text)
    with pytest.raises(HDSenseError, match=f"m.toml.*{message}"):
        hdsense.load("m.toml")


def test_of_three_runs_in_a_row_the_middle_one_is_the_reference():
    for value, first in ((0.5, 8), (1, 10), (2, 13)):
        write_yoda(f"scan/{first}/out.yoda", first)
        Path(f"scan/{first}/params.dat").write_text(f"a {value}")
    assert hdsense.rank("scan").parameters[0].reference == 1
    assert hdsense.rank("scan", at={"a": 1.5}).parameters[0].reference == 1.5


def test_a_manifest_names_weights_in_any_letter_case():
    write_yoda("x.yoda", weights=("", "[Soft]"))
    Path("m.toml").write_text(
        'file = "x.yoda"\nparameters.a = 1\n[[point]]\n[[point]]\nweight = "SOFT"\nvalues.a = 2'
    )
    assert contents_by_value(hdsense.load("m.toml"), "a") == {None: 10, 2: 11}


def test_a_missing_run_is_named():
    write_yoda("x.yoda")
    with pytest.raises(HDSenseError, match=r"y\.yoda"):
        hdsense.load("x.yoda", "y.yoda")


def test_a_manifest_is_told_by_its_content():
    write_yoda("x.yoda", weights=("", "[soft]"))
    Path("m.txt").write_text('file = "x.yoda"\n[[point]]\n[[point]]\nweight = "soft"\nvalues.a = 2')
    assert contents_by_value(hdsense.load("m.txt"), "a") == {None: 10, 2: 11}
