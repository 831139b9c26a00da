"""Data in tables that people type, and scans with the data that lie beside them."""

import json
import pickle
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import uproot

import hdsense
from hdsense import HDSenseError
from hdsense.io.readers.description import describe
from hdsense.io.readers.published.loading import read_published

EDGES = np.array([0, 0.1, 0.2, 0.5, 1, 2, 4])
WIDTHS = np.diff(EDGES)


def write(name, *lines):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("\n".join(lines) + "\n")
    return name


def typed(*lines):
    data = read_published(write("x.csv", *lines))
    return data.tables["x"], " ".join(data.warnings + data.tables["x"].warnings)


@pytest.mark.parametrize(
    ("headings", "cells", "errors", "sources"),
    [
        ("error", "5", 5, []),
        ("Stat. error,syst", "3,4", 5, ["stat", "syst"]),
        ("error,sys", "±3,4", 5, ["error", "sys"]),
        ("err_up,err_down", "6,4", 5, []),
        ("stat +,stat -,sysErrLow,sysErrHigh", "3,-3,5,3", 5, ["stat", "sys"]),
        ("jes_up,jes_dn,staterr [pb]", "4,-4,3", 5, ["jes", "stat"]),
        ("error (%)", "10", 5, []),
        ("stat,lumi", "6%,8 %", 5, ["stat", "lumi"]),
        ("rel_err", "0.1", 5, []),
        ("stat,sys,error", "3,4,5", 5, ["stat", "sys"]),
        ("stat,sys,total", "3,4,5", 5, ["stat", "sys"]),
        ("y_low,y_high", "46,56", 5, []),
        ("error (1/GeV),sys1,sys2", "0,3,4", 5, ["sys,1", "sys,2"]),
        ("variance", "25", 5, []),
    ],
)
def test_columns_of_errors_are_sources(headings, cells, errors, sources):
    table, _ = typed(f"low,high,value,{headings}", f"0,2,50,{cells}")
    assert (table.values[0], table.errors[0]) == pytest.approx((50, errors))
    assert (list(table.sources), table.simulated) == (sources, False)


def test_what_is_not_used_is_named():
    table, said = typed(
        "low,high,value,stat,sys,xerr,run number", "0,1,5.5,3,,1,7", "1,2,,1,1,1,7", "2,3,4,1,1,1,7"
    )
    assert table.errors == pytest.approx([3, 2**0.5])
    for words in ("not used: xerr, run number", "line 3: a row without", "line 2: a blank error"):
        assert words in said
    with pytest.raises(HDSenseError, match="'sys' goes only up"):
        typed("low,high,value,sys_up", "0,1,5,1")
    with pytest.raises(HDSenseError, match="line 3: a variance is negative"):
        typed("low,high,value,variance", "0,1,5,1", "1,2,5,-1")
    assert typed("low (GeV),high (GeV),1/N dN/dp [1/GeV],error", "0,2,7,1")[0].values == [7]
    assert typed("bin,value,error", "pi,17.1,1", "K,2.2,0.1")[0].labels == ["pi", "K"]


def test_each_sheet_is_an_observable_and_a_percent_format_is_relative():
    book = openpyxl.Workbook()
    for title, error, shown in (("mass", 0.02, "0%"), ("width", 2, '0"%"'), ("eta", 0.02, "0.00")):
        sheet = book.create_sheet(title)
        sheet.append(["low", "high", "value", "error"])
        sheet.append([0, 1, 50.5, error])
        sheet["D2"].number_format = shown
    book.save("data.xlsx")
    errors = {name: t.errors[0] for name, t in read_published("data.xlsx").tables.items()}
    assert errors == pytest.approx({"mass": 1.01, "width": 1.01, "eta": 0.02})


def contents(a, r):
    return r * -np.diff(np.exp(-a * EDGES)) / -np.expm1(-a * EDGES[-1])


def table_of(name, heading, values, errors):
    rows = (
        f"{a},{b},{v},{e}" for (a, b), v, e in zip(pairwise(EDGES), values, errors, strict=True)
    )
    return write(name, f"low,high,{heading},error", *rows)


@pytest.fixture
def scan():
    """The slope a sets the shape, and r the entries in each event."""
    rows = [
        f"p,{a},{r},{low},{high},{height},{1e-4 * height}"
        for a in np.linspace(0.8, 1.4, 5)
        for r in np.linspace(0.9, 2.5, 4)
        for (low, high), height in zip(pairwise(EDGES), contents(a, r) / WIDTHS, strict=True)
    ]
    return write("scan.csv", "observable,a,r,low,high,density,error", *rows)


def test_typed_errors_are_taken_as_they_stand(scan):
    heights = contents(1.1, 2) / WIDTHS
    errors = 0.1 * heights
    heights[3] /= 2
    found = hdsense.tune(scan, data=table_of("p.csv", "value", heights, errors), uncorrelated=True)
    pulls = (contents(**found.values) / WIDTHS - heights) / errors
    assert found.chi2 == pytest.approx(pulls @ pulls, rel=0.01)


@pytest.mark.parametrize(
    ("heading", "scale", "said"),
    [
        ("count", 1e4, ""),
        ("value", 1e4, "look like numbers of entries"),
        ("value", 1 / WIDTHS, "Only the shape is used"),
        ("value", 1, "not divided by the bin widths"),
    ],
)
def test_counts_and_unit_areas_give_the_shape_alone(heading, scale, said, scan):
    values = scale * contents(1.15, 1)
    errors = np.sqrt(values) if values.sum() > 100 else 0.01 * values
    found = hdsense.tune(
        scan, data=table_of("p.csv", heading, values, errors), at={"r": 2.2}, parameters="a"
    )
    assert found.values["a"] == pytest.approx(1.15, abs=0.003)
    assert found.chi2 < 1
    assert said in " ".join(found.warnings)


