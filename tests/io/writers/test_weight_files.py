import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdsense import HDSenseError
from hdsense.histograms.model import Observable
from hdsense.io.readers.professor import read_weight_file
from hdsense.io.writers.professor import write_weight_file


def observable(name="/A/x", bins=6, **fields):
    empty = np.zeros((1, bins + 2))
    return Observable(name, np.arange(bins + 1.0), empty, empty, **fields)


def weight_file(text):
    Path("weights").write_text(text)
    return read_weight_file(Path("weights"))


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("/A/x 3", [9] * 6),
        ("/A", [1] * 6),
        ("/x 1", [0] * 6),
        ("/A/x#1:3 2 # why", [0, 4, 4, 0, 0, 0]),
        ("/A/x#4: 1", [0, 0, 0, 0, 1, 1]),
        ("/A/x#5 1", [0, 0, 0, 0, 0, 1]),
        ("/A/x@2 1", [0, 0, 1, 0, 0, 0]),
        ("/A/x@2:4 1", [0, 0, 1, 1, 1, 0]),
        ("/A/x@:1,5 0,5", [0.25, 0.25, 0, 0, 0, 0]),
        ("/A/x@-1:0.5 1", [1, 0, 0, 0, 0, 0]),
        ("# why\n/A/x#0 5\n/A/.* 1\n/A/x#1 0", [1, 0, 1, 1, 1, 1]),
    ],
)
def test_a_bin_counts_with_the_square_of_its_last_weight(text, factors):
    assert weight_file(text).chi2_factors(observable()).tolist() == factors


def test_bin_numbers_skip_gaps_but_not_empty_bins():
    weights = weight_file("/A/x#1:3 1")
    usable = np.array([0, 1, 0, 0, 1, 1, 1, 0], bool)
    gaps = np.arange(8) == 2
    assert weights.chi2_factors(observable(usable=usable)).tolist() == [0, 0, 0, 1, 1, 0]
    assert weights.chi2_factors(observable(usable=usable, gaps=gaps)).tolist() == [0, 0, 1, 1, 0, 0]


def test_an_integer_is_the_middle_of_its_bin():
    factors = weight_file("/A/x@1.6:3.4 1").chi2_factors(observable(discrete=True))
    assert factors.tolist() == [0, 0, 1, 1, 0, 0]


def test_lines_that_fit_no_bin_are_named():
    weights = weight_file("/A/x 1\n\n/A/x:1:2 2\n/A/x#6 0\n/A/y 0\n/B 1")
    assert weights.unmatched_lines([observable(), observable("A/y")]) == [
        "line 3 (/A/x:1:2 2)",
        "line 4 (/A/x#6 0)",
        "line 6 (/B 1)",
    ]


@pytest.mark.parametrize("line", ["/A/( 1", "/A/x -1", "/A/x inf", "/A/x#1:2:3 1", "/A/x@ 1"])
def test_a_bad_line_is_named(line):
    with pytest.raises(HDSenseError, match="line 2"):
        weight_file(f"/A 1\n{line}")


@given(st.text("/A.*(#@:;,-e019 \n=", max_size=20))
def test_any_text_gives_weights_or_a_message(text):
    try:
        factors = weight_file(text).chi2_factors(observable())
    except HDSenseError as error:
        assert "weights" in str(error)
    else:
        assert np.isfinite(factors).all()


def test_written_paths_are_plain_even_where_one_starts_another():
    known = ["/A/nch", "/A/x", "/A/x2", "/A/x3", "jets:R=0.7/m"]
    write_weight_file(Path("weights"), ["/A/x2", "/A/x", "/A/nch", "jets:R=0.7/m"], known)
    lines = Path("weights").read_text().splitlines()[1:]
    assert lines == ["/A/nch 1", "/A/x 1", "/A/x.+ 0", "/A/x2 1", "/jets:R=0.7/m 1"]


@given(st.dictionaries(st.text("aaab..+[( #@;$\\", min_size=1, max_size=3), st.booleans()))
def test_a_written_file_selects_the_chosen_names_alone(choice):
    choice["ab"] = True
    write_weight_file(Path("weights"), filter(choice.get, choice), choice)
    ours = read_weight_file(Path("weights"))
    lines = [line.split() for line in Path("weights").read_text().splitlines()[1:]]
    for name, is_chosen in choice.items():
        assert ours.chi2_factors(observable(name, 1)).tolist() == [is_chosen]
        fitting = [weight for pattern, weight in lines if re.match(pattern, f"/{name}")]
        assert float(fitting[-1] if fitting else 0) == is_chosen
