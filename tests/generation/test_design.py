"""Methods and steps: what the card allows, what the pilot finds, and how events are dealt."""

import runpy
import shutil
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_histograms
from hypothesis import given
from hypothesis import strategies as st
from pythia_events import QUICK, Z_POLE, write_card

import hdsense
from hdsense.analysis.booking import Fills
from hdsense.generation import pilot
from hdsense.generation.corners import accepted_by_pythia
from hdsense.generation.design import (
    Variation,
    _dealing,
    corner_sides,
    make_design,
    shrunk_together,
)
from hdsense.generation.pilot import _beyond_chance, _stretch
from hdsense.generation.preparation import RunRequest, prepare
from hdsense.generation.pythia import weights
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.generator import Generator, Recipe
from hdsense.generation.pythia.instance import initialised
from hdsense.generation.pythia.steering import steering_of
from hdsense.generation.pythia.variations import requested_variations, usable_lists
from hdsense.generation.weight_trials import judge_weights
from hdsense.histograms.model import HistogramSet, Parameter
from hdsense.stats.response.design import plan_regression

slow = pytest.mark.slow

# Dark strings take their a from StringZ:aLund, and have no weights.
HIDDEN_VALLEY = (
    "WeakSingleBoson:ffbar2gmZ = off;HiddenValley:ffbar2Zv = on;HiddenValley:fragment = on;"
    "Beams:eCM = 500;4900023:m0 = 500;4900023:onMode = off;4900023:onIfAny = 4900101"
)


def requested(*lines, vary=(), by=None):
    card = read_card(write_card(base=[*Z_POLE, *lines]))
    return requested_variations(card, initialised(steering_of(card)), vary, by, []), card


def piloted(*lines, **study):
    card = read_card(write_card(base=[*Z_POLE, *lines]))
    prepared = prepare(card, RunRequest(**{"analyses": ["multiplicities"]} | study))
    return {each.name: each for each in prepared.variations}, " ".join(card.warnings)


def objections(variations, *names):
    """What Pythia warns of at any combination of the levels of `names`."""
    steering = steering_of(read_card(write_card(base=Z_POLE)))
    corners = product(*(variations[name].levels for name in names))
    starts = (initialised(steering, dict(zip(names, each, strict=True))) for each in corners)
    return [warning for start in starts for warning in start.warnings]


def methods(variations):
    return "".join(each.parameter.method[0] for each in variations)


@pytest.mark.parametrize(
    ("lines", "options", "expected"),
    [
        ([], {}, "wwwdd"),
        (["StringFlav:popcornRate = 0"], {}, "wwwww"),
        (["VariationFrag:zHead = 1"], {}, "ddwdd"),
        (["StringZ:deriveLundPars = 1"], {}, "ddddd"),
        (["StringZ:useOldAExtra = off"], {}, "ddddd"),
        (["StringZ:aLund = 0.01"], {}, "ddddd"),
        (["Beams:eCM = 10.58"], {}, "ddddd"),
        (["StringFragmentation:stopMass = 2"], {}, "ddddd"),
        (["TimeShower:alphaSorder = 2"], {"vary": ["fsr:muRfac"]}, "d"),
        ([], {"by": "direct"}, "ddddd"),
        ([], {"vary": ["stringpt:sigma,direct", "TimeShower:alphaSvalue", "frag:alund"]}, "ddw"),
        (["StringFlav:popcornRate = 0"], {"vary": ["frag:xi StringFlav:popcornRate"]}, "dd"),
    ],
)
def test_weights_are_allowed_only_where_they_are_verified(lines, options, expected):
    variations, card = requested(*lines, **options)
    assert methods(variations) == expected
    assert card.warnings == []


def test_forcing_wrong_weights_draws_a_warning():
    assert "popcorn" in " ".join(requested(by="weights")[1].warnings)


def test_coordinates_and_steps_respect_the_ranges():
    names = ["StringFlav:probSQtoQQ", "StringFlav:popcornRate", "23:m0,linear,step=0.5"]
    variations, _ = requested("StringFlav:popcornRate = 0", vary=names, by="direct")
    near_end, at_end, mass = (each.stepped(0.3) for each in variations)
    assert near_end.levels == pytest.approx((0.915**2, 1))
    assert at_end.is_one_sided and not at_end.parameter.log and at_end.levels[0] > 0
    assert np.diff(mass.levels) == pytest.approx(1)


