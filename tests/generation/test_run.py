import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_histograms
from pythia_events import QUICK, Z_POLE, final_state, started

import hdsense
from hdsense import Events, HDSenseError
from hdsense.generation.preparation import RunRequest, prepare
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.generator import Generator, segment_seed

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pilot")]


def recipe_of(card, vary=(), settings=(), **options):
    return prepare(read_card(card, settings), RunRequest(["control"], vary=vary, **options)).recipe


def test_events_and_weights_are_pythias_own():
    bias = [
        "PhaseSpace:bias2Selection = on",
        "WeakSingleBoson:ffbar2gmZ = off",
        "WeakSingleBoson:ffbar2ffbar(s:gmZ) = on",
    ]
    recipe = recipe_of("zpole", ["StringZ:bLund,step=0.01", "fsr:muRfac,step=0.01"], bias)
    batch = Generator(recipe, 0).events(7, 515, 530, history=False)
    low, high = (values["StringZ:bLund"] for values in recipe.design.weights[:2])
    pythia = started(
        *recipe.steering.lines,
        "Random:setSeed = on", "Random:seed = 19780503",
        f"VariationFrag:list = {{z frag:bLund={low}, a frag:bLund={high}}}",
        "UncertaintyBands:doVariations = on",
        f"UncertaintyBands:List = {{m fsr:muRfac={np.exp(-0.01)}, n fsr:muRfac={np.exp(0.01)}}}",
    )  # fmt: skip
    pythia.rndm.init(segment_seed(7, 0, 1))
    assert all(pythia.next() for _ in range(3))
    for index in range(15):
        assert pythia.next()
        info, ours = pythia.infoPython(), batch.record.slice(index, index + 1)
        weights = dict(zip(info.weightNameVector(), info.weightValueVector(), strict=True))
        assert np.array_equal(np.column_stack([ours.pid, ours.momenta]), final_state(pythia))
        assert batch.weights[index] == pytest.approx([weights[n] for n in ("Weight", *"zamn")])
    assert batch.weights[:, 0].std() > 0.1 * batch.weights[:, 0].mean()
    assert batch.weights / batch.weights[:, :1] == pytest.approx(np.ones((15, 5)), abs=0.3)


def test_one_small_step_gives_each_events_score_as_two_steps_do():
    names = ["StringZ:aLund", "StringZ:bLund", "StringPT:sigma"]
    recipes = (
        recipe_of("zpole", names, by="weights"),
        recipe_of("zpole", [f"{name},step=0.001" for name in names]),
    )
    one, two = (Generator(each, 0).events(1, 0, 200, history=False).weights for each in recipes)
    central = (two[:, 2::2] - two[:, 1::2]) / 0.002
    ratios = (-np.log(one[:, 1:]) / 0.002 * central).sum(axis=0) / (central**2).sum(axis=0)
    assert ratios == pytest.approx([1, 1, 1], abs=0.003)


def test_many_weights_in_two_passes_equal_few_in_one():
    many = recipe_of("paper")
    few = replace(many, design=replace(many.design, weights=many.design.weights[-3:]))
    both = [Generator(recipe, 0).events(1, 0, 40, history=False) for recipe in (many, few)]
    assert np.array_equal(both[0].record.momenta, both[1].record.momenta)
    np.testing.assert_allclose(both[0].weights[:, -3:], both[1].weights[:, 1:])


def test_history_and_flavour_against_pythias_record():
    recipe = recipe_of("zpole", ["TimeShower:pTmin"])
    events = Events(Generator(recipe, 0).events(3, 0, 150, history=True).record)
    pythia = started(*recipe.steering.lines, "Random:setSeed = on", "Random:seed = 19780503")
    pythia.rndm.init(segment_seed(3, 0, 0))
    hadrons, b_energies = events.all_hadrons.pid.to_list(), events.b_hadrons.E.to_list()
    for index in range(150):
        assert pythia.next()
        record = [pythia.event[i] for i in range(pythia.event.size())]
        assert events.flavour[index] == pythia.process[6].idAbs()
        for pid in (310, 3122, 333):
            assert np.isin(hadrons[index], [pid, -pid]).sum() == sum(
                p.idAbs() == pid for p in record
            )
        weak = [p.e() for p in record if p.idAbs() in (511, 521, 531, 541, 5122, 5132, 5232, 5332)]
        assert b_energies[index] == weak
    assert sum(map(len, b_energies)) > 30


