"""Tables as people type them are read right, or the line is named."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.io.readers.formats import cells

COUNTS = {"nominal": (600, 300, 100), "soft": (560, 320, 120), "hard": (650, 270, 80)}
CUTS = {"nominal": 1.0, "soft": 0.8, "hard": 1.125}
HEADINGS = ["observable", "point", "cut", "low", "high", "sumw", "sumw2"]


def rows_of(*names):
    return [
        [name, point, CUTS[point], low, low + 1, count, 2 * count]
        for name in names
        for point, counts in COUNTS.items()
        for low, count in enumerate(counts)
    ]


def load(rows, headings=HEADINGS):
    with Path("t.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([headings, *rows])
    return hdsense.load("t.csv")


def changed(row, column, cell):
    rows = rows_of("thrust", "mass")
    rows[row][HEADINGS.index(column)] = cell
    return rows


def inner(array):
    return array[:, 1:-1].tolist()


WHOLE = [list(counts) for counts in COUNTS.values()]


@pytest.mark.parametrize("heading", ["count", "sumw", "value"])
def test_whole_numbers_count_as_poisson(heading):
    found = load([row[:-1] for row in rows_of("h")], [*HEADINGS[:-2], heading]).observables["h"]
    assert inner(found.variances) == WHOLE


@pytest.mark.parametrize(
    "names", [("#jets", "thrust"), ("thrust", "total"), ("m", "M"), ("p T", "pT"), ("h1", "h2")]
)
def test_names_that_only_look_special(names):
    hset = load(rows_of(*names))
    assert {key: inner(o.values) for key, o in hset.observables.items()} == dict.fromkeys(
        names, WHOLE
    )
    assert not hset.warnings


@pytest.mark.parametrize(
    ("rows", "warning", "used"),
    [
        (changed(3, "sumw", ""), "line 5: the content is blank", [0, 1, 1]),
        (changed(3, "sumw2", ""), "line 5: the error is blank", [1, 1, 1]),
        (changed(4, "observable", "#thrust"), "line 6: a row that starts with #", [1, 0, 1]),
        (changed(4, "observable", "Thrust"), "line 6: the observable 'Thrust' is taken", [1, 1, 1]),
        (changed(4, "point", "SOFT"), "line 6: the point 'SOFT' is taken", [1, 1, 1]),
        (rows_of("thrust")[:4] + rows_of("thrust")[5:], "lacks the bin that line 3", [1, 0, 1]),
        ([*rows_of("thrust"), ["Sum", "", "", "", "", 9]], "line 11: a row of totals", [1, 1, 1]),
        (
            [['# 5" magnet'], *rows_of("thrust"), ["# a", *rows_of("a")[0][1:]]],
            "line 12",
            [1, 1, 1],
        ),
    ],
)
def test_what_is_skipped_or_filled_in_is_named(rows, warning, used):
    hset = load(rows)
    found = hset.observables["thrust"]
    assert warning in hset.warnings[0]
    assert inner(found.values) == (np.array(WHOLE) * used).tolist()
    assert inner(found.variances) == (2 * np.array(WHOLE) * used).tolist()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*rows_of("h")[:3], rows_of("h")[3][:-1]], "line 5: 6 cells, but 7 headings"),
        (changed(4, "observable", "thrsut"), "line 6: is the observable 'thrsut' a slip for"),
        (changed(4, "point", "sotf"), "line 6: is the point 'sotf' a slip for 'soft'"),
        (changed(4, "point", ""), "line 6: the point has no name"),
        (changed(4, "sumw2", -1), "line 6: a variance is negative"),
    ],
)
def test_what_could_be_misread_is_refused(rows, message):
    with pytest.raises(HDSenseError, match=message):
        load(rows)


def test_a_stray_bin_of_a_wide_table_is_named():
    rows = [[name, low, low + 1, 5, 6] for low, name in enumerate(["thrust", "thrust", "thrust."])]
    assert "line 4: 'thrust.'" in load(rows, ["name", "low", "high", "nominal", "aUp"]).warnings[0]


def test_a_name_stays_on_one_line():
    assert list(load(rows_of("jet\nmass")).observables) == ["jet mass"]


def test_the_plain_error_of_a_wide_table_is_the_nominals():
    rows = [[0, 1, 100.5, 20.1, 201], [1, 2, 50.5, 10.1, 50.5]]
    found = load(rows, ["low", "high", "nominal", "error", "aUp"]).observables["histogram"]
    assert np.sqrt(found.variances[0, 1:-1]) == pytest.approx([20.1, 10.1])
    assert np.isfinite(found.variances).all()


def save_workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")


def test_a_workbook_reads_as_its_csv_with_a_sheet_for_each_observable():
    rows = [row[1:] for row in [HEADINGS, *rows_of("h")]]
    rows[1][1] = "1,0"
    save_workbook({"thrust": [["A title"], [], *rows], "mass": rows, "notes": [["by me"]]})
    hset = hdsense.load("t.xlsx")
    assert [inner(hset.observables[name].values) for name in ("thrust", "mass")] == [WHOLE] * 2
    assert [point.values.get("cut", 1.0) for point in hset.points] == list(CUTS.values())
    assert "the sheet notes has no headings" in hset.warnings[0]


def test_workbooks_that_cannot_be_read(monkeypatch):
    save_workbook({"h": [HEADINGS, *changed(1, "sumw", "#DIV/0!")]})
    with pytest.raises(HDSenseError, match="sheet h, line 3, column sumw: '#DIV/0!'"):
        hdsense.load("t.xlsx")
    Path("cut.xlsx").write_bytes(Path("t.xlsx").read_bytes()[:2000])
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with zipfile.ZipFile("t.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding", bytes(2**21))
    monkeypatch.setattr(cells, "MOST_BYTES", 2**20)
    for name, message in (("cut.xlsx", "damaged"), ("old.xls", "as .xlsx"), ("t.xlsx", "of 1 MB")):
        with pytest.raises(HDSenseError, match=message):
            hdsense.load(name)


@given(
    names=st.lists(
        st.text('abAB#,;"é_/$1', min_size=2, max_size=6), min_size=1, max_size=3, unique=True
    ).filter(lambda names: not any(n[0] == "#" and n.lstrip("#") in names for n in names)),
    contents=st.lists(st.floats(1e-20, 1e20), min_size=9, max_size=9),
    order=st.randoms(use_true_random=False),
)
def test_any_names_and_numbers_read_back_from_rows_in_any_order(names, contents, order):
    rows = [[*row[:5], contents[place % 9], 1] for place, row in enumerate(rows_of(*names))]
    order.shuffle(rows)
    hset = load(rows)
    in_order = [hset.point_index(point) for point in COUNTS]
    for name in names:
        assert hset.observables[name].values[in_order, 1:-1].ravel().tolist() == contents


DAMAGE = [*',;"#\n\t -.e0', "", "nan", "inf", "1e999", "total", "low", "kind", "\0"]


@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 9), st.sampled_from(DAMAGE))))
def test_a_damaged_table_gives_a_result_or_a_message(edits):
    text = "\n".join(",".join(map(str, row)) for row in [HEADINGS, *rows_of("thrust", "mass")])
    for place, length, piece in edits[:4]:
        text = text[:place] + piece + text[place + length :]
    Path("t.csv").write_text(text)
    try:
        hset = hdsense.load("t.csv")
    except HDSenseError as error:
        assert "t.csv" in str(error)
    else:
        assert all(np.isfinite(each.values).all() for each in hset.observables.values())


def test_a_workbook_that_shows_every_number_as_a_percentage_reads_as_its_values():
    book = openpyxl.Workbook()
    for row in [("low", "high", "mean"), (0, 0.05, 0.25), (0.05, 0.5, 0.75)]:
        book.active.append(row)
    for cell in (cell for row in book.active.iter_rows(min_row=2) for cell in row):
        cell.number_format = "0%"
    book.save("centrality.xlsx")
    (read,) = hdsense.load("centrality.xlsx").observables.values()
    assert (read.edges.tolist(), read.values[0, 1:-1].tolist()) == ([0, 0.05, 0.5], [0.25, 0.75])
