from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdsense import HDSenseError
from hdsense.analysis.booking import Booking, Fills
from hdsense.analysis.record import offsets_of
from hdsense.generation.filling.layout import Layout
from hdsense.generation.filling.tally import Tally


def made_up(random, events, bins=6):
    counts = random.integers(0, 4, events)
    slots, amounts = random.integers(0, bins + 2, counts.sum()), random.normal(1, 1, counts.sum())
    contents = np.zeros((events, bins + 2))
    np.add.at(contents, (np.repeat(np.arange(events), counts), slots), amounts)
    return Fills(offsets_of(counts), slots, amounts, 1.0 * counts, 0.0 * counts, amounts), contents


def booking(name, bins=6):
    return Booking(np.arange(bins + 1.0), name=name, per="particle", fine=True)


@given(st.integers(0, 1000), st.integers(1, 90))
def test_sums_equal_plain_matrix_products(seed, events):
    random = np.random.default_rng(seed)
    fills, contents = zip(*(made_up(random, events) for _ in "ab"), strict=True)
    weights, numbers = random.normal(1, 1, (events, 3)), seed + np.arange(events)
    layout = Layout([booking("a"), booking("b")], 4, dict.fromkeys("ab", np.arange(8)))
    tally, contents = Tally(layout, 3), np.hstack(contents)
    tally.fill(dict(zip("ab", fills, strict=True)), weights, numbers, covariance=True)
    for block in range(4):
        own = numbers % 4 == block
        np.testing.assert_allclose(tally.blocks[block], contents[own].T @ weights[own], atol=1e-10)
    np.testing.assert_allclose(tally.variances, (contents**2).T @ weights**2, atol=1e-10)
    odd = numbers % 2 == 1
    expected = (contents[odd].T * weights[odd, 0]) @ contents[odd]
    np.testing.assert_allclose(tally.products[1], expected, atol=1e-9)


def test_past_the_limits_bins_get_coarser_then_correlations_go_then_the_run_is_refused():
    fills, warnings = made_up(np.random.default_rng(0), 2000, bins=100)[0], []

    def layout(count, points=3):
        bookings = [booking(str(index), 100) for index in range(count)]
        return Layout.from_pilot(bookings, {b.key: fills for b in bookings}, points, warnings)

    assert sum(groups.max() + 1 for groups in layout(10).groups.values()) > 250
    assert sum(groups.max() + 1 for groups in layout(150).groups.values()) <= 2048
    assert layout(10, points=800).blocks == 16
    assert not warnings
    assert layout(300).groups is None
    assert "correlations are not kept" in warnings[0]
    with pytest.raises(HDSenseError, match="too many"):
        layout(300, points=100)


@given(st.lists(st.booleans(), min_size=1, max_size=40).filter(any), st.sampled_from([1, 150]))
def test_published_bins_stay_while_they_fit_and_never_merge_across_a_gap(measured, copies):
    usable, warnings = np.array([False, *measured, False]), []
    one = replace(booking("", len(measured)), usable=usable, fine=False)
    bookings = [replace(one, name=str(index)) for index in range(copies)]
    layout = Layout.from_pilot(bookings, {}, 3, warnings)
    fits = copies * sum(measured) <= 3072
    assert bool(warnings) != fits
    if layout.groups is not None:
        groups = layout.groups["0"]
        assert (groups[usable].tolist() == list(range(sum(measured)))) == fits
        for group in range(groups.max() + 1):
            assert set(np.diff(np.flatnonzero(usable & (groups == group)))) <= {1}
