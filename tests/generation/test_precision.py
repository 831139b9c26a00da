import pytest
from comparing import assert_same_histograms
from pythia_events import QUICK
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.api.loops.precision import outlook_of

STUDY = {"analyses": "multiplicities", "vary": "StringFlav:probQQtoQ"}


def worst_error(hset):
    return max(hdsense.rank(hset).recommendation.forecast.uncertainties.values())


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_a_run_stops_at_its_cap_and_goes_on_until_it_is_precise(capsys):
    study = STUDY | {"precision": 0.06, "output": "a.root"}
    capped = hdsense.run("zpole", events=2000, **study, **QUICK)
    assert capped.provenance["events"] == 2000
    assert worst_error(capped) > 0.06
    assert any("reached its cap before a precision of 6%" in each for each in capped.warnings)
    precise = hdsense.run("zpole", events=4e4, resume=True, workers=0, **study)
    assert "seconds left" in capsys.readouterr().err
    assert 0.03 < worst_error(precise) <= 0.06
    assert precise.warnings == []
    again = hdsense.run("zpole", resume=True, output="a.root", **STUDY, **QUICK)
    assert_same_histograms(again, precise)


@pytest.mark.parametrize("precision", [0, 3, -0.1, float("nan")])
def test_a_precision_is_a_fraction(precision):
    with pytest.raises(HDSenseError, match=r"such as 3% or 0\.03"):
        hdsense.run("zpole", precision=precision, **QUICK)


def test_the_events_needed_go_as_the_square_of_the_error():
    hset = gaussian_set([(1, 0.5), (0, 1)], seed=0, events=20_000)
    outlook = outlook_of(hset, 20_000, worst_error(hset) / 3, ())
    assert outlook.events_needed == pytest.approx(180_000)


def test_a_weak_parameter_counts_as_much_as_a_strong_one():
    # The traces are known well, but they are all but those of the first parameter.
    hset = gaussian_set([(1, 0), (0, 0.15)], seed=0, events=20_000)
    ranking = hdsense.rank(hset)
    best = ranking.observables[ranking.selection(1).observables[0]]
    assert outlook_of(hset, 20_000, best.trace_error / best.trace, ()).events_needed > 20_000
