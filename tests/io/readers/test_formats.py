"""One toy in every format must give one Fisher matrix."""

import gzip
import json
import tracemalloc
from dataclasses import astuple
from pathlib import Path

import boost_histogram as bh
import hist
import numpy as np
import pytest
import uhi.io.json
import uproot
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.common import compression
from hdsense.common.text import read_text
from hdsense.io.readers.description import describe
from hdsense.io.readers.formats import yoda
from hdsense.io.readers.formats.yoda_blocks import blocks
from hdsense.io.readers.formats.yoda_bulk import binned_in_bulk

DIALECTS = ["oldest", "histogram", "scatter", "raw", "estimate", "both", "integers", "names"]
EDGES = np.array([0, 1, 2, 4, 8.0])
NOMINAL, CHANGE = np.array([4e6, 3e6, 2e6, 1e6]), np.array([-4e5, -1e5, 2e5, 3e5])
COUNTS = {"": NOMINAL, "aUp": NOMINAL + CHANGE, "aDown": NOMINAL - CHANGE}
EXPECTED = (CHANGE**2 / NOMINAL).sum() / NOMINAL.sum()


def information(source):
    (result,) = hdsense.rank(source, paper=True).observables.values()
    return result.trace


def block(kind, path, rows, head="---\n"):
    text = "\n".join("\t".join(map(str, row)) for row in rows)
    return f"BEGIN YODA_{kind} {path}\n{head}{text}\nEND YODA_{kind}\n\n"


def in_dialect(dialect, path, counts):
    low, high, widths = EDGES[:-1], EDGES[1:], np.diff(EDGES)
    densities, errors = counts / widths / 5e6, np.sqrt(counts) / widths / 5e6
    edges = f"Type: x\n---\nEdges(A1): {EDGES.tolist()}\n"
    old = [
        ["Underflow"] * 2 + [0] * 5,
        *zip(low, high, counts, counts, low, low, counts, strict=True),
    ]
    raw = block("HISTO1D_V3", f"/RAW{path}", [(n, n, 0, 0, n) for n in np.pad(counts, 1)], edges)
    empty = [("nan", "---", "---")]
    estimate = block(
        "ESTIMATE1D_V3",
        path,
        [*empty, *zip(densities, -errors, errors, strict=True), *empty],
        edges,
    )
    return {
        "oldest": block("HISTO1D", path, old, f"Path={path}\nTitle=a: b\n")
        .replace("BEGIN", "# BEGIN")
        .replace("END", "# END"),
        "histogram": block("HISTO1D_V2", path, old, "Title: 1 2\n---\n").replace(
            "END YODA_HISTO1D_V2", "END YODA_HISTO1D"
        ),
        "scatter": block(
            "SCATTER2D_V2",
            path,
            zip(low + widths / 2, widths / 2, widths / 2, densities, errors, errors, strict=True),
        ),
        "raw": raw,
        "estimate": estimate,
        "both": estimate + raw,
        "integers": block(
            "BINNEDHISTO<I>_V3",
            path,
            [(n, n, 0, 0, n) for n in (0, *counts)],
            "Type: x\n---\nEdges(A1): [2, 4, 5, 9]\n",
        ),
        "names": block(
            "BINNEDHISTO<S>_V3",
            path,
            [(n, n, 0, 0, n) for n in (0, *counts)],
            'Type: x\n---\nEdges(A1): ["a,b", "c", "d", "e"]\n',
        ),
    }[dialect]


def multiweight(dialect="histogram"):
    suffixes = {name: f"[{name}]" if name else "" for name in COUNTS}
    return "".join(
        in_dialect(dialect, f"/A:R=1/h{suffixes[name]}", counts)
        + block("COUNTER_V2", f"/RAW/_EVTCOUNT{suffixes[name]}", [(1e7, 1e7, 1e7)])
        for name, counts in COUNTS.items()
    )


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("line_end", ["\n", " \t\r\n"])
def test_yoda_dialects_and_densities_agree(dialect, line_end):
    Path("toy").write_bytes(gzip.compress(multiweight(dialect).replace("\n", line_end).encode()))
    assert information("toy") == pytest.approx(EXPECTED)


