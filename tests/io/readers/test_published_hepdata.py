"""HEPData's YAML, JSON and CSV, its matrices, and the limits on archives and YAML."""

import io
import json
import tarfile
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hdsense import HDSenseError
from hdsense.io.readers.published import documents
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import match_tables

CORRELATION = np.array([[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]])
FIRST, SECOND = "d01-x01-y01", "d02-x01-y01"


def bins_of(edges):
    return [{"low": low, "high": high} for low, high in pairwise(edges)]


def table(cells, bins, heading="x"):
    return {
        "independent_variables": [{"header": {"name": heading}, "values": bins}],
        "dependent_variables": [{"header": {"name": "y"}, "values": cells}],
    }


def spectrum(edges=(0, 1, 2, 4), stat=3, heading="x"):
    errors = [{"label": "stat", "symerror": stat}, {"label": "sys", "symerror": 4}]
    return table([{"value": 10, "errors": errors}] * (len(edges) - 1), bins_of(edges), heading)


def matrix(entries, heading, bins=None, places=None, **described):
    bins = bins or [{"value": number + 1} for number in range(len(entries))]
    places = places or list(np.ndindex(entries.shape))
    values = [{"value": float(entries[place])} for place in places]
    return described | {
        "independent_variables": [
            {"header": {"name": "Bin"}, "values": [bins[place[side]] for place in places]}
            for side in (0, 1)
        ],
        "dependent_variables": [{"header": {"name": heading}, "values": values}],
    }


def dump(*contents):
    return yaml.dump_all(contents, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper))


def record(*tables, name="record.yaml", header=None):
    named = [{"name": f"Table {n}"} | each for n, each in enumerate(tables, 1)]
    Path(name).write_text(dump(header or {"comment": ""}, *named))
    return read_published(name)


def from_text(name, text):
    Path(name).write_text(text)
    return read_published(name)


def numbers(data):
    tables = {
        name: np.array(
            [t.low, t.high, t.values, t.errors, *map(t.sources.get, sorted(t.sources))]
        ).tolist()
        for name, t in data.tables.items()
    }
    return tables, [(list(m.rows), m.covariance.tolist(), m.replaces) for m in data.matrices]


def test_asymmetric_one_sided_relative_and_missing():
    errors = [
        [{"label": "a", "asymerror": {"plus": 4, "minus": -2}}],
        [{"label": "a", "asymerror": {"plus": "", "minus": 6}}],
        [{"label": "a", "symerror": "-5%"}, {"label": "b", "symerror": "1e-3"}],
        [],
        [{"label": "a", "symerror": 1}],
    ]
    cells = [{"value": v, "errors": e} for v, e in zip([1, 2, 60, "-", 5], errors, strict=True)]
    found = record(table(cells, bins_of([0, 1, 2, 3, 4, np.inf]))).tables[FIRST]
    assert np.allclose([found.low, found.values], [[0, 1, 2], [1, 2, 60]])
    assert np.allclose([found.sources["a"], found.sources["b"]], [[3, -3, -3], [0, 0, 1e-3]])
    assert len(found.notes) == 4


def test_a_total_beside_its_parts_is_not_counted_twice():
    errors = [{"label": k, "symerror": v} for k, v in {"stat": 3, "sys": 4, "total": 5}.items()]
    found = record(table([{"value": 9, "errors": errors}], [{"value": 91.2}])).tables[FIRST]
    assert (list(found.errors), list(found.sources)) == ([5], ["stat", "sys"])


numbers_of_a_row = st.tuples(*[st.integers(1, 10**6).map(lambda n: n / 64)] * 3)


