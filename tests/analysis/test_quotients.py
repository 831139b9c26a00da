"""Normalised distributions, means, profiles, ratios and vetoes, against sums made by hand."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hdsense
from hdsense import Analysis, HDSenseError
from hdsense.histograms import storage
from hdsense.histograms.ratios import finalised

RANGES = [(1, 2), (2, 4), (5, 7)]
POINTS = {"nominal": {"a": 1.0}, "up": {"a": 1.1}, "down": {"a": 0.9}}


class _Batched(Analysis):
    name = "toy"

    def init(self):
        self.busy = self.book_counter("busy")
        self.per_event = self.book("per_event", RANGES, per="particle", normalise="events", scale=2)
        self.area = self.book("area", RANGES, per="particle", normalise="area")
        self.when_busy = self.book("when_busy", RANGES, per="particle", normalise=self.busy)
        self.kaons = self.book_mean("kaons")
        self.momentum = self.book_mean("momentum", per="particle")
        self.profile = self.book_profile("profile", RANGES, per="particle")
        self.ratio = self.book_ratio("ratio", RANGES, per="particle")

    def analyze(self, events):
        tracks = events.charged
        busy, kaon = ak.num(tracks) > 3, tracks.pid == 321
        self.per_event.fill(tracks.pz)
        self.veto(ak.num(tracks) == 1)
        self.area.fill(tracks.pz)
        self.busy.fill(where=busy)
        self.when_busy.fill(tracks.pz, where=busy)
        self.kaons.fill(ak.sum(kaon, axis=1))
        self.momentum.fill(tracks.pz)
        self.profile.fill(tracks.pz, tracks.px)
        self.ratio.numerator.fill(tracks.pz, where=kaon)
        self.ratio.denominator.fill(tracks.pz)


class _Looped(_Batched):
    name = "toy"
    analyze = Analysis.analyze

    def analyze_event(self, event):
        tracks = event.charged
        self.per_event.fill([track.pz for track in tracks])
        if len(tracks) == 1:
            self.veto()
            return
        self.busy.fill(where=len(tracks) > 3)
        self.kaons.fill(sum(track.pid == 321 for track in tracks))
        for track in tracks:
            self.area.fill(track.pz)
            self.when_busy.fill(track.pz, where=len(tracks) > 3)
            self.momentum.fill(track.pz)
            self.profile.fill(track.pz, track.px)
            self.ratio.numerator.fill(track.pz, where=track.pid == 321)
            self.ratio.denominator.fill(track.pz)


def sample(seed=0, events=120):
    """Return padded arrays of particles, and weights that differ much between events."""
    random, shape = np.random.default_rng(seed), (events, 6)
    present = np.arange(6) < random.integers(0, 7, (events, 1))
    particles = {"pid": random.choice([211, 321], shape) * present, "py": np.zeros(shape)}
    particles |= {"px": random.normal(1, 1, shape), "pz": random.uniform(0, 8, shape)}
    particles["E"] = np.hypot(particles["px"], particles["pz"]) + 1
    return particles, {name: random.normal(1, 0.6, events) for name in POINTS}


def by_hand(particles):
    """Return what each accepted event adds to each numerator and denominator."""
    present = particles["pid"] != 0
    accepted = present.sum(axis=1) != 1
    present = present & accepted[:, None]
    kaon, pz = present & (particles["pid"] == 321), particles["pz"]
    inside = np.stack([present & (pz >= low) & (pz < high) for low, high in RANGES], axis=-1)
    counts, number = inside.sum(axis=1), present.sum(axis=1, keepdims=True)
    return {
        "per_event": (2 * counts, accepted[:, None]),
        "area": (counts, number),
        "when_busy": (counts * (number > 3), number > 3),
        "kaons": (kaon.sum(axis=1, keepdims=True), accepted[:, None]),
        "momentum": ((pz * present).sum(axis=1, keepdims=True), number),
        "profile": ((inside * particles["px"][..., None]).sum(axis=1), counts),
        "ratio": ((inside & kaon[..., None]).sum(axis=1), counts),
    }


def analysed(events, analysis=_Batched):
    return hdsense.analyze_arrays(events, POINTS, analyses=analysis, sqrt_s=91.2)


@pytest.mark.parametrize("analysis", [_Batched, _Looped])
def test_values_and_variances_at_every_point(analysis):
    particles, weights = sample()
    hset = analysed((particles, weights), analysis)
    for name, (above, below) in by_hand(particles).items():
        found = finalised(hset, hset.observables[f"toy/{name}"])
        assert found.kind == ("counts" if name in ("per_event", "area", "when_busy") else "values")
        for point, weight in weights.items():
            row, total = hset.point_index(point), weight @ below
            ratio = weight @ above / total
            variance = weight**2 @ (above - ratio * below) ** 2 / total**2
            np.testing.assert_allclose(found.values[row, found.usable], ratio, rtol=1e-10)
            np.testing.assert_allclose(found.variances[row, found.usable], variance, rtol=1e-9)


def test_each_row_of_the_covariance_is_one_bin_without_flows_or_gaps():
    particles, weights = sample()
    hset, contents = analysed((particles, weights)), by_hand(particles)
    groups = hset.covariance.groups
    starts = dict(
        zip(groups, np.cumsum([0, *(g.max() + 1 for g in groups.values())]), strict=False)
    )
    profile = hset.observables["toy/profile"]
    assert profile.usable.tolist() == [False, True, True, False, True, False]
    assert hset.observables[profile.denominator].auxiliary
    rows, columns = (starts[key] + np.arange(3) for key in ("toy/area", profile.denominator))
    expected = (contents["area"][0].T * weights["nominal"]) @ contents["profile"][1]
    np.testing.assert_allclose(
        hset.covariance.products.sum(axis=0)[np.ix_(rows, columns)], expected
    )


def test_files_of_ratios_merge_to_what_one_job_gives():
    for seed in (1, 2):
        storage.write(analysed(sample(seed)), Path(f"{seed}.root"))
    merged, whole = hdsense.merge("1.root", "2.root"), analysed([sample(1), sample(2)])
    for key, observable in whole.observables.items():
        expected, found = finalised(whole, observable), finalised(merged, merged.observables[key])
        np.testing.assert_allclose(found.values, expected.values, atol=1e-10)
        np.testing.assert_allclose(found.variances, expected.variances, atol=1e-10)
    assert 1 < merged.histogram("toy/kaons").values()[0] < 2


def test_a_profile_bin_of_one_event_or_none_has_no_value():
    particles = {name: np.ones((3, 2)) for name in ("px", "py", "E")}
    particles |= {"pid": np.full((3, 2), 211), "pz": np.array([[1.5, 1.5], [1.5, 1.5], [3, 3]])}
    hset = analysed((particles, dict.fromkeys(POINTS, np.ones(3))))
    profile = finalised(hset, hset.observables["toy/profile"])
    assert np.flatnonzero(profile.usable).tolist() == [1]
    assert np.flatnonzero(profile.gaps).tolist() == [0, 3, 5]
    assert not finalised(hset, hset.observables["toy/when_busy"]).usable.any()


@pytest.mark.parametrize("analysis", [_Batched, _Looped])
def test_try_on_shows_what_was_filled(analysis):
    found = analysis.try_on([[(211, 1, 0, 3), (321, 2, 0, 6)], [(321, 0, 0, 3)], []])
    assert found["per_event"] == found["momentum"] == [[3, 6], [], []]
    assert found["kaons"] == [[1], [], [0]]
    assert found["profile"] == [[[3, 1], [6, 2]], [], []]
    assert (found["ratio"][0], found["ratio/denominator"][0]) == ([6], [3, 6])


@pytest.mark.parametrize(
    ("init", "analyze", "message"),
    [
        (lambda a: a.book("x", [0, 1], normalise="unit"), None, '"events", "area" or a counter'),
        (lambda a: a.book("x", [0, 1], scale=2), None, "only be scaled if it is normalised"),
        (lambda a: a.book_mean("x", scale=0), None, "must be a positive number"),
        (lambda a: a.book("x", [(0, 2), (1, 3)]), None, "bins overlap"),
        (lambda a: [a.book_counter("n"), a.book_counter("n")], None, "booked twice"),
        (lambda a: a.book_mean("x"), lambda a, e: a.x.fill(e.sqrt_s * np.nan), "NaN or infinite"),
        (lambda a: a.book_mean("x"), lambda a, e: a.x.fill(e.charged.pz), "booked per event"),
        (lambda a: a.book_mean("x"), lambda a, e: a.veto([0, 1]), "true or false for each"),
    ],
)
def test_mistakes_are_named(init, analyze, message):
    methods = {"init": lambda self: setattr(self, "x", init(self)), "analyze": analyze}
    with pytest.raises(HDSenseError, match=message):
        analysed(sample(), type("_Mistaken", (Analysis,), methods))
