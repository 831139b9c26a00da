"""What an observable is called."""

from pathlib import Path

import hist
import pytest
import uproot

import hdsense
from hdsense.io.readers.formats.plot_files import SEARCH_PATHS

HEADS = {
    "/A:R=1/d01": "Title: 'Thrust: it''s $1-T$'",
    "/A:R=1/d02": "Title: \nXLabel: $x$\nYLabel: $N$",
    "/A:R=1/d03": "Title: ~",
    "/B/d03": "Title: doi:10.17182/hepdata.1",
}
PLOT = """# BEGIN PLOT /A/d0[23]
Title=91 GeV
# END PLOT
BEGIN PLOT /A/d03
XLabel=$C$
END PLOT
# BEGIN HISTOGRAM /A/d01
Title=Data
# END HISTOGRAM
# BEGIN PLOT /A/(
Title=A pattern that is no regular expression
# END PLOT
"""


def titles(path="in/out.yoda"):
    return [observable.title for observable in hdsense.load(path).observables.values()]


@pytest.fixture(autouse=True)
def _yoda_file(_in_an_empty_folder, monkeypatch):
    for variable in SEARCH_PATHS:
        monkeypatch.delenv(variable, raising=False)
    Path("in").mkdir()
    Path("in/out.yoda").write_text(
        "".join(
            f"BEGIN YODA_HISTO1D_V2 {path}\n{head}\n---\n0 1 5 5\nEND YODA_HISTO1D_V2\n"
            for path, head in HEADS.items()
        )
    )


def test_titles_from_annotations():
    assert titles() == ["Thrust: it's $1-T$", "$N$ vs $x$", "", ""]


@pytest.mark.parametrize("variable", [None, *SEARCH_PATHS])
def test_titles_from_plot_files(variable, monkeypatch):
    Path("rivet").mkdir()
    Path("rivet/A.plot" if variable else "in/mine.plot").write_text(PLOT)
    if variable:
        monkeypatch.setenv(variable, "absent:rivet::")
    assert titles() == ["Thrust: it's $1-T$", "91 GeV", "91 GeV: $C$", ""]


def test_titles_from_root_objects():
    titled = hist.Hist(hist.axis.Regular(2, 0, 1))
    titled.title = "Jet mass"
    with uproot.recreate("in.root") as file:
        file["titled"] = titled
        file["labelled"] = hist.Hist(hist.axis.Regular(2, 0, 1, label="m [GeV]"))
        file["bare"] = hist.Hist(hist.axis.Regular(2, 0, 1))
    assert titles("in.root") == ["Jet mass", "m [GeV]", ""]