def direct(name, limits=(-9, 9), step=0.3, method="direct"):
    """A parameter at 0, whose steps are in units of a half."""
    return Variation(Parameter(name, 0.0, False, method), limits).stepped(step)


@given(st.floats(1e-4, 9), st.floats(1e-4, 9))
def test_any_room_on_both_sides_gives_a_central_step(down, up):
    low, high = direct("x", (-down, up)).levels
    assert -down <= low == pytest.approx(-high) and 0 < high <= up


@pytest.mark.parametrize("word", ["up", "down"])
def test_a_side_can_be_asked_for(word):
    ((variation,), _) = requested(vary=[f"StringPT:sigma,direct,{word}"])
    assert [level > 0.335 for level in variation.stepped(0.1).levels] == [word == "up"] * 2
    with pytest.raises(hdsense.HDSenseError, match="cannot go up from 1"):
        requested("StringFlav:etaSup = 1", vary=["StringFlav:etaSup,up"])


@pytest.mark.parametrize("names", ["u", "ud", "ua", "abudw", "uw"])
def test_every_gradient_of_a_quadratic_response_is_exact(names):
    """Events go where the design routes them. `u` and `d` have one side, and `w` is a weight."""
    limits = {"u": (0, 9), "d": (-9, 0)}
    variations = [
        direct(n, limits.get(n, (-9, 9))) if n != "w" else direct(n, step=1e-6, method="weights")
        for n in names
    ]
    design, random = make_design(variations, [], "steps"), np.random.default_rng(0)
    slopes, curvature = random.normal(size=len(names)), random.normal(size=(len(names),) * 2)
    sums = np.zeros((len(design.points), 2))
    for stream in (design.streams[index] for index in design.dealing):
        for column, point in stream.routes:
            values = stream.values | [{}, *design.weights][column]
            theta = np.array([values.get(name, 0.0) for name in names])
            sums[point] += slopes @ theta + theta @ curvature @ theta, 1
    stencil = plan_regression(HistogramSet(design.parameters, design.points, {})).stencil
    assert stencil.slopes @ (sums[:, 0] / sums[:, 1]) == pytest.approx(slopes, abs=1e-5)
    assert sums[1, 1] == len(design.dealing)


def test_steps_that_share_a_limit_have_the_least_noise_that_it_allows():
    def passes(steps):
        return 100 * steps["strong"] ** 2 + steps["weak"] ** 2 <= 0.09

    alone = {"strong": 0.03, "weak": 0.3}
    found = shrunk_together(alone, alone, passes)
    grid = np.linspace(0.001, 0.0299, 2000)
    least = (1 / grid**2 + 1 / (0.09 - 100 * grid**2)).min()
    assert passes(found)
    assert sum(1 / step**2 for step in found.values()) == pytest.approx(least, rel=0.06)


@pytest.mark.parametrize("room", [0.1, 0.001, 0])
def test_an_obstacle_is_approached_half_way_and_turns_a_step_only_if_it_leaves_no_room(room):
    def objections(values):
        return ["too high"] * (values.get("x", 0) > room or values.get("x", 0) < -0.12)

    x, free = accepted_by_pythia([direct("x"), direct("free")], objections)
    expected = (-room / 2, room / 2) if room else (-0.06, -0.02)
    assert x.levels == pytest.approx(expected, rel=0.1)
    assert free == direct("free")


def test_a_cards_own_variations_are_used_unless_they_are_wrong():
    variations, card = requested(
        "VariationFrag:list = {aUp frag:aLund=0.7,", "  xiUp frag:xi=0.09}",
        "UncertaintyBands:doVariations = on", "UncertaintyBands:List = {hi fsr:muRfac=2}",
    )  # fmt: skip
    assert [(each.name, each.values) for each in usable_lists(card, variations, [])] == [
        ("aUp", {"StringZ:aLund": 0.7}),
        ("hi", {"fsr:muRfac": 2}),
    ]
    assert methods(variations) == "wdw"


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 16])
def test_no_gradient_is_confounded_with_another_or_with_a_pair(count):
    signs = 2 * np.array(corner_sides(list(range(count)))) - 1
    assert np.array_equal(signs.T @ signs, len(signs) * np.eye(count))
    assert not np.einsum("ra,rb,rc->abc", signs, signs, signs).any()


@given(st.sampled_from([2, 4, 8, 32]), st.sampled_from([2, 4]))
def test_each_corner_gets_as_many_events_and_the_centre_its_share(corners, per_centre):
    centre, *others = np.bincount(_dealing(corners, per_centre))
    assert (len(others), len(set(others)), sum(others)) == (corners, 1, per_centre * centre)


