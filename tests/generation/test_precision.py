import pytest
from comparing import assert_same_histograms
from pythia_events import QUICK
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.api.loops.precision import outlook_of

STUDY = {"analyses": "multiplicities", "vary": "StringFlav:probQQtoQ"}


def worst_error(hset):
    ranking = hdsense.rank(hset)
    leading = (ranking.observables[name] for name in ranking.selection().observables)
    return max(each.trace_error / each.trace for each in leading)


@pytest.mark.slow
def test_a_run_stops_at_its_cap_and_goes_on_until_it_is_precise(capsys):
    study = STUDY | {"precision": 0.06, "output": "a.root"}
    capped = hdsense.run("zpole", events=5000, **study, **QUICK)
    assert capped.provenance["events"] == 5000
    assert worst_error(capped) > 0.06
    assert any("reached its cap before a precision of 6%" in each for each in capped.warnings)
    precise = hdsense.run("zpole", events=1e6, resume=True, workers=0, **study)
    assert "seconds left" in capsys.readouterr().err
    assert 0.035 < worst_error(precise) <= 0.06
    assert precise.warnings == []
    again = hdsense.run("zpole", resume=True, output="a.root", **STUDY, **QUICK)
    assert_same_histograms(again, precise)


@pytest.mark.parametrize("precision", [0, 3, -0.1, float("nan")])
def test_a_precision_is_a_fraction(precision):
    with pytest.raises(HDSenseError, match=r"such as 3% or 0\.03"):
        hdsense.run("zpole", precision=precision, **QUICK)


def test_the_events_needed_go_as_the_square_of_the_error():
    hset = gaussian_set([(1, 0.5)], seed=0, events=20_000)
    outlook = outlook_of(hset, 20_000, worst_error(hset) / 3, ())
    assert outlook.events_needed == pytest.approx(180_000)


@pytest.mark.parametrize(("correlation", "goes_on"), [(0, False), (0.9, True)])
def test_a_tie_is_worth_more_events_only_if_it_changes_the_forecast(correlation, goes_on):
    # x1 and x2 are equally good alone, but only x2 may share its fluctuations with x0.
    matrix = [[1, 0, correlation], [0, 1, 0], [correlation, 0, 1]]
    slopes = [(1, 0), (0, 0.7), (0, 0.7)]
    hset = gaussian_set(slopes, correlation=matrix, events=200_000, hidden_noise=0, seed=1)
    outlook = outlook_of(hset, 200_000, 0.2, ())
    assert "the tie of toy/x" in outlook.state
    assert (outlook.events_needed > 200_000) == goes_on
