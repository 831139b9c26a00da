"""The closed loop, with real Pythia."""

import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from tune_toys import facts

import hdsense
from hdsense import HDSenseError
from hdsense.api.loops.card_tune import _next_size
from hdsense.api.loops.walls import valley_end, wall_before, with_room
from hdsense.generation import preparation
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.objections import objections
from hdsense.generation.pythia.steering import steering_of
from hdsense.histograms.runs import with_points
from hdsense.stats.fit.region import Wall
from hdsense.stats.response.terms import Ranges

pytestmark = pytest.mark.slow

NAME = "StringZ:bLund"
DIRECT = f"{NAME},direct"
QUIET = {"workers": 0, "progress": False}
STORED = Path(__file__).parents[1] / "stored"
CARD = """
Beams:idA = 11
Beams:idB = -11
Beams:eCM = 91.2
PDF:lepton = off
WeakSingleBoson:ffbar2gmZ = on
23:onMode = off
23:onIfAny = 1 2
HDSense:analysis = multiplicities
VariationFrag:list = {up frag:bLund=1.1}
"""


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    path = tmp_path_factory.mktemp("card") / "strings.txt"
    path.write_text(CARD)
    return path


@pytest.fixture(scope="module")
def data(card):
    settings = [f"{NAME} = 0.45", "VariationFrag:list = {}"]
    return hdsense.run(card, events=1500, vary="StringZ:aLund,weights", settings=settings, **QUIET)


def stored_runs():
    count = len(list(Path("out/runs").iterdir()))
    return [hdsense.load(f"out/runs/run_{n + 1}.root") for n in range(count)]


def test_a_card_is_tuned_from_afar_and_resumes_on_dask(card, data, monkeypatch):
    from dask.distributed import Client

    options = {"data": data, "vary": DIRECT, "events": 3000, "output": "out", "progress": False}
    begun = hdsense.tune(card, **options, workers=0, max_runs=1)
    assert facts(begun, "not_converged")
    pilots, pilot = [], preparation.Pilot
    monkeypatch.setattr(preparation, "Pilot", lambda *a, **k: pilots.append(1) or pilot(*a, **k))
    with Client(
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
    ) as dask:
        found = hdsense.tune(card, **options, scheduler=dask, resume=True)

    assert found.iterations[0] == begun.iterations[0] and len(pilots) == 1
    assert abs(found.values[NAME] - 0.45) < 3 * found.errors[NAME] < (0.98 - 0.45) / 2
    assert found.intervals[NAME][0] <= found.values[NAME] <= found.intervals[NAME][1]
    assert not any(facts(found, code) for code in ("not_converged", "at_edge", "bad_chi2"))
    runs = stored_runs()
    assert 3000 <= sum(each.provenance["events"] for each in runs) <= 3400
    assert len({*(each.production.seeds[0] for each in runs), *data.production.seeds}) > len(runs)

    # The histograms before and after are those of events, and the last were made at the values.
    assert found.start == {NAME: 0.98} and runs[-1].parameters[0].reference == found.values[NAME]
    charged = found.observables["multiplicities/n_ch"]
    shown = charged.comparison
    for run, heights in ((runs[0], shown.before), (runs[-1], shown.after)):
        made = run.observables["multiplicities/n_ch"]
        below = np.interp([shown.low, shown.high], made.edges, made.values[0].cumsum()[:-1])
        contents, drawn = (below[1] - below[0])[1:-1], (heights * (shown.high - shown.low))[1:-1]
        assert drawn / drawn.sum() == pytest.approx(contents / contents.sum())
    assert found.chi2 == pytest.approx(sum(each.chi2 for each in found.observables.values()))


