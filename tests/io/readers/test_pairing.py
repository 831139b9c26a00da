"""The one rule that pairs the bins of data with those of a simulation."""

from itertools import pairwise
from pathlib import Path

import hist
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdsense
from hdsense.histograms import storage
from hdsense.histograms.model import Observable
from hdsense.histograms.places import labelled
from hdsense.histograms.published import PublishedTable
from hdsense.io.readers.formats.plottable import from_object
from hdsense.io.readers.professor import read_weight_file
from hdsense.stats.measurement.binning import used_slots
from hdsense.stats.measurement.pairing import pair_bins
from hdsense.stats.response.bins import UnrankableError

EVEN = np.array([0, 1, 0, 1, 0, 1, 0], bool)


def simulated(edges, **fields):
    """Each slot holds a power of two, so that a sum tells which slots are in it."""
    values = 2.0 ** np.arange(-1, len(edges))[None]
    return Observable("x", np.array(edges, float), values, values, **fields)


def text_axis(*labels, **fields):
    return simulated(range(len(labels) + 1), labels=labels, discrete=True, **fields)


def measured(rows, **fields):
    """Rows are labels, points or (low, high). The heights are 1, 10, 100 and so on."""
    if isinstance(rows[0], str):
        places, fields = labelled(rows), {"labels": rows}
        low, high = places.low, places.high
    else:
        low, high = np.array([np.broadcast_to(row, 2) for row in rows], float).T
    heights = 10.0 ** np.arange(len(rows))
    return PublishedTable("x", low, high, heights, heights, **fields)


def contents(observable, table, **options):
    """Return (simulated, measured) for each bin, and the rows that are left out."""
    pairing = pair_bins(observable, used_slots(observable, **options), table)
    both = zip(
        pairing.bins.merge(observable.values[0]), pairing.to_bins @ table.values, strict=True
    )
    return [(ours, pytest.approx(theirs)) for ours, theirs in both], pairing.unpaired


INTEGERS = simulated(range(7), discrete=True, fine=True)


@pytest.mark.parametrize(
    ("observable", "rows", "expected"),
    [
        (INTEGERS, [(0.5, 2.5), (2.5, 5.5)], [(6, 2), (56, 30)]),
        (INTEGERS, [(1, 3), (3, 6)], [(6, 2), (56, 30)]),
        (INTEGERS, [(1, 2), (3, 5)], [(6, 2), (56, 30)]),
        (INTEGERS, ["1", "2-4"], [(2, 1), (28, 30)]),
        (INTEGERS, [(1.9, 2.1), (3.9, 4.1)], [(4, 1), (16, 10)]),
        (INTEGERS, [1, 4], [(2, 1), (16, 10)]),
        (INTEGERS, [0.5, 2.5], [(3, 2), (12, 20)]),
        # Rivet 3's bins of even numbers against Rivet 4's integers, and the other way round.
        (simulated([1, 3, 5]), [2, 4], [(1, 2), (2, 20)]),
        (simulated(range(2, 8), discrete=True, usable=EVEN), [(1, 3), (3, 5)], [(1, 1), (4, 10)]),
        (simulated([0.5, 2.5, 4.5]), [1, 2, 3, 4], [(1, 11), (2, 1100)]),
        (simulated([0, 3, 4]), [(0, 1), (1, 3), (3, 4)], [(1, 21), (2, 100)]),
        (simulated([0, 5, 10, 15, 20]), [5, 15], [(3, 10), (12, 100)]),
        (simulated([0, 1, 4]), [0.4, 2.1], [(1, 1), (2, 30)]),
        (text_axis("pi", "K", "p"), ["p", "pi"], [(1, 10), (4, 1)]),
        (text_axis("133.0", "91.2"), [(91.1, 91.3), (132, 134)], [(1, 10), (2, 1)]),
        (text_axis("0 - 1", "1 - 3"), [(0, 1), (1, 3)], [(1, 1), (2, 10)]),
        (simulated([91.1, 91.3], kind="values"), [(90.7, 91.7)], [(1, 1)]),
        (simulated([0, 1], kind="values"), ["91.2"], [(1, 1)]),
    ],
)
def test_bins_pair_by_what_they_hold(observable, rows, expected):
    assert contents(observable, measured(rows)) == (expected, {})