def test_gaps_masks_nan_profiles_and_ratios():
    edges = "Type: x\n---\nEdges(A1): [0, 1, 2, 3]\nMaskedBins: [2]\n"
    Path("toy.yoda").write_text(
        block("HISTO1D_V2", "/A/gap", [(0, 1, 5, 5), (2, 3, 7, 7)])
        + block("HISTO1D_V3", "/A/masked", [(0, 0), (5, 5), (0, 0), (7, 7), (0, 0)], edges)
        + block(
            "SCATTER2D_V2",
            "/A/ratio",
            [(x, 0.5, 0.5, y, 0.1, 0.1) for x, y in enumerate((1, "nan", 1.1, 0.9))],
        )
        + block("PROFILE1D_V2", "/A/profile", [(0, 1, 2, 2, 0, 0, 4, 10, 2)])
        + block("HISTO2D_V2", "/A/map", [])
        + block("HISTO1D_V2", "/A/_hidden", [(0, 1, 5, 5)])
    )
    hset = hdsense.load("toy.yoda")
    found = hset.observables
    for name in ("/A/gap", "/A/masked"):
        assert found[name].usable[1:-1].tolist() == [True, False, True]
        assert found[name].values[0, 1:-1].tolist() == [5, 0, 7]
    assert (found["/A/ratio"].kind, found["/A/ratio"].usable.sum()) == ("values", 3)
    assert (found["/A/profile"].values[0, 1], found["/A/profile"].variances[0, 1]) == (2, 1)
    assert list(hset.left_out) == ["/A/map"]


@given(st.integers(20, len(multiweight()) - 30))
def test_a_file_cut_anywhere_is_refused_or_holds_only_whole_objects(length):
    Path("cut.yoda").write_text(multiweight()[:length])
    try:
        hset = hdsense.load("cut.yoda")
    except HDSenseError as error:
        assert "cut.yoda" in str(error)
    else:
        assert hset.observables["/A:R=1/h"].values.sum(axis=1) == pytest.approx(1e7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.replace("3000000.0", "3oo", 1), "object /A:R=1/h: could not convert"),
        (lambda t: t[t.index("BEGIN YODA_HISTO1D_V2 /A:R=1/h[") :], "no nominal among aUp, aDown"),
        (
            lambda t: t + in_dialect("histogram", "/A:R=1/h", NOMINAL + 1),
            "/A:R=1/h .it stands twice",
        ),
        (
            lambda t: t.replace("4.0\t8.0", "4.0\t9.0", 1),
            "/A:R=1/h .its bins in toy.yoda .aUp. differ",
        ),
    ],
)
def test_bad_yoda_names_file_and_object(change, message):
    Path("toy.yoda").write_text(change(multiweight()))
    with pytest.raises(HDSenseError, match=f"toy.yoda.*{message}"):
        hdsense.rank("toy.yoda")


def test_the_limit_holds_for_the_decompressed_size(monkeypatch):
    monkeypatch.setattr(yoda, "MOST_BYTES", 2**20)
    Path("big.yoda.gz").write_bytes(gzip.compress(multiweight().encode() + b"\n" * 2**22))
    with pytest.raises(HDSenseError, match="limit of 1 MB"):
        hdsense.load("big.yoda.gz")


def as_hist(counts):
    histogram = hist.Hist(hist.axis.Variable(EDGES), storage=hist.storage.Weight())
    histogram[...] = np.column_stack([counts, counts])
    return histogram


@pytest.mark.parametrize("naming", ["sr/h_{}", "{}/sr/h", "h/{}"])
def test_root_and_uhi_by_suffix_or_folder(naming):
    nominal = naming.replace("_{}", "").format("nominal")
    objects = {naming.format(name) if name else nominal: as_hist(c) for name, c in COUNTS.items()}
    with uproot.recreate("toy.root") as file:
        file.update(objects)
    Path("toy.json").write_text(json.dumps(objects, default=uhi.io.json.default))
    assert [information("toy.root"), information("toy.json")] == pytest.approx([EXPECTED] * 2)


def test_objects_from_python():
    values = {"nominal": {"a": 0.0}, "aUp": {"a": 1}, "aDown": {"a": -1}}
    for make in (
        as_hist,
        lambda counts: (counts, EDGES),
        lambda counts: bh.Histogram(as_hist(counts)),
    ):
        histograms = {name or "nominal": {"h": make(counts)} for name, counts in COUNTS.items()}
        assert information(hdsense.from_histograms(histograms, values)) == pytest.approx(EXPECTED)
    both = hist.Hist(hist.axis.StrCategory(["nominal", "aUp", "aDown"]), hist.axis.Variable(EDGES))
    both[...] = np.array(list(COUNTS.values()))
    assert information(hdsense.from_histograms({"h": both})) == pytest.approx(EXPECTED)
    with pytest.raises(HDSenseError, match="No point has parameter values"):
        hdsense.from_histograms({name: {"h": (NOMINAL, EDGES)} for name in "xy"})