@settings(max_examples=15)
@given(st.lists(numbers_of_a_row, min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_yaml_json_and_csv_read_the_same(rows, separator):
    cells = [
        {"value": value, "errors": [{"label": "sys,a", "asymerror": {"plus": up, "minus": -down}}]}
        for value, up, down in rows
    ]
    bins = bins_of(range(len(rows) + 1))
    shown = {
        "name": "Table 1",
        "headers": [{"name": "x", "colspan": 1}, {"name": "y", "colspan": 1}],
        "values": [{"x": [x], "y": [y]} for x, y in zip(bins, cells, strict=True)],
    }
    lines = [
        ["A title"],
        ["#: name: Table 1"],
        ["x", "x LOW", "x HIGH", "y", '"sys,a +"', '"sys,a -"'],
    ]
    lines += [[i + 0.5, i, i + 1, value, up, -down] for i, (value, up, down) in enumerate(rows)]
    csv = "\n".join(separator.join(map(str, line)) for line in lines)
    texts = {
        "Table1.yaml": dump(table(cells, bins)),
        "data1.json": json.dumps(table(cells, bins)),
        "shown.json": json.dumps(shown),
        "any.csv": csv.replace(".", ",") if separator == ";" else csv,
    }
    values, up, down = np.array(rows).T
    low, errors = np.arange(len(rows)), (up + down) / 2
    for name, text in texts.items():
        found = numbers(from_text(name, text))[0]
        assert np.allclose(found[FIRST], [low, low + 1, values, errors, errors], 1e-12, 0)


def test_csv_blocks_are_the_dependent_variables_and_a_matrix_may_be_another_file():
    Path("csv").mkdir()
    block = "#: RE,,,{}\nx,x LOW,x HIGH,y,error +,error -\n.5,0,1,10,{e}%,-{e}%\n2,1,3,20,1,-1\n\n"
    Path("csv/a.csv").write_text(
        "#: name: Table 1\n" + block.format("pi", e=10) + block.format("K", e=30)
    )
    Path("csv/b.csv").write_text(
        "#: name: Table 2\nx LOW,x HIGH,x LOW,x HIGH,Covariance\n0,1,0,1,9\n0,1,1,3,2\n1,3,1,3,1\n"
    )
    data = read_published("csv")
    assert [t.title for t in data.tables.values()] == ["y vs x, RE pi", "y vs x, RE K"]
    assert list(data.matrices[0].rows) == ["d01-x01-y02"]
    assert np.allclose(data.matrices[0].covariance, [[9, 2], [2, 1]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "Q,y,stat +,stat -\n1,2,3,-3\n2,2,3", "line 3: there are 3 cells under 4"),
        ("a.csv", "Q,y,stat +,stat -\n1,2,abc,-3", "line 2: 'abc' is not a number"),
        ("a.csv", "#: name: x\nx,y,stat +,stat -\n", "without rows"),
        ("a.csv", "#: name: x\nx,y,stat +\n1,2,3", "lacks its other side"),
        ("a.csv", "Q,y,stat +,stat -,remark\n1,2,3,-3,4", "'remark' is neither"),
        ("a.yaml", dump(table([{"value": 1}], bins_of([0, 1, 2]))), "from 1 to 2 values"),
        ("a.yaml", dump(table([{"value": 1, "errors": [{"symerror": "x"}]}], [{}])), "row 1 of y"),
        ("a.yaml", "dependent_variables: 3", "must be a list"),
        ("a.yaml", "a: 1\nb: [\n", "line 3: this is not valid YAML"),
        ("a.yaml", "value: 1\nvalue: 2\n", "line 2: the key value stands twice"),
        ("a.yaml", "a: !!python/object/apply:os.getcwd []", "not plain data"),
        ("a.yaml", "[" * 40 + "]" * 40, "deeper than the limit of 30"),
        ("a.yaml", "a: &a [*a]", r"\*a is not defined"),
        (
            "a.yaml",
            "- &a0 x\n" + "".join(f"- &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "limit of 5,000,000 values",
        ),
        ("submission.yaml", "name: T\ndata_file: ../outside.yaml", "not beside it"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused(name, text, message):
    with pytest.raises(HDSenseError, match=message):
        from_text(name, text)


def test_folder_archives_and_single_file_read_the_same():
    entries = 0.5 * (np.eye(5) + 1)
    tables = [spectrum(), spectrum((0, 5, 9), stat=0), matrix(entries, "Correlation")]
    files = {f"t{n}.yaml": dump(each) for n, each in enumerate(tables, 1)}
    files["submission.yaml"] = dump(
        *({"name": f"Table {n}", "data_file": f"t{n}.yaml"} for n in (1, 2, 3))
    )
    Path("folder").mkdir()
    with zipfile.ZipFile("a.zip", "w") as zipped, tarfile.open("a.tar.gz", "w:gz") as tape:
        for name, text in files.items():
            Path("folder", name).write_text(text)
            zipped.writestr(name, text)
        tape.add("folder")
    data, errors = record(*tables), [5, 5, 5, 4, 4]
    assert list(data.matrices[0].rows) == [FIRST, SECOND]
    assert np.allclose(data.matrices[0].covariance, entries * np.outer(errors, errors))
    before = sorted(Path().rglob("*"))
    for source in ("folder", "folder/submission.yaml", "a.zip", "a.tar.gz", "."):
        assert numbers(read_published(source)) == numbers(data)
    assert sorted(Path().rglob("*")) == before


def test_archives_past_the_limit_or_cut_short_are_refused(monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.yaml", " " * (2**20 + 1))
    Path("large.zip").write_bytes(packed.getvalue())
    Path("short.zip").write_bytes(packed.getvalue()[:-30])
    monkeypatch.setattr(documents, "MOST_ARCHIVE_BYTES", 2**20)
    with pytest.raises(HDSenseError, match="limit of 1 MB"):
        read_published("large.zip")
    with pytest.raises(HDSenseError, match="cut short"):
        read_published("short.zip")


@settings(max_examples=15)
@given(st.permutations(list(np.ndindex(3, 3))), st.permutations(range(3)), st.booleans())
def test_a_matrix_reads_the_same_in_any_order_and_from_one_triangle(places, rows, triangle):
    errors, bins = np.array([1.0, 2, 3]), bins_of([0, 1, 2, 4])
    cells = [{"value": 9, "errors": [{"symerror": float(errors[row])}]} for row in rows]
    places = [(i, j) for i, j in places if i <= j or not triangle]
    covariance = CORRELATION * np.outer(errors, errors)
    data = record(
        table(cells, [bins[row] for row in rows]), matrix(covariance, "Covariance", bins, places)
    )
    assert np.allclose(data.matrices[0].covariance, covariance)


@pytest.mark.parametrize(
    ("heading", "factor", "variance", "replaces"),
    [
        ("Correlation", 1, 25, None),
        ("Correlation [%]", 100, 25, None),
        ("Statistical correlation", 1, 9, ("stat",)),
        ("Total systematic correlation", 1, 16, ("sys",)),
        ("Correlation (stat+syst)", 1, 25, None),
        ("Covariance", 9, 9, ("stat",)),
        ("Covariance", 25, 25, None),
    ],
)
def test_a_matrix_stands_for_the_errors_that_its_words_or_diagonal_show(
    heading, factor, variance, replaces
):
    (found,) = record(spectrum(), matrix(factor * CORRELATION, heading)).matrices
    assert found.replaces == replaces
    assert np.allclose(found.covariance, variance * CORRELATION)


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        (matrix(CORRELATION, "Correlation", description="For Table 2."), "names"),
        (matrix(CORRELATION, "Correlation", bins_of([0, 2, 4, 8])), "its bins"),
        (matrix(80 * CORRELATION, "Covariance"), "its diagonal"),
    ],
)
def test_evidence_chooses_among_tables_of_one_size(written, reason):
    (found,) = record(spectrum(), spectrum((0, 2, 4, 8), stat=8), written).matrices
    assert list(found.rows) == [SECOND]
    assert reason in found.note


def test_a_matrix_follows_the_order_in_which_it_names_tables_even_with_repeated_bins():
    entries, bins = np.diag([25.0] * 3 + [80] * 3) + 0.5, bins_of([0, 1, 2, 4]) * 2
    written = matrix(entries, "Covariance", bins, description="Tables 3 and 1")
    (found,) = record(spectrum(stat=8), spectrum(), spectrum(), written).matrices
    assert list(found.rows) == ["d03-x01-y01", FIRST]
    assert np.allclose(found.covariance, entries)


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        (matrix(CORRELATION, "Correlation"), "fits any of"),
        (matrix(np.eye(4), "Correlation"), "has 4 rows"),
        (matrix(np.eye(5), "Correlation"), "only its size"),
        (matrix(np.eye(8), "Correlation", description="In the order w, v, u."), "another order"),
        (matrix(np.eye(2), "Correlation", description="Of Table 1"), "which it names"),
        (matrix(np.eye(2), "Correlation", bins_of([5, 7, 9])), "its bins are not"),
        (matrix(1e6 * np.eye(2), "Covariance"), "check the units"),
        (matrix(3 * np.eye(2), "Correlation"), "diagonal is not 1"),
        (matrix(np.array([[1, 0.5], [0.1, 1]]), "Correlation"), "not symmetric"),
        (matrix(np.array([[1, 2], [2, 1]]), "Correlation"), "eigenvalue -1"),
    ],
)
def test_a_doubtful_matrix_is_left_out_with_a_warning(written, reason):
    tables = spectrum(heading="u"), spectrum(heading="v"), spectrum((0, 1, 2), heading="w")
    data = record(*tables, written)
    assert not data.matrices
    assert reason in data.left_out["d04-x01-y01"]
    assert reason in data.warnings[0]


def test_size_alone_does_not_tie_what_may_belong_to_another_table():
    two_dimensional = matrix(np.ones((2, 2)), "Cross section", places=[(0, 0), (0, 1), (1, 1)])
    assert not record(spectrum(), two_dimensional, matrix(CORRELATION, "Correlation")).matrices
    for words, is_tied in (("Of Table 7.", False), ("As in Table 7 of the paper.", True)):
        data = record(spectrum(), matrix(CORRELATION, "Correlation", description=words))
        assert len(data.matrices) == is_tied


def test_the_total_matrix_wins_and_parts_give_a_bare_table_its_errors():
    stat, sys = matrix(9 * CORRELATION, "Stat. covariance"), matrix(16 * np.eye(3), "Syst. cov")
    data = record(spectrum(), stat, matrix(25 * CORRELATION, "Covariance"))
    assert [(each.label, each.replaces) for each in data.matrices] == [("Table 3", None)]
    data = record(table([{"value": 9}] * 3, bins_of([0, 1, 2, 4])), stat, sys)
    assert np.allclose(data.tables[FIRST].errors, 5)
    assert [each.replaces for each in data.matrices] == [(k,) for k in data.tables[FIRST].sources]


def test_rounding_never_leaves_a_direction_without_error():
    rounded = np.where(np.eye(3), 1, -0.51)
    (found,) = record(spectrum(), matrix(rounded, "Correlation")).matrices
    assert np.linalg.eigvalsh(found.covariance / 25)[0] == pytest.approx(0.02, rel=0.05)
    assert np.allclose(np.diag(found.covariance), 25)


def test_how_a_record_finds_its_analysis():
    ours, other = f"/LEP_1990_I42/{FIRST}", f"/LEP_1991_I7/{FIRST}"
    for data in (
        record(spectrum(), name="HEPData-ins42-v1.yaml"),
        record(spectrum(), name="LEP_1990_I42.yaml"),
        record(spectrum(), header={"record_ids": [{"type": "inspire", "id": 42}]}),
    ):
        matches = match_tables(data, [other, ours])
        assert (list(matches.tables), matches.warnings) == ([ours], [])
    nameless = record(spectrum())
    assert "taken as those of LEP_1990_I42" in match_tables(nameless, [ours]).warnings[0]
    assert not match_tables(nameless, [other, ours]).tables
    for mapping in ({"record": "LEP_1990_I42"}, {"Table 1": ours}):
        assert list(match_tables(nameless, [other, ours], mapping).tables) == [ours]
    record(spectrum(stat=1), name="second.yaml")
    both = read_published("record.yaml", "second.yaml")
    assert list(both.tables) == [f"/record/{FIRST}", f"/second/{FIRST}"]


def test_belle_reads_the_same_from_folder_archive_and_single_file(shared):
    folder, *others = (
        read_published(shared / "public/hepdata" / name)
        for name in ("belle_folder", "belle.zip", "belle_single.yaml")
    )
    assert [numbers(other) for other in others] == [numbers(folder)] * 2
    (found,) = folder.matrices
    assert list(found.rows) == [f"d0{n}-x01-y01" for n in (1, 2, 3, 4)]
    assert found.covariance[0, 1] == pytest.approx(0.9198639 * 0.1149973 * 0.1499734, rel=1e-4)


def test_hepdata_s_own_exports_agree(shared):
    sources = ("hepdata/full_yaml", "hepdata/Table3.csv", "yoda/v3_hepdata_full.yoda")
    tables = [
        next(
            rows
            for name, rows in numbers(read_published(shared / "public" / source))[0].items()
            if name.endswith("d03-x01-y01")
        )
        for source in sources
    ]
    assert np.allclose(tables[0], tables[1])
    assert np.allclose(tables[0], tables[2])


def test_a_custom_rivet_identifier_wins_over_a_tables_place():
    custom = spectrum(stat=1)
    custom["dependent_variables"][0]["qualifiers"] = [
        {"name": "Custom Rivet identifier", "value": SECOND}
    ]
    data = record(custom, spectrum(stat=2))
    assert {name: t.sources["stat"][0] for name, t in data.tables.items()} == {
        SECOND: 1,
        "Table 2:1": 2,
    }
    assert "another table has the Rivet identifier" in data.warnings[0]


def test_a_column_of_bin_means_is_no_second_axis():
    content = spectrum()
    means = {"header": {"name": "<x>"}, "values": [{"value": x} for x in (0.4, 1.4, 2.7)]}
    content["independent_variables"].insert(0, means)
    data = record(content | {"description": "A two-particle correlation."})
    assert data.tables[FIRST].high.tolist() == [1, 2, 4]


def test_one_bad_table_does_not_stop_a_record():
    bad = table([{"value": 1}], bins_of([0, 1, 2]))
    data = record(bad, spectrum(), {"data_file": "absent.yaml"})
    assert (list(data.tables), len(data.warnings), len(data.left_out)) == ([SECOND], 2, 2)
    Path("loose").mkdir()
    Path("loose/Table1.yaml").write_text("dependent_variables: [")
    Path("loose/Table2.yaml").write_text(dump(spectrum()) + "comment: a\ncomment: b\n")
    data = read_published("loose")
    assert list(data.tables) == [SECOND]
    assert "not valid YAML" in data.warnings[0]
    assert "comment stands twice" in data.warnings[1]


def test_csv_as_hepdata_and_a_spreadsheet_write_it():
    data = from_text(
        "a.csv",
        '#: name: Table 1\n#: description: One line,\n2 more; "quoted\n\nx,y\n'
        "#: data_file: a.yaml\n#: Custom Rivet identifier,,,pt_jet\n"
        ", LOW, HIGH,\n0.5,0,1,7\n#N/A,1,2,5\n#2.5,2,3,4\n",
    )
    assert data.tables["pt_jet"].values.tolist() == [7, 5]
    assert "line 11: a row that starts with #" in data.warnings[0]


def test_a_table_whose_bins_repeat_from_one_edge_is_left_out():
    bins = [{"low": 0, "high": high} for high in (1, 2, 1)]
    data = record(spectrum(), table([{"value": 1}] * 3, bins))
    assert list(data.tables) == [FIRST]
    assert data.left_out == {SECOND: "several of its points have the same x"}


def test_yaml_may_merge_mappings_that_stand_above():
    first = "&first {value: 5, errors: [{symerror: 1}]}"
    data = from_text(
        "Table1.yaml",
        "independent_variables: [{values: [{value: 1}, {value: 2}]}]\n"
        f"dependent_variables: [{{values: [{first}, {{<<: *first, value: 7}}]}}]",
    )
    assert data.tables[FIRST].values.tolist() == [5, 7]
    assert data.tables[FIRST].errors.tolist() == [1, 1]