def test_the_narrowest_of_five_steps_is_clear_of_the_interplay_of_three_others():
    steps = {"narrow": 0.04, "a": 0.3, "b": 0.2, "c": 0.3, "d": 0.25}
    variations = [
        Variation(Parameter(name, 1.0, True, "direct"), (0, 9)).stepped(step)
        for name, step in steps.items()
    ]
    corners = make_design(variations, [], "steps").streams[1:]
    narrow, *wide = np.sign(np.log([list(each.values.values()) for each in corners])).T
    assert [narrow @ np.prod(three, axis=0) for three in combinations(wide, 3)] == [0] * 4


def test_the_papers_points_lie_on_its_sphere():
    variations, _ = requested(by="weights")
    design = make_design([each.stepped(0.002) for each in variations], [], "sphere")
    steps = (
        np.array([list(w.values()) for w in design.weights]) / [0.68, 0.98, 0.335, 0.217, 0.081] - 1
    )
    assert np.linalg.norm(steps, axis=1) == pytest.approx(np.full(150, 0.05), abs=1e-6)
    assert steps[:, 2].max() <= 0


@pytest.mark.parametrize(
    ("offset", "slope", "fault"), [(0, 0, None), (1e-3, 0, "step of zero"), (0, 0.7, "mean weight")]
)
def test_trials_of_a_weight_with_a_known_score(offset, slope, fault):
    scores = slope + 2 * np.random.default_rng(0).standard_normal(1000)
    columns = np.column_stack([np.ones(1000), np.full(1000, 1 + offset), 1 - 0.002 * scores])
    variation = Variation(Parameter("x", 1.0, True, "weights"), (0, 9))
    (trial,) = judge_weights([variation], 3 * columns).values()
    assert trial.fault is fault or fault in trial.fault
    assert trial.noise == pytest.approx(4, rel=0.15)


@slow
@pytest.mark.parametrize(
    ("line", "name", "reason"),
    [
        ("StringZ:useOldAExtra = off", "StringZ:aLund", "step of zero is not 1"),
        ("StringZ:aLund = 0.68", "StringFlav:probQQtoQ", "mean weight moves away from 1"),
        (HIDDEN_VALLEY, "StringZ:aLund", "stays 1"),
    ],
)
def test_the_pilot_alone_catches_broken_weights(monkeypatch, line, name, reason):
    monkeypatch.setattr("hdsense.generation.pythia.variations.fault_of_weights", lambda *_: None)
    parameter = piloted(*line.split(";"), vary=[name])[0][name].parameter
    assert (parameter.method, reason in parameter.reason) == ("direct", True)


@slow
def test_the_less_noisy_method_is_taken_and_strong_parameters_get_small_steps():
    names = ["StringZ:aLund", "StringPT:sigma", "TimeShower:alphaSvalue"]
    found, warnings = piloted(vary=names)
    assert (methods(found.values()), warnings) == ("wdd", "")
    # The multiplicity moves by 0.7 and 2.8 standard deviations for each unit of ln σ and ln α_s.
    assert 0.2 < found["StringPT:sigma"].step < 0.31
    assert found["TimeShower:alphaSvalue"].step == pytest.approx(0.067 / 2, rel=0.05)
    # The peak is 2.5 GeV wide.
    assert 0.1 < piloted(vary=["23:m0"])[0]["23:m0"].step * 91.2 < 1.25


@slow
@pytest.mark.parametrize(
    "lines", [[], ["TimeShower:alphaSvalue = 0.1424", "TimeShower:pTmin = 0.48"]]
)
@pytest.mark.usefixtures("short_pilot")
def test_at_low_energy_and_next_to_the_landau_pole_steps_stay_central(lines):
    names = ["TimeShower:alphaSvalue", "TimeShower:pTmin"]
    found, warnings = piloted("Beams:eCM = 29", *lines, vary=names)
    for each in found.values():
        assert np.prod(each.levels) == pytest.approx(each.reference**2)
    assert ("would correct a setting not far" in warnings) == bool(lines) == bool(warnings)
    for factor, accepted in ((2, True), (2.2, False)):
        wider = {name: each.stepped(factor * each.step) for name, each in found.items()}
        assert (objections(wider, *names) == []) == accepted