@pytest.mark.parametrize("reweighted", [True, False])
def test_whether_templates_share_their_events_is_seen_from_the_contents(reweighted):
    random, edges = np.random.default_rng(0), np.linspace(-2, 2, 21)
    x = random.standard_normal(20_000)
    histograms = {}
    for name, shift in (("nominal", 0), ("mUp", 0.05), ("mDown", -0.05)):
        events = x if reweighted else random.normal(shift, 1, len(x))
        weights = 1 + shift * x * reweighted
        histograms[name] = {
            "h": (
                *np.histogram(events, edges, weights=weights),
                np.histogram(events, edges, weights=weights**2)[0],
            )
        }
    assert (hdsense.from_histograms(histograms).points[1].kind == "weight") == reweighted


def long_table():
    rows = [["observable", "point", "low", "high", "sumw", "error"]]
    for name, counts in COUNTS.items():
        rows += [
            ["größe", name or "nominal", *row]
            for row in zip(EDGES / 4, EDGES[1:] / 4, counts, counts**0.5, strict=False)
        ]
    return rows


@given(
    form=st.sampled_from(
        [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (", ", ".")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["My histograms, 2026"], ["# made by hand", ""]]),
    case=st.sampled_from([str.lower, str.upper]),
)
def test_a_table_reads_the_same_however_saved(form, encoding, line_end, title, case):
    lines = [form[0].join(str(cell).replace(".", form[1]) for cell in row) for row in long_table()]
    Path("toy.csv").write_bytes(
        line_end.join([*title, case(lines[0]), *lines[1:]]).encode(encoding)
    )
    hset = hdsense.load("toy.csv")
    np.testing.assert_allclose(hset.observables["größe"].values[:, 1:-1], list(COUNTS.values()))
    np.testing.assert_allclose(hset.observables["größe"].edges, EDGES / 4)


def test_wide_tables_and_parameter_columns():
    bins = np.column_stack([EDGES[:-1], EDGES[1:]])
    np.savetxt(
        "wide.tsv",
        np.column_stack([bins, *COUNTS.values()]),
        delimiter="\t",
        header="low\thigh\tnominal\taUp\taDown",
    )
    rows = [
        np.column_stack([bins, counts, np.full(4, a)])
        for a, counts in zip((0, 1, -1), COUNTS.values(), strict=True)
    ]
    np.savetxt("scan.csv", np.vstack(rows), delimiter=",", header="xlow,xhigh,count,a")
    assert [information("wide.tsv"), information("scan.csv")] == pytest.approx([EXPECTED] * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("low;high;sumw\n0;1;1,234\n", "line 2, column sumw: 1,234 could have a decimal mark"),
        ("low,high,sumw\n0,1,2,5\n", "line 2: 4 cells, but 3 headings"),
        ("low,high,sumw\n0,1,many\n", "line 2, column sumw: 'many' is not a number"),
        ("low,high,sumw\n0,1,2\n0,1,3\n", "has a bin twice"),
        ("low,high,sumw,point,z\n0,1,2,a,1\n1,2,3,a,2\n", "line 3: z changes within the point"),
        ("low,high,sumw,z\n0,1,2,1\n1,2,3,\n0,1,2,2\n1,2,3,2\n", "line 3: z has no value"),
        ("name,low,high,sumw\nh,0,1,2\n,1,2,3\n", "line 3: the observable has no name"),
        ("name,low,high,sumw\nh,0,1,2\nh,,2,3\n", "line 3: the row lacks its bin"),
        ("a,b\n1,2\n", "no row of headings"),
        ("", "is empty"),
    ],
)
def test_bad_tables(text, message):
    Path("bad.csv").write_text(text)
    with pytest.raises(HDSenseError, match=f"bad.csv.*{message}"):
        hdsense.load("bad.csv")


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0]], "2 rows of 2"),
        ([[1, 1], [0, 1]], "not symmetric"),
        ([[1, 0], [0, -1]], "negative"),
        ([[1, "x"], [0, 1]], "finite numbers"),
    ],
)
def test_bad_fisher_matrices(matrix, message):
    Path("bad.json").write_text(json.dumps({"parameters": ["a", "b"], "fisher": {"h": matrix}}))
    with pytest.raises(HDSenseError, match=f"bad.json: the matrix of h .*{message}"):
        hdsense.rank("bad.json")


@pytest.mark.slow
def test_ls_reads_every_public_file(shared, cli):
    for folder in ("yoda", "root", "refdata"):
        for path in (p for p in (shared / "public" / folder).iterdir() if p.suffix != ".plot"):
            assert ("Observables: 0" in describe([path])[0]) == ("histo2d" in path.name)
    listed = cli("ls", shared / "public/root/combine_simple-shapes-TH1.root").stdout
    assert all(part in listed for part in ("Parameters: 2", "sigma=-1", "background", "data_obs"))


