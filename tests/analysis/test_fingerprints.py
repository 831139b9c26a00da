"""Stored runs hold fingerprints of the shipped analyses, and need them to resume or merge."""

import pytest

from hdsense.analysis.base import Analysis
from hdsense.analysis.pipeline import _fingerprint
from hdsense.analysis.registry import plugins_in
from hdsense.common.shipped import shipped_folder

RELEASED = {
    "control.py": "128c7a5fa3c1",
    "correlators.py": "14e89752eab6",
    "jets.py": "f00c84b531bf",
    "multiplicities.py": "0a9e932791d9",
    "pp.py": "e9cce59374b0",
    "shapes.py": "431be509072d",
    "spectra.py": "9df74d2e9cf1",
    "z_pole_measurements.py": "98b832765fa3",
}


def fingerprint_of(path):
    return _fingerprint(next(each for each in plugins_in(path) if issubclass(each, Analysis))())


@pytest.mark.parametrize(
    "path", sorted(shipped_folder("analyses").glob("*.py")), ids=lambda p: p.name
)
def test_a_shipped_file_changes_only_with_a_decision(path):
    assert fingerprint_of(path) == RELEASED.get(path.name), (
        "If this file fills the same histograms from the same events as its release did, add it to "
        "_AS_RELEASED in hdsense/analysis/pipeline.py. If not, put its new fingerprint here: runs "
        "of the release will then be refused."
    )


def test_an_edited_copy_is_another_analysis(tmp_path):
    text = (shipped_folder("analyses") / "z_pole_measurements.py").read_text()
    (tmp_path / "mine.py").write_text(text.replace("(0.5, 1, 1.5, 2)", "(0.6, 1, 1.5, 2)"))
    assert fingerprint_of(tmp_path / "mine.py") not in RELEASED.values()