@pytest.mark.parametrize(
    ("observable", "rows", "left_out", "reason"),
    [
        (INTEGERS, [(0.5, 3.5), (3.5, 7.5)], "3.5 to 7.5", "their edges"),
        (simulated([0, 1, 2]), [(0, 1), (1.2, 1.8)], "1.2 to 1.8", "their edges"),
        (simulated([0.5, 2.5, 4.5]), [1, 2, 3], "3", "their edges"),
        (simulated([0, 1, 2]), [(0, 1), (2, 3)], "2 to 3", "no bins there"),
        (simulated([90.7, 91.7]), ["91.2", "133.0"], "133.0", "no bins there"),
        (
            text_axis("91", "133", usable=EVEN[:4], gaps=~np.ones(4, bool)),
            [91, 133],
            "133",
            "no number",
        ),
        (text_axis("pi", "K"), ["pi", "p"], "p", "these labels"),
        (simulated([0, 1, 2]), ["0-1", "rest"], "rest", "only labels"),
        (simulated(range(4), kind="values"), [(0, 1), (1, 3)], "1 to 3", "cannot be added"),
        (simulated(range(4), fine=True), [(0, 2), 2.5], "2.5", "they are points"),
    ],
)
def test_what_has_no_partner_is_named_with_its_reason(observable, rows, left_out, reason):
    found, unpaired = contents(observable, measured(rows))
    ((said, names),) = unpaired.items()
    assert (len(found), names) == (1, [left_out])
    assert reason in said


def test_nothing_pairs_by_position():
    for observable in (simulated([0, 1, 2]), text_axis("a", "b")):
        with pytest.raises(UnrankableError, match="labels"):
            contents(observable, measured(["pi", "K"]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 30), min_size=2, max_size=9), st.sampled_from([0, 0.5]))
def test_a_wide_bin_is_the_sum_of_the_integers_in_it(cuts, offset):
    cuts = sorted(cuts)
    ranges = list(pairwise(cuts))
    table = measured([(low - offset, high - offset) for low, high in ranges])
    found, _ = contents(simulated(range(31), discrete=True), table)
    assert found == [(2**b - 2**a, 10.0**row * (b - a)) for row, (a, b) in enumerate(ranges)]


def test_a_weight_file_finds_a_label_by_its_number():
    Path("w").write_text("x@100:140 1")
    factors = read_weight_file(Path("w")).chi2_factors(text_axis("133", "91.2", "all"))
    assert factors.tolist() == [1, 0, 0]


def test_categories_keep_their_labels():
    assert from_object(hist.Hist.new.IntCat([211, 321]).Weight()).labels == ("211", "321")


def estimates(path, values, error):
    rows = "".join(f"{value} {-error} {error}\n" for value in values.values())
    labels = ", ".join(f'"{label}"' for label in values)
    return (
        f"BEGIN YODA_BINNEDESTIMATE<S>_V3 {path}\n---\nEdges(A1): [{labels}]\n"
        f'ErrorLabels: ["stat"]\nnan --- ---\n{rows}END YODA_BINNEDESTIMATE<S>_V3\n'
    )


def test_labels_hold_through_a_scan_whose_runs_differ_in_order_and_miss_a_bin():
    def model(a):
        return {"pi": 1 + a, "K": 3 - a, "p": 2 + 3 * a, "Xi": a}

    for run, a in enumerate(np.linspace(0.5, 1.5, 6)):
        values = model(a) | ({"Xi": "nan"} if run == 3 else {})
        Path(f"scan/{run}").mkdir(parents=True)
        Path(f"scan/{run}/params.dat").write_text(f"a {a}")
        ordered = dict(sorted(values.items(), reverse=run % 2))
        Path(f"scan/{run}/out.yoda").write_text(estimates("/A/x", ordered, 1e-3))
    Path("data.yoda").write_text(estimates("/REF/A/x", {"eta": 9} | model(1.2), 0.01))
    storage.write(hdsense.load("scan"), Path("scan.root"))
    found = hdsense.tune("scan.root", data="data.yoda")
    assert found.values["a"] == pytest.approx(1.2, abs=1e-3)
    assert "/A/x (eta), as the simulation has no bins with these labels" in str(found.warnings)
    assert found.observables["/A/x"].bins == 4

    observable = hdsense.load("scan").observables["/A/x"]
    assert np.isnan(observable.values).sum(axis=1).tolist() == [0, 0, 0, 1, 0, 0]
    assert contents(observable, measured(["Xi"]), partly_filled=True) == ([(0.5, 1)], {})