def test_remarks_totals_and_letter_case_in_a_table():
    rows = ["name,point,low,high,sumw,remarks", "h,nominal,0,1,5,checked", "H,Nominal,1,2,7,"]
    Path("toy.csv").write_text("\n".join([*rows, "Total,,1,3,12,"]))
    hset = hdsense.load("toy.csv")
    assert hset.observables["h"].values.tolist() == [[0, 5, 7, 0]]
    assert ["totals" in hset.warnings[0], "remarks" in hset.warnings[1]] == [True, True]


def test_rows_of_units_and_totals_and_a_stray_byte():
    rows = [
        "name,z,low,high,sumw",
        ",,GeV,GeV,events",
        "größe,1,0,1,5",
        "größe,1,1,2,7",
        "Total,2,1,3,12",
    ]
    Path("toy.csv").write_bytes(b"# \xb5 scan\n" + "\n".join(rows).encode())
    hset = hdsense.load("toy.csv")
    assert hset.observables["größe"].values.tolist() == [[0, 5, 7, 0]]
    assert ["line 3" in hset.warnings[0], "line 6" in hset.warnings[1]] == [True, True]


@pytest.mark.parametrize("cells", ["inf,1", "1e308,1", "5,inf", "5,1e200"])
def test_an_infinite_bin_is_set_aside(cells):
    Path("toy.csv").write_text(f"low,high,sumw,error\n0,1,5,2\n1,2,{cells}\n2,3,7,3\n")
    assert hdsense.load("toy.csv").observables["histogram"].usable[1:-1].tolist() == [1, 0, 1]


@pytest.mark.parametrize(("text", "message"), [("// note\n{}", "not valid JSON"), ("[1, 2]", "")])
def test_bad_json(text, message):
    Path("bad.json").write_text(text)
    with pytest.raises(HDSenseError, match=f"bad.json.*{message}"):
        hdsense.rank("bad.json")


def test_an_empty_bin_of_a_profile_is_no_exact_zero():
    rows = ["point,low,high,mean,error", "nominal,0,1,5,1", "nominal,1,2,7,1", "aUp,0,1,6,1"]
    Path("toy.csv").write_text("\n".join([*rows, "aUp,1,2,0,0"]))
    assert hdsense.load("toy.csv").observables["histogram"].usable[1:-1].tolist() == [True, False]


YODA_DAMAGE = [*"\n\t #-[],:=0e", "", "nan", "inf", "---", "\nUnderflow ", "\nMaskedBins: [9]\n"]


@given(
    st.sampled_from(DIALECTS),
    st.lists(st.floats(1e-20, 1e20), min_size=4, max_size=4).map(np.array),
)
def test_any_contents_read_back_in_bulk_as_one_by_one(dialect, counts):
    text = in_dialect(dialect, "/A/h", counts) + in_dialect(dialect, "/A/g", counts[::-1])
    found = list(blocks(text.replace("Underflow", "Total"), "toy"))
    in_bulk = binned_in_bulk(found)
    assert len(in_bulk) == len(found) * (dialect not in ("integers", "names"))
    for each in (each for each in found if id(each) in in_bulk):
        assert repr(in_bulk[id(each)]) == repr(each.binned())
    binned = found[0].binned()
    heights = counts / np.diff(EDGES) / 5e6 if binned.kind == "plotted" else counts
    assert binned.values[1:-1][binned.usable[1:-1]].tolist() == heights.tolist()


def test_public_files_read_in_bulk_as_one_by_one(shared):
    for name in ("v2_lep_mc_*", "v2_nan_*", "v3_rivet4_*", "v1_hash_test*"):
        found = list(blocks(read_text(next((shared / "public/yoda").glob(name))), name))
        in_bulk = binned_in_bulk(found)
        assert in_bulk
        for each in (each for each in found if id(each) in in_bulk):
            np.testing.assert_equal(astuple(in_bulk[id(each)]), astuple(each.binned()))


@given(
    st.sampled_from(DIALECTS),
    st.lists(st.tuples(st.integers(0, 900), st.integers(0, 12), st.sampled_from(YODA_DAMAGE))),
)
def test_damaged_yoda_gives_a_result_or_a_message(dialect, edits):
    text = multiweight(dialect)
    for place, length, piece in edits[:3]:
        text = text[:place] + piece + text[place + length :]
    Path("toy.yoda").write_text(text)
    try:
        hset = hdsense.load("toy.yoda")
    except HDSenseError as error:
        assert "toy.yoda" in str(error)
    else:
        assert all(np.isfinite(each.values).all() for each in hset.observables.values())