def test_a_tune_goes_on_to_a_precision_and_says_if_the_data_have_changed(card, data):
    options = QUIET | {"data": data, "output": "out", "at": {NAME: 0.5}}
    options |= {"settings": "Main:numberOfEvents = 1200", "vary": DIRECT}
    first = hdsense.tune(card, **options, precision=0.01, events=1200)
    limits = facts(first, "simulation_limits")
    # Both samples count alike, and the blocks give the simulation's variance to a quarter.
    assert limits["shares"][NAME] == pytest.approx(1500 / (1500 + 1200), abs=0.13)
    assert limits["events"] > 50_000
    assert f"With about {limits['events']:,.0f} events" in " ".join(first.warnings)

    precise = hdsense.tune(card, **options, precision=0.35, events=9600, resume=True)
    assert not facts(precise, "simulation_limits")["shares"]
    assert "adds less than 35% to every error" in str(precise)
    sources = precise.error_sources[NAME]
    assert (1 - sources["simulation"] - sources.get("response", 0)) ** -0.5 < 1.35
    assert precise.errors[NAME] < first.errors[NAME]

    with pytest.raises(HDSenseError, match="The data have changed") as error:
        hdsense.tune(card, **options | {"data": stored_runs()[0]}, resume=True)
    assert NAME not in str(error.value)
    with pytest.raises(HDSenseError, match="other data or options"):
        hdsense.tune(card, **options, priors={NAME: 0.3}, resume=True)


def test_a_folder_of_the_first_format_resumes_unless_the_data_have_changed(data):
    shutil.copytree(STORED / "tune_1", "out")
    options = QUIET | {"analyses": "multiplicities", "vary": f"{NAME},weights", "output": "out"}
    with pytest.raises(HDSenseError, match="The data have changed"):
        hdsense.tune("zpole", data=data, events=2400, resume=True, **options)

    monash = STORED / "zpole_large.root"
    found = hdsense.tune("zpole", data=monash, events=2400, resume=True, **options)
    first = Path("runs/run_1.root")
    assert ("out" / first).read_bytes() == (STORED / "tune_1" / first).read_bytes()
    assert len(found.iterations) > 1 and abs(found.values[NAME] - 0.98) < 3 * found.errors[NAME]


def test_a_result_stays_where_pythia_corrects_nothing():
    # No α_s that goes with the card's cut-off gives so many hadrons.
    alpha, study = "TimeShower:alphaSvalue", QUIET | {"analyses": "multiplicities"}
    beyond = [f"{alpha} = 0.165", "TimeShower:pTmin = 0.9"]
    data = hdsense.run("zpole", events=1000, vary="StringZ:aLund,weights", settings=beyond, **study)
    found = hdsense.tune("zpole", data=data, vary=alpha, events=1600, **study)
    steering = steering_of(read_card("zpole"))
    assert not any(objections(steering, each.values) for each in (found, *found.eigentunes))
    assert objections(steering, {alpha: found.values[alpha] + 1.2 * found.errors[alpha]})
    assert not objections(steering, {alpha: found.intervals[alpha][1]})
    assert sum("pTmin too low" in each for each in found.warnings + found.notes) == 1
    assert list(facts(found, "at_limit")["values"]) == [alpha] and facts(found, "runs")


def test_a_tune_stays_within_what_pythia_allows(small_run):
    # The same run, as if made at a probQQtoQ near Pythia's limit of 1, with data a step above it.
    name, made = "StringFlav:probQQtoQ", hdsense.load(small_run)
    data = with_points(made, [made.point_index("StringFlav_probQQtoQ_up")])
    factor = 0.95 / 0.081
    made.parameters = [
        replace(each, reference=0.95) if each.name == name else each for each in made.parameters
    ]
    for point in (point for point in made.points if name in point.values):
        point.values[name] *= factor
    found = hdsense.tune(made, data=data, parameters=name, only="n_baryon")
    assert list(facts(found, "at_limit")["values"]) == [name]
    assert 1 - 1.2 * found.errors[name] < found.values[name] < found.intervals[name][1] <= 1
    assert max(each.values[name] for each in found.eigentunes) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"bLund": 2.5}}, "outside Pythia's range, 0.2 to 2"),
        ({"order": 3}, "needs a scan"),
        ({"data": "absent.yoda"}, "Cannot read absent.yoda"),
        ({"weight_file": "absent"}, "Cannot read absent"),
        ({"resume": True}, "needs the `output` folder"),
        ({"max_runs": 0}, "1 or more"),
        ({"precision": 20}, "between 0 and 1"),
    ],
)
def test_mistakes_are_refused_before_any_event(card, options, message, small_run):
    with pytest.raises(HDSenseError, match=message):
        hdsense.tune(card, **{"data": small_run} | options)