def test_means_match_the_reference(small_run, shared):
    reference = json.loads((shared / "reference/zpole.json").read_text())
    ranking = hdsense.rank(small_run)
    assert len(ranking.observables) == 15
    for name, result in ranking.observables.items():
        short = name.partition("/")[2]
        if short in reference["means"]:
            assert result.mean == pytest.approx(
                reference["means"][short], abs=4 * result.mean_error
            )
        else:
            assert result.integral == pytest.approx(
                reference["means"][f"{short} integral"], rel=0.005
            )


def test_the_file_says_how_it_was_made(small_run):
    hset = hdsense.load(small_run)
    assert [point.events for point in hset.points] == [2400] + [12_000] * 3 + [4800] * 6
    assert "23:onIfAny" in hset.provenance["card"]
    assert hset.provenance["versions"]["pythia8mc"].startswith("8.3")
    assert (hset.provenance["seeds"], hset.provenance["failed_events"]) == ([1], 0)


def test_workers_do_not_matter_but_the_seed_does():
    options = {
        "events": 2000,
        "vary": "StringZ:aLund StringFlav:probStoUD",
        "analyses": ["multiplicities", "correlators", "control"],
        "progress": False,
    }
    here = hdsense.run("zpole", workers=0, **options)
    assert_same_histograms(here, hdsense.run("zpole", workers=2, **options))
    few = {"events": 30, "analyses": "control", "vary": "StringZ:aLund"} | QUICK
    seeded = (hdsense.run("zpole", seed=seed, **few) for seed in (1, 2))
    assert not np.array_equal(*(each.observables["control/random"].values for each in seeded))


def test_hadron_collisions_do_not_depend_on_the_order_of_work():
    lines = ["Beams:eCM = 900"]
    options = {"vary": "MultipartonInteractions:pT0Ref", "settings": lines} | QUICK
    hdsense.run("pp", events=60, output="pp.root", **options)
    extended = hdsense.run("pp", events=150, output="pp.root", resume=True, **options)
    assert_same_histograms(extended, hdsense.run("pp", events=150, **options))
    assert extended.warnings == []
    assert extended.observables["pp/n_ch"].moments[0] / 30 > 4


def test_failed_events_are_counted():
    strict = ["Check:epTolErr = 2e-15"]
    hset = hdsense.run(
        "zpole", events=600, vary="StringZ:aLund", analyses="control", settings=strict, **QUICK
    )
    failed = hset.provenance["failed_events"]
    assert failed > 6
    assert (
        hset.observables["control/random"].values[0].sum() == hset.points[0].events == 600 - failed
    )
    assert any(f"failed in {failed} of 600" in warning for warning in hset.warnings)


def test_nothing_is_overwritten_or_resumed_unless_it_is_the_same_run():
    options = {
        "events": 30,
        "analyses": "control",
        "vary": "StringZ:aLund",
        "output": "a.root",
    } | QUICK
    hdsense.run("zpole", **options)
    before = Path("a.root").read_bytes()
    for changes, message in [
        ({}, "exists"),
        ({"resume": True, "seed": 5}, "seed is 1 against 5"),
        (
            {"resume": True, "settings": "StringPT:sigma = 0.3"},
            "StringPT:sigma is absent against 0.3",
        ),
        ({"resume": True, "events": 20}, "already holds 30"),
    ]:
        with pytest.raises(HDSenseError, match=message):
            hdsense.run("zpole", **options | changes)
    assert Path("a.root").read_bytes() == before


def test_an_existing_card_runs_unedited_from_the_command_line(cli, tmp_path):
    (tmp_path / "mine.cmnd").write_text("\n".join(["Main:numberOfEvents = 1e3", *Z_POLE]))
    done = cli("run", "mine.cmnd", "-j", 1, "--json", "-")
    assert len(json.loads(done.stdout)["observables"]) == 15
    assert "generated directly: flavour weights are biased" in done.stderr
    assert "FastJet" not in done.stderr
    assert "PYTHIA" not in done.stderr
    assert hdsense.load(tmp_path / "mine.root").provenance["events"] == 1000


@pytest.mark.parametrize("step", ["", ",step=0.3"])
def test_a_setting_that_pythia_mends_in_one_corner_draws_a_warning(step):
    vary = [f"TimeShower:alphaSvalue{step and ',step=0.03'}", f"TimeShower:pTmin{step}"]
    study = {"events": 60, "vary": vary, "analyses": "control", "output": "run.root"} | QUICK
    for resume in (False, True):
        warnings = " ".join(hdsense.run("zpole", resume=resume, **study).warnings)
        assert ("pTmin too low" in warnings and "smaller steps" in warnings) == bool(step)