@slow
@pytest.mark.usefixtures("short_pilot")
def test_given_steps_and_an_earlier_run_need_no_pilot(monkeypatch):
    names = ["TimeShower:alphaSvalue", "StringFlav:probStoUD", "StringZ:aLund"]
    study = RunRequest(["multiplicities"], vary=names, steps=dict.fromkeys(names[:2], 0.5))
    monkeypatch.delattr(pilot.Pilot, "response")
    first = prepare(read_card("zpole"), study)
    monkeypatch.delattr(pilot.Pilot, "_first_events")
    moved = read_card("zpole", ["TimeShower:alphaSvalue = 0.12", "StringZ:aLund = 0.2"])
    second = prepare(moved, replace(study, like=first, steps={names[1]: 0.4}))
    assert (methods(first.variations), methods(second.variations)) == ("ddw", "ddd")
    # Pythia raises its cut-off from α_s = 0.146.
    expected = [np.log(0.146 / 0.12) / 2, 0.4, 0.3]
    assert [each.step for each in second.variations] == pytest.approx(expected, rel=0.03)


def test_a_stretch_is_measured_and_chance_is_not_taken_for_one():
    def fills(scale, seed):
        values = np.random.default_rng(seed).exponential(scale, 1000)
        return Fills(np.arange(1001), values.astype(int), *np.ones((2, 1000)), values, values)

    assert _stretch(fills(20, 0), fills(25, 1))[0] == pytest.approx(2 * np.log(1.25), abs=0.2)
    changes, errors = np.transpose(
        [_stretch(fills(20, -s % 999), fills(20, s)) for s in range(1, 99)]
    )
    assert np.std(changes / errors) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("rate", [0.003, 0.01, 0.03])
def test_a_rare_observable_does_not_collapse_a_step_by_chance(rate):
    random = np.random.default_rng(0)

    def fills(events):
        counts = random.poisson(rate, events)
        entries = random.exponential(10, counts.sum())
        offsets, ones = np.append(0, counts.cumsum()), np.ones(len(entries))
        return Fills(offsets, entries.astype(int), ones, counts, entries, entries)

    distances = [_beyond_chance(*_stretch(fills(1024), fills(256))) ** 0.5 for _ in range(500)]
    # At a probe of 0.6, a distance under 0.6 leaves the widest step.
    assert np.mean(np.array(distances) > 0.6) < 0.004


@slow
def test_a_step_that_stretches_the_tails_in_pp_is_kept_small():
    study = RunRequest(vary=["MultipartonInteractions:pT0Ref"])
    # The width of the multiplicity goes as pT0Ref to the power −1.6.
    assert 0.06 < prepare(read_card("pp"), study).variations[0].step < 0.14


@slow
@pytest.mark.parametrize("dead", ["isr:muRfac", "isr:cNS", "MultipartonInteractions:pT0Ref"])
def test_a_parameter_without_effect_is_named_first_and_spoils_nothing(dead, capsys):
    study = {"events": 600, "analyses": "multiplicities", "workers": 0}
    both = hdsense.run("zpole", vary=["fsr:muRfac", dead], **study)
    assert f"{dead} has no effect" in capsys.readouterr().err.partition("Generating")[0]
    alone = hdsense.run("zpole", vary="fsr:muRfac", **study)
    ours, theirs = (each.observables["multiplicities/n_ch"].values for each in (both, alone))
    np.testing.assert_allclose(ours, theirs[[0, 1, 0]], rtol=1e-13)
    silent = [d.facts for d in hdsense.rank(both).diagnostics if d.code == "no_response"]
    assert silent[0] == {"parameters": [dead], "noisy": False}


@slow
@pytest.mark.usefixtures("short_pilot")
def test_a_sample_too_small_for_two_bins_is_not_called_a_dead_parameter():
    study = {"events": 100, "analyses": "multiplicities", "vary": "StringFlav:probStoUD"} | QUICK
    ranking = hdsense.rank(hdsense.run("zpole", **study))
    assert {each.trace for each in ranking.observables.values()} == {0}
    assert [d.facts["noisy"] for d in ranking.diagnostics if d.code == "no_response"] == [True]


@slow
def test_a_derived_parameter_is_named_and_a_rare_one_is_kept():
    found, warnings = piloted("StringZ:deriveLundPars = 1", vary=["frag:bLund", "frag:rFactB"])
    assert methods(found.values()) == "nd"
    assert "StringZ:bLund has no effect" in warnings
    assert "rFactB" not in warnings