@pytest.mark.parametrize("noted", ['{"kind": "other"}', '{"format_version": "one"}', "[1]"])
def test_an_export_whose_annotation_was_spoiled_is_refused(noted):
    head = f"HDSense: '{noted}'\n---\n"
    Path("toy.yoda").write_text(block("HISTO1D_V2", "/A/h", [(0, 1, 5, 5), (1, 2, 7, 7)], head))
    with pytest.raises(HDSenseError, match="object /A/h: its HDSense annotation is damaged"):
        hdsense.load("toy.yoda")


def test_a_file_past_the_limit_is_refused_in_little_memory(monkeypatch):
    monkeypatch.setattr(compression, "_KEPT_WHILE_COUNTING", 2**20)
    Path("big.gz").write_bytes(gzip.compress(b"# padding\n" * 2**17) * 40)
    tracemalloc.start()
    with pytest.raises(HDSenseError, match="limit of 48 MB"):
        compression.read_bytes(Path("big.gz"), 48 * 2**20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 24 * 2**20
    assert compression.read_bytes(Path("big.gz"), 2**26) == b"# padding\n" * 2**17 * 40


@pytest.mark.parametrize("scale", [1, 1e-7])
@pytest.mark.parametrize("divided", [True, False])
def test_root_histograms_that_were_divided_by_their_widths(scale, divided):
    factors = scale / np.diff(EDGES) ** divided
    with uproot.recreate("toy.root") as file:
        for name, counts in COUNTS.items():
            histogram = as_hist(counts)
            histogram[...] = np.column_stack([counts * factors, counts * factors**2])
            file[f"h_{name}".rstrip("_")] = histogram
    hset = hdsense.load("toy.root")
    assert information(hset) == pytest.approx(EXPECTED)
    assert any("divided by their bin widths" in note for note in hset.notes) == divided
    assert hset.observables["h"].finalised == (scale != 1)


def test_weights_that_fall_along_the_axis_are_no_division_by_widths():
    weights = np.array([1, 0.1, 0.01, 0.001])
    histograms = {
        name or "nominal": {"h": (counts * weights, EDGES, counts * weights**2)}
        for name, counts in COUNTS.items()
    }
    found = hdsense.from_histograms(histograms).observables["h"]
    assert found.values[0, 1:-1].tolist() == (NOMINAL * weights).tolist()


@pytest.mark.parametrize(("entries", "kind"), [(5000, "values"), (2, "counts")])
def test_the_only_filled_bin_is_a_yield_unless_by_chance(entries, kind):
    rows = [(30, 31, 0, 0), (90, 92, entries, entries)]
    counter = block("COUNTER_V2", "/_EVTCOUNT", [(500, 500, 500)])
    Path("toy.yoda").write_text(block("HISTO1D_V2", "/A/n", rows) + counter)
    found = hdsense.load("toy.yoda").observables["/A/n"]
    assert (found.kind, found.values[0, -2]) == (kind, 5 if kind == "values" else 2)
    assert found.gaps.tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    ("head", "raw", "finalised"),
    [
        ("", 2, False),
        ("ScaledBy: 1.0e+00\n", 2, False),
        ("ScaledBy: 0.5\n", 4, True),
        ("", 4, True),
    ],
)
def test_raw_sums_of_weights_are_told_from_finalised_heights(head, raw, finalised):
    Path("toy.yoda").write_text(
        block("HISTO1D_V2", "/A/h", [(0, 1, 2, 9), (1, 2, 3, 9)], f"{head}---\n")
        + block("HISTO1D_V2", "/RAW/A/h", [(0, 1, raw, 9), (1, 2, 3, 9)])
    )
    assert hdsense.load("toy.yoda").observables["/A/h"].finalised == finalised


@pytest.mark.parametrize("finalised", [True, False])
def test_heights_that_do_not_grow_with_the_sample_are_finalised(finalised):
    events = {"a=1": 100, "a=2": 200, "a=3": 400}
    histograms = {
        name: {"h": (NOMINAL * (0.3 if finalised else 0.3 * count), EDGES, NOMINAL)}
        for name, count in events.items()
    }
    assert (
        hdsense.from_histograms(histograms, events=events).observables["h"].finalised == finalised
    )


def test_formats_know_nothing_of_parameter_points():
    for path in Path(yoda.__file__).parent.glob("*.py"):
        assert "readers.points" not in path.read_text()