def test_a_held_value_that_pythia_corrects_is_warned_of(card, data):
    options = QUIET | {"data": data, "events": 800, "max_runs": 1}
    found = hdsense.tune(card, at={"TimeShower:pTmin": 0.2}, **options)
    assert "pTmin too low" in facts(found, "pythia_objects")["objections"][0]


@pytest.mark.parametrize("seed", range(5))
def test_a_wall_follows_the_boundary_and_a_run_fits_behind_it(seed):
    random = np.random.default_rng(seed)
    normal = random.uniform(0.3, 1, 4) * [1, -1, 0, 1]
    steps = Ranges(np.ones(4), np.exp(random.uniform(0.05, 0.4, 4)), np.ones(4, bool))

    def objections(values):
        return ["no"] * bool(steps.units(values) @ normal > 1)

    beyond = steps.physical(2 * normal / (normal @ normal) + [0, 0, 1, 0])
    assert wall_before([np.ones(4)], np.ones(4), steps, objections) is None
    wall = wall_before([np.ones(4), beyond], np.ones(4), steps, objections)
    assert wall.normal == pytest.approx(normal / np.linalg.norm(normal), abs=0.02)
    assert 0.95 < steps.units(wall.frame.low) @ normal < 1

    limits, stepped = np.array([[0, 0, 0, 0], [9, 9, beyond[2], 9]]), np.array([1.0, 1, 1, 0])
    centre, sizes = with_room(wall.frame.low, steps, stepped, limits, [wall])
    worst = steps.physical(centre + sizes * np.sign(normal + 1e-9))
    assert sizes[[0, 1, 3]] == pytest.approx([0.5, 0.5, 0]) and worst[2] == pytest.approx(beyond[2])
    assert wall.excess(worst) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("total", [600, 4001, 100_000, 10**6])
def test_the_runs_spend_the_events_asked_for_and_end_with_a_confirmation(total):
    done = []
    for wanted in (total, 3 * total):
        while sum(each.provenance["events"] for each in done) < wanted:
            events, purpose = _next_size(done, wanted, lost=False)
            points = [SimpleNamespace(values={NAME: 1} if purpose == "slopes" else {})]
            run = {"provenance": {"events": events}, "parameters": [SimpleNamespace(name=NAME)]}
            done.append(SimpleNamespace(**run, points=points, purpose=purpose))
        sizes = np.array([[each.provenance["events"], each.purpose == "slopes"] for each in done])
        assert sizes[:, 0].sum() == pytest.approx(wanted, abs=3)
        assert sizes[:, 0] @ sizes[:, 1] == pytest.approx(wanted / 2, abs=3)
        assert purpose == "confirmation" and events >= wanted / 8


def test_runs_go_past_the_ends_of_a_valley_in_turn_as_far_as_they_may():
    steps = Ranges(np.ones(3), np.exp([0.1, 0.7, 0.7]), np.ones(3, bool))
    random, along = np.random.default_rng(0), np.array([0.6, -0.8, 0])
    # The third parameter is the least well known, but weights give its slope in every run.
    units = random.normal(0, 0.4, (9000, 1)) * along + random.normal(
        0, [0.02, 0.02, 0.6], (9000, 3)
    )

    def end(away_from, high=np.inf, walls=()):
        limits = np.array([np.zeros(3), np.full(3, high)])
        direct = np.array([True, True, False])
        return valley_end(steps.physical(units), steps, direct, away_from, limits, walls)

    first = end(steps.physical(-0.1 * along))
    # The outer 2% of a Gaussian have their mean at 2.42 standard deviations.
    expected = np.outer([1, -1], 1.5 * 2.42 * 0.4 * along)
    assert steps.units(np.array([first, end(first)])) == pytest.approx(expected, abs=0.15)
    assert end(first, high=1.5)[1] == 1.5
    wall = Wall(Ranges(*steps.physical(np.array([-along, 1 - along])), steps.log), -along, "")
    assert steps.units(end(first, walls=[wall])) == pytest.approx(-along, abs=0.15)