def test_contents_that_pass_for_heights_are_doubted(scan):
    values = contents(1.15, 2)
    found = hdsense.tune(scan, data=table_of("p.csv", "density", values, 0.01 * values))
    assert "fit far better as contents per bin" in " ".join(found.warnings)


def test_a_value_that_only_its_errors_make_a_distribution_is_named():
    flow = np.array([1, 2, 4, 6, 7, 5]) / 100
    assert "v2" not in str(hdsense.load(table_of("v2.csv", "mean", flow, flow)).warnings)
    hset = hdsense.load(table_of("v2.csv", "value", flow, np.sqrt(flow / WIDTHS) / 100))
    assert "Head the column `mean`" in hset.warnings[0]


def test_a_calibration_brings_its_data_and_covariances():
    design = np.linspace(0.1, 0.9, 9)
    write("c/Design.dat", "# Parameter q", *map(str, design))
    for name, file in (("AA", "Data_gold.dat"), ("PP", "Data_PP.dat")):
        heights = (" ".join(map(str, slope * design)) for slope in (1, 2))
        write(f"c/Prediction_{name}.dat", f"# Data {file}", *heights)
        rows = "9 0.5 0.02 0.04", "11 1.0 0.03 0.03"
        write(f"c/{file}", "# XY pT RAA", "# Label x y stat,low stat,high", *rows)
    write(
        "c/Covariance_1.dat",
        "# Data1 Data_gold.dat",
        "# Data2 Data_gold.dat",
        "9e-4 6e-4",
        "6e-4 9e-4",
    )
    write("c/Covariance_2.dat", "# Data1 Data_PP.dat", "# Data2 Data_gold.dat", "0 2e-4", "0 0")
    covariance = 1e-4 * np.array([[9, 6, 0, 0], [6, 9, 2, 0], [0, 2, 9, 0], [0, 0, 0, 9]])
    (matrix,) = read_published("c").matrices
    assert list(matrix.rows) == ["PP", "AA"]
    assert matrix.covariance == pytest.approx(np.roll(covariance, 2, (0, 1)))
    assert hdsense.load("c").observables["AA"].kind == "values"
    assert hdsense.tune("c", data="c").values["q"] == pytest.approx(0.5, abs=1e-3)


def test_apprentices_hdf5_is_a_scan():
    with h5py.File("scan.h5", "w") as file:
        file["index"] = np.array([b"/A/x#0", b"/A/x#1", b"/A/y#0"])
        file["params"] = np.arange(1.0, 9).reshape(4, 2) ** 2
        file["params"].attrs["names"] = np.array([b"a", b"b"])
        file["values"], file["errors"] = np.arange(1.0, 13).reshape(3, 4), np.full((3, 4), 0.5)
        file["xmin"], file["xmax"] = [0, 1, 90], [1, 3, 92]
    hset = hdsense.load("scan.h5")
    x = hset.observables["/A/x"]
    assert hset.points[1].values == {"a": 9, "b": 16}
    assert [x.edges, x.values[1, 1:-1], x.variances[1, 1:-1]] == [
        pytest.approx(each) for each in ([0, 1, 3], [2, 6], [0.25, 0.25])
    ]


def test_other_binary_formats_are_named():
    np.save("a.npy", np.ones(3))
    np.savez("a.npz", np.ones(3))
    Path("a.pkl").write_bytes(pickle.dumps([1]))
    with h5py.File("a.h5", "w") as file:
        file["events"] = [1]
    with uproot.recreate("a.root") as file:
        file["Table 1/Hist1D_y1"] = file["Table 1/Hist1D_y1_e1"] = np.histogram([1, 2])
    named = {"npy": "NumPy", "npz": "NumPy", "pkl": "pickle", "h5": "HDF5", "root": "ROOT export"}
    for ending, name in named.items():
        for read in (hdsense.load, read_published):
            with pytest.raises(HDSenseError, match=name):
                read(f"a.{ending}")


def test_the_record_of_a_scan_gives_its_ranges_and_its_templates_are_no_histograms():
    ranges = {
        "a": {"low": 1.0, "high": 20.0, "log": False},
        "b": {"low": 1.0, "high": 99.0, "log": True},
    }
    record = {"format_version": 1, "ranges": ranges, "templates": ["steer.json"]}
    write("scan/scan.json", json.dumps(record))
    for run in range(1, 12):
        write(f"scan/{run:04d}/params.dat", f"a {run}", f"b {(run * 7) % 11 + 1}")
        write(f"scan/{run:04d}/steer.json", '{"a": 1}')
        write(f"scan/{run:04d}/run.log", "done")
        write(f"scan/{run:04d}/out.csv", "low,high,count,events", f"0,1,{run},50", "1,2,9,50")
    write("scan/0011/.unfinished", "")
    hset = hdsense.load("scan")
    assert [(each.name, each.log) for each in hset.parameters] == [("a", False), ("b", True)]
    assert (hset.provenance["scan_ranges"], hset.left_out, len(hset.points)) == (ranges, {}, 10)
    assert ["0011" in each for each in hset.warnings] == [True]
    text = describe([Path("scan")])[0]
    assert "Runs: 10" in text
    assert "500 events, with 50 in each" in text
    assert "1 to 10 within 1 to 20" in text
    assert "0005" not in text


def test_an_infinite_value_leaves_the_other_errors_alone():
    data = read_published(
        write("x.csv", "low,high,value,error", "0,1,5,2", "1,2,inf,1", "2,3,8,50%")
    )
    assert data.tables["x"].errors.tolist() == [2, 4]
