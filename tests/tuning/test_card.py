"""The closed loop, with real Pythia."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from tune_toys import facts

import hdsense
from hdsense import HDSenseError
from hdsense.api.loops import runs
from hdsense.api.loops.card_tune import _next_position
from hdsense.tuning.problem import with_points

pytestmark = pytest.mark.slow

NAME = "StringZ:bLund"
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
HDSense:by = weights
"""


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    path = tmp_path_factory.mktemp("card") / "strings.txt"
    path.write_text(CARD)
    return path


def test_a_card_is_tuned_from_afar_and_resumes_on_dask(card, monkeypatch):
    from dask.distributed import Client

    made = {
        "vary": "StringZ:aLund,weights",
        "settings": [f"{NAME} = 0.55", "VariationFrag:list = {}"],
    }
    data = hdsense.run(card, events=2000, **made, workers=0, progress=False)
    monkeypatch.setattr(runs, "_LEAST_EVENTS", 1000)
    options = {"data": data, "events": 4000, "output": "out", "progress": False}
    begun = hdsense.tune(card, **options, workers=0, max_runs=1)
    assert facts(begun, "not_converged") and begun.values[NAME] > 0.7
    with pytest.raises(HDSenseError, match="options that the tune began with"):
        hdsense.tune(card, **options | {"events": 6000}, resume=True)
    with Client(
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
    ) as dask:
        found = hdsense.tune(card, **options, scheduler=dask, resume=True)

    assert found.iterations[0] == begun.iterations[0]
    assert abs(found.values[NAME] - 0.55) < 3 * found.errors[NAME] < 0.98 - 0.55
    assert not any(facts(found, code) for code in ("not_converged", "still_drifting", "bad_chi2"))
    sizes = [each.events for each in found.iterations]
    assert sizes == sorted(sizes) and (sizes[0], sizes[-1]) == (1000, 4000)
    assert found.start == {NAME: 0.98}
    charged = found.observables["multiplicities/n_ch"]
    assert charged.chi2_before > 2 * charged.chi2
    seeds = [hdsense.load(path).production.seeds[0] for path in Path("out/runs").iterdir()]
    assert len({*seeds, *data.production.seeds}) == len(sizes) + 1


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
    assert facts(found, "at_limit")["values"] == {name: pytest.approx(1, abs=1e-3)}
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
    ],
)
def test_mistakes_are_refused_before_any_event(card, options, message, small_run):
    with pytest.raises(HDSenseError, match=message):
        hdsense.tune(card, **{"data": small_run} | options)


def test_values_that_pythia_would_correct_are_warned_of():
    study = {"analyses": "multiplicities", "workers": 0, "progress": False, "events": 1500}
    data = hdsense.run("zpole", vary="StringZ:aLund,weights", **study)
    options = study | {"data": data, "vary": "StringZ:aLund"}
    assert not facts(hdsense.tune("zpole", **options), "pythia_objects")
    found = hdsense.tune("zpole", at={"TimeShower:pTmin": 0.2}, max_runs=1, **options)
    assert "pTmin too low" in found.warnings[0] and facts(found, "pythia_objects")


def test_the_next_run_stays_in_the_valley_when_the_lag_is_cut():
    along, across = np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2)
    values, step, lag = np.ones(2), 0.1 * along + 0.08 * across, 0.5 * along
    fit = SimpleNamespace(
        values=dict(zip("ab", values, strict=True)),
        lag=dict(zip("ab", lag, strict=True)),
        ranges={"a": (0, 2), "b": (0, 2)},
        covariance=np.outer(along, along) + 1e-4 * np.outer(across, across),
    )
    start = dict(zip("ab", values - step, strict=True))
    moved = np.array([*_next_position(fit, start).values()]) - values
    assert (moved @ along, moved @ across) == pytest.approx((0.1, 0), abs=1e-5)
    fit.ranges = {"a": (0, 2), "b": (-0.97, 1.03)}
    assert [*_next_position(fit, start).values()] == pytest.approx([1.03, 1.03])