@slow
@pytest.mark.usefixtures("short_pilot")
def test_jobs_of_any_size_and_seed_have_one_design():
    study = {"analyses": "multiplicities", "vary": "StringPT:sigma TimeShower:alphaSvalue"} | QUICK
    for seed, events in ((1, 50), (2, 700)):
        hdsense.run("zpole", events=events, seed=seed, output=f"{seed}.root", **study)
    assert hdsense.merge("1.root", "2.root").points[0].events == 150


@slow
def test_a_stored_run_of_the_first_release_goes_on_with_its_own_design():
    stored = Path(__file__).parents[1] / "stored"
    shutil.copy(stored / "format_1.root", ".")
    shutil.copytree(stored / "format_1.parts", "format_1.parts")
    before = hdsense.load("format_1.root")
    study = {"events": 300, "analyses": "multiplicities", "vary": "frag:aLund frag:rho"} | QUICK
    after = hdsense.run("zpole", output="format_1.root", resume=True, **study)
    assert after.parameters == before.parameters
    assert [p.values for p in after.points] == [p.values for p in before.points]
    assert after.points[0].events == 100
    assert_same_histograms(after, hdsense.run("zpole", design="narrow", **study))


@slow
@pytest.mark.usefixtures("short_pilot")
def test_a_stored_design_that_steps_one_way_resumes_and_serves_new_jobs(monkeypatch):
    study = {"analyses": "multiplicities", "vary": "StringFlav:popcornRate frag:aLund"} | QUICK
    study["settings"] = "StringFlav:popcornRate = 0"
    stepped = Variation.stepped

    def first_order(self, step):
        return stepped(self, step) if self.reference else replace(self, levels=(0.0, 0.1))

    with monkeypatch.context() as patch:
        patch.setattr(Variation, "stepped", first_order)
        before = hdsense.run("zpole", events=50, output="old.root", **study)
    after = hdsense.run("zpole", events=100, output="old.root", resume=True, **study)
    assert [p.values for p in after.points] == [p.values for p in before.points]
    assert "formula of first order" in " ".join(after.warnings)
    hdsense.run("zpole", events=100, seed=2, design="old.root", output="job.root", **study)
    assert hdsense.merge("old.root", "job.root").points[1].events == 200


@slow
@pytest.mark.usefixtures("short_pilot")
def test_a_one_sided_run_resumes_as_if_uninterrupted():
    study = {"analyses": "multiplicities", "vary": "StringFlav:etaSup frag:rho frag:aLund"} | QUICK
    study["settings"] = "StringFlav:etaSup = 1"
    hdsense.run("zpole", events=100, output="part.root", **study)
    resumed = hdsense.run("zpole", events=300, output="part.root", resume=True, **study)
    assert [p.name for p in resumed.points[-2:]] == [
        f"StringFlav_etaSup_{w}" for w in ("near", "far")
    ]
    assert_same_histograms(resumed, hdsense.run("zpole", events=300, **study))
    assert hdsense.rank(resumed).simulated_events == 300


@slow
def test_sparing_pythia_the_higgs_widths_changes_no_event():
    assert not any("Higgs" in name for name in weights.VERIFIED_SETTINGS)
    steering = steering_of(read_card("zpole"))
    assert not steering.may_have_higgs
    assert steering_of(read_card("zpole", ["HiggsSM:ffbar2H = on"])).may_have_higgs
    design = make_design([], [], "steps")
    quick, full = (
        Generator(Recipe(each, design, 512), 0).events(1, 0, 200, history=True).record
        for each in (steering, replace(steering, may_have_higgs=True))
    )
    assert np.array_equal(quick.momenta, full.momenta)


def test_the_sweep_has_a_card_for_every_verified_setting():
    sweep = runpy.run_path(str(Path(__file__).parents[2] / "share/card_sweep.py"))
    cards = [
        read_card(write_card(each["text"], base=[])) for each in sweep["read_cards"]().values()
    ]
    changed = [card.settings.changed() for card in cards if not weights.unverified_settings(card)]
    tried = {part for names in changed for n in names for part in (n, f"{n.partition(':')[0]}:")}
    assert len(cards) >= 25
    assert weights.VERIFIED_SETTINGS - tried <= set(weights._BOOKKEEPING.split())


@slow
def test_a_setting_that_pythia_mends_everywhere_does_not_stop_the_pilot():
    found, _ = piloted("TimeShower:alphaSorder = 2", vary=["TimeShower:alphaSvalue"])
    # The corrected cut-off goes as α_s to the power 5 or so, and Pythia hangs at a step of 0.18.
    assert 0.03 < found["TimeShower:alphaSvalue"].step < 0.06
