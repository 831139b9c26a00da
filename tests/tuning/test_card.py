"""The closed loop, with real Pythia."""

from pathlib import Path

import pytest
from tune_toys import facts

import hdsense
from hdsense import HDSenseError
from hdsense.iterating import runs

pytestmark = pytest.mark.slow

NAME = "StringFlav:probStoUD"
CARD = """
Beams:idA = 11
Beams:idB = -11
Beams:eCM = 30
PDF:lepton = off
WeakSingleBoson:ffbar2gmZ = on
PartonLevel:FSR = off
HDSense:analysis = multiplicities
VariationFrag:list = {up frag:rho=0.25}
"""
QUIET = {"workers": 0, "progress": False}


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    path = tmp_path_factory.mktemp("card") / "strings.txt"
    path.write_text(CARD)
    return path


@pytest.fixture(scope="module")
def data(card):
    settings = [f"{NAME} = 0.55", "VariationFrag:list = {}"]
    return hdsense.run(card, events=4000, vary="StringZ:aLund,weights", settings=settings, **QUIET)


def test_a_card_is_tuned_from_afar_and_resumes_on_dask(card, data, monkeypatch):
    from dask.distributed import Client

    monkeypatch.setattr(runs, "_LEAST_EVENTS", 1000)
    options = {"data": data, "events": 6000, "output": "out", "progress": False}
    begun = hdsense.tune(card, **options, workers=0, max_runs=1)
    assert facts(begun, "not_converged") and begun.values[NAME] < 0.45
    with pytest.raises(HDSenseError, match="options that the tune began with"):
        hdsense.tune(card, **options | {"events": 8000}, resume=True)
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as dask:
        found = hdsense.tune(card, **options, scheduler=dask, resume=True)

    assert found.iterations[0] == begun.iterations[0] and not found.warnings
    assert abs(found.values[NAME] - 0.55) < 3 * found.errors[NAME] < 0.15
    sizes = [each.events for each in found.iterations]
    assert sizes == sorted(sizes) and (sizes[0], sizes[-1]) == (1500, 6000)
    assert found.start == {NAME: 0.217}
    strange = found.observables["multiplicities/n_str"]
    assert strange.chi2_before > 5 * strange.chi2
    seeds = [hdsense.load(path).production.seeds[0] for path in Path("out/runs").iterdir()]
    assert len({*seeds, *data.production.seeds}) == len(sizes) + 1


def test_a_tune_stays_within_what_pythia_allows(card):
    # Only a larger aLund than Pythia's limit of 2 could make up for this bLund.
    settings = ["StringZ:aLund = 2", "StringZ:bLund = 0.6", "VariationFrag:list = {}"]
    data = hdsense.run(card, events=1500, vary="StringZ:bLund,weights", settings=settings, **QUIET)
    options = {"vary": "StringZ:aLund", "settings": "VariationFrag:list = {}", "at": {"aLund": 1.9}}
    found = hdsense.tune(card, data=data, events=1500, only="n_ch", **options, **QUIET)
    assert facts(found, "at_limit")["values"] == {"StringZ:aLund": pytest.approx(2, abs=1e-3)}
    assert max(each.values["StringZ:aLund"] for each in found.eigentunes) <= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"probStoUD": 1.5}}, "outside Pythia's range, 0 to 1"),
        ({"order": 3}, "needs a scan"),
        ({"resume": True}, "needs the `output` folder"),
        ({"max_runs": 0}, "1 or more"),
    ],
)
def test_mistakes_are_refused_before_any_event(card, options, message):
    with pytest.raises(HDSenseError, match=message):
        hdsense.tune(card, data="absent.yoda", **options)
