"""The estimator against a closed form: no bias, and errors that cover."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from toys import binned_information, gaussian_set, histograms_only, measured

import hdsense
from hdsense.stats.information.estimate import single_estimate
from hdsense.stats.information.formulas import nearest_positive

EDGES = np.linspace(-2, 2, 11)
SLOPES = [(0.4, 0.3)]


def some_negative(random, events):
    return random.exponential(1, events) * np.where(random.random(events) < 0.15, -1, 1)


def traces_in(hset):
    """Return the trace, its error and the plain trace."""
    found = single_estimate(measured(hset, events=1)[0])
    return np.trace(nearest_positive(found.unbiased)), found.trace_error, np.trace(found.with_noise)


@pytest.mark.parametrize(
    ("toy", "also_without_blocks"),
    [
        ({"hidden_noise": 4}, True),
        ({"entries": 3, "hidden_noise": 4}, False),
        ({"event_weights": some_negative}, True),
        ({"direct": True, "events": 38_400}, True),
    ],
    ids=["event", "jet", "weighted and negative", "direct"],
)
@pytest.mark.slow
def test_traces_are_unbiased_and_errors_cover(toy, also_without_blocks):
    truth, found = 0.25 * binned_information(EDGES) * toy.get("entries", 1), []
    for seed in range(400):
        hset = gaussian_set(SLOPES, seed=seed, **{"events": 12_800} | toy)
        found.append([traces_in(hset)])
        if also_without_blocks:
            found[-1].append(traces_in(histograms_only(hset)))
    for traces, errors, plain in np.transpose(found, (1, 2, 0)):
        assert traces.mean() == pytest.approx(truth, rel=0.02)
        assert 0.60 <= np.mean(np.abs(traces - truth) < errors) <= 0.76
        assert plain.mean() > 1.02 * truth


@pytest.mark.slow
def test_a_control_is_compatible_with_zero_and_never_advised():
    edges = np.linspace(-2.5, 2.5, 101)
    pulls, plain = [], []
    for seed in range(15):
        hset = gaussian_set([(1, 0), (0, 1), (0, 0)], seed=seed, edges=edges, events=40_000)
        ranking = hdsense.rank(hset, resamples=0)
        control = ranking.observables["toy/x2"]
        assert not control.informative
        assert all("toy/x2" not in selection.observables for selection in ranking.selections)
        pulls.append(control.trace / control.trace_error)
        by_paper = hdsense.rank(hset, only="x2", paper=True, resamples=0)
        plain.append(by_paper.observables["toy/x2"].trace)
    assert max(pulls) < 3
    noise_per_event = 2 * (1 + 2.0**2)
    assert np.mean(plain) == pytest.approx(99 * noise_per_event / 40_000, rel=0.06)


@pytest.mark.slow
def test_default_bins_do_not_drift_with_the_sample_size():
    edges = np.linspace(-5, 5, 201)
    small, large = (
        hdsense.rank(
            gaussian_set([(0.5, 0)], events=n, seed=n, edges=edges, fine=True), resamples=0
        )
        for n in (20_000, 200_000)
    )
    small, large = small.observables["toy/x0"], large.observables["toy/x0"]
    assert len(small.response.values) == len(large.response.values)
    assert abs(small.trace - large.trace) < 2.5 * np.hypot(small.trace_error, large.trace_error)
    assert large.trace == pytest.approx(0.25, abs=3 * large.trace_error)


@pytest.mark.parametrize(("events", "entries", "bins"), [(50_000, 1, 5), (40_000, 2, 8)])
def test_the_paper_takes_one_bin_for_ten_thousand_entries(events, entries, bins):
    edges = np.linspace(-5, 5, 201)
    hset = gaussian_set([(1, 0)], events=events, entries=entries, edges=edges, fine=True)
    fractions = hdsense.rank(hset, paper=True, resamples=0).observables["toy/x0"].response.values
    assert fractions == pytest.approx(np.full(bins, 1 / bins), abs=0.025)


@pytest.mark.slow
def test_bootstrap_errors_match_the_scatter_between_samples():
    slopes = [(0.8, 0.1), (0.1, 0.6), (0.3, 0.3)]
    pairs = [
        hdsense.rank(gaussian_set(slopes, seed=s, events=6400), k=2, resamples=25).selection(2)
        for s in range(60)
    ]
    for quantity in ("score", "beta"):
        scatter = np.std([getattr(pair, quantity) for pair in pairs])
        quoted = np.mean([getattr(pair, f"{quantity}_error") for pair in pairs])
        assert quoted == pytest.approx(scatter, rel=0.25)


def test_a_tie_is_marked_and_a_clear_lead_is_not():
    close = hdsense.rank(gaussian_set([(1, 0), (0, 1.01), (0.1, 0.3)], seed=1))
    tie = close.selection(1).tie
    assert {*tie.chosen, *tie.rivals} == {"toy/x0", "toy/x1"}
    assert tie.events_to_settle is None or tie.events_to_settle > 20_000
    assert sum(close.selection(1).frequencies.values()) == pytest.approx(1)
    assert "ties with" in repr(close)
    assert close.selection(2).tie is None
    assert close.selection(2).frequencies == {"toy/x0": 1.0, "toy/x1": 1.0}


@pytest.mark.slow
def test_the_events_said_to_settle_a_choice_do():
    slopes = [(1, 0), (0, 0.93)]
    ties = [
        hdsense.rank(gaussian_set(slopes, events=4000, seed=s), k=1).selection(1).tie
        for s in range(15)
    ]
    needed = np.median([tie.events_to_settle or np.inf for tie in ties if tie])
    settled = [
        hdsense.rank(gaussian_set(slopes, events=int(needed), seed=s), k=1).selection(1)
        for s in range(5)
    ]
    assert sum(s.tie is None and s.observables == ("toy/x0",) for s in settled) >= 4


@given(arrays(float, (4, 4), elements=st.floats(-10, 10, allow_subnormal=False)))
def test_making_a_matrix_positive_keeps_its_trace(square):
    symmetric = square + square.T
    positive = nearest_positive(symmetric)
    assert np.linalg.eigvalsh(positive).min() > -1e-9
    assert np.trace(positive) == pytest.approx(max(np.trace(symmetric), 0), abs=1e-9)
    assert nearest_positive(square @ square.T) == pytest.approx(square @ square.T, abs=1e-8)
