import re

import numpy as np
import pytest
from scipy.stats import norm
from toys import filled_set, gaussian_set, histograms_only

import hdsense
from hdsense import Experiment, HDSenseError
from hdsense.histograms.model import Parameter, Point
from hdsense.ranking.evidence import from_histograms
from hdsense.ranking.study import Study
from hdsense.reporting.phrases import forecast_caveats
from hdsense.stats.information.space import parameter_space

EDGES = np.linspace(-3, 3, 21)
SLOPES = np.array([(1.0, 0.0), (0.9, 0.3), (0.0, 0.5)])
CORRELATION = np.array([[1, 0.6, 0.2], [0.6, 1, 0.3], [0.2, 0.3, 1]])
EVENTS = 100_000


@pytest.fixture(scope="module")
def correlated():
    return gaussian_set(SLOPES, correlation=CORRELATION, events=EVENTS, edges=EDGES, hidden_noise=0)


def closed_form(members, slopes=SLOPES, correlation=CORRELATION):
    # Rounding to bins adds width²/12 to each variance (Sheppard).
    covariance = (correlation + 0.3**2 / 12 * np.eye(len(slopes)))[np.ix_(members, members)]
    return slopes[members].T @ np.linalg.solve(covariance, slopes[members])


def forecast_of_all(hset):
    """That of a ranking, without its searches and checks."""
    space = parameter_space(hset.parameters, (), (), {}, {})
    return from_histograms(Study(hset, [Experiment()]), space, False, []).forecast(hset.observables)


def indices(selection):
    return [int(name[-1]) for name in selection.observables]


def test_a_correlated_gaussian_matches_its_closed_form(correlated):
    ranking = hdsense.rank(correlated, method="joint", events=1e6)
    for selection in ranking.selections[1:]:
        expected = np.linalg.inv(1e6 * closed_form(indices(selection)))
        assert selection.forecast.covariance == pytest.approx(expected, rel=0.06, abs=3e-8)
        assert selection.forecast.correlated
    assert ranking.selections[-1].share == pytest.approx(1)


@pytest.mark.slow
def test_direct_generation_gives_the_same_joint_information():
    hset = gaussian_set(SLOPES, correlation=CORRELATION, events=300_000, edges=EDGES, direct=True)
    best = hdsense.rank(hset, method="joint", criterion="trace", events=1).selection(3)
    assert best.score == pytest.approx(np.trace(closed_form([0, 1, 2])), abs=3 * best.score_error)
    assert best.score_error < 0.04 * best.score


@pytest.mark.parametrize(
    ("criterion", "formula"),
    [
        ("D", lambda f: np.sqrt(np.linalg.det(f))),
        ("A", lambda f: 2 / np.trace(np.linalg.inv(f))),
        ("E", lambda f: np.linalg.eigvalsh(f)[0]),
        ("trace", np.trace),
    ],
)
def test_each_criterion_picks_what_brute_force_picks(correlated, criterion, formula):
    values = {pair: formula(closed_form(list(pair))) for pair in [(0, 1), (0, 2), (1, 2)]}
    best = hdsense.rank(correlated, method="joint", criterion=criterion, events=1).selection(2)
    assert tuple(sorted(indices(best))) == max(values, key=values.get)
    assert best.score == pytest.approx(max(values.values()), rel=0.06)
    assert best.proven


def test_a_duplicate_adds_nothing():
    hset = gaussian_set([(1, 0), (0, 0.3)], duplicate=True)
    ranking = hdsense.rank(hset, method="joint")
    assert "toy/x1" in ranking.selection(2).observables
    assert ranking.selection(3).score == pytest.approx(ranking.selection(2).score, rel=2e-3)


def test_an_observable_that_does_not_respond_can_still_explain_fluctuations():
    slopes, correlation = np.array([[1.0], [0.0], [0.0]]), np.eye(3)
    correlation[0, 1] = correlation[1, 0] = 0.8
    hset = gaussian_set(slopes, correlation=correlation, events=EVENTS, edges=EDGES)
    ranking = hdsense.rank(hset, method="joint", events=1)
    assert [selection.k for selection in ranking.selections] == [1, 2]
    expected = closed_form([0, 1], slopes, correlation)[0, 0]
    assert ranking.selection(2).score == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("criterion", ["D", "A", "E"])
@pytest.mark.slow
def test_a_direction_at_the_noise_level_is_reported_and_never_decides(criterion):
    slopes = [(1, 1, 0), (0.5, 0.5, 0), (0, 0, 0.8), (0.2, 0.2, 0.2)]
    for seed in range(4):
        ranking = hdsense.rank(
            gaussian_set(slopes, seed=seed), method="joint", criterion=criterion, resamples=0
        )
        pair = ranking.selection(2)
        assert set(pair.observables) == {"toy/x0", "toy/x2"}
        assert pair.forecast.lower_bounds == ("theta0", "theta1")
        assert np.abs(pair.forecast.unresolved[0]) == pytest.approx([0.707, 0.707, 0], abs=0.05)
        assert any("No observable constrains the direction" in w for w in ranking.warnings)


def test_priors_and_profiling_follow_the_closed_form(correlated):
    ranking = hdsense.rank(
        correlated, method="joint", events=1000, profile="theta1", priors={"theta1": 0.03}
    )
    total = 1000 * closed_form([0, 1, 2]) + np.diag([0, 0.03**-2])
    expected = np.linalg.inv(total)[0, 0]
    assert [parameter.name for parameter in ranking.parameters] == ["theta0"]
    assert ranking.selection(3).forecast.errors["theta0"] ** 2 == pytest.approx(expected, rel=0.05)
    assert ranking.selection(3).score == pytest.approx(1 / expected, rel=0.05)


def test_systematic_errors_agree_with_the_multinomial_route_for_one_observable():
    hset = gaussian_set([(1.0,)], events=EVENTS, edges=EDGES)
    result = hdsense.rank(hset, events=1e5, systematic=0.05).observables["toy/x0"]
    edges = np.concatenate([[-np.inf], EDGES[1:-1], [np.inf]])
    fractions, gradients = np.diff(norm.cdf(edges)), np.diff(norm.pdf(edges))
    expected = (gradients**2 / (fractions + 1e5 * (0.05 * fractions) ** 2)).sum()
    assert result.trace == pytest.approx(expected, abs=3 * result.trace_error)
    assert result.joint_trace == pytest.approx(result.trace, rel=0.1)


def test_experiments_add_and_keep_their_own_correlations(correlated):
    experiments = [
        Experiment(name="big", events=3000, observables=["x0", "x1"]),
        Experiment(name="small", events=1000, observables=["x1", "x2"]),
    ]
    ranking = hdsense.rank(correlated, method="joint", criterion="trace", experiments=experiments)
    expected = 3000 * closed_form([0, 1]) + 1000 * closed_form([1, 2])
    assert ranking.selection(3).score == pytest.approx(np.trace(expected), rel=0.05)


def test_an_experiments_bins_apply_to_the_joint_fit():
    hset = gaussian_set([(1.0,)], events=EVENTS, edges=EDGES, hidden_noise=0)
    result = hdsense.rank(hset, bins=2).observables["toy/x0"]
    assert result.joint_trace == pytest.approx(2 / np.pi, rel=0.04)


def test_share_requirement_and_budget(correlated):
    def advised(**options):
        return set(
            hdsense.rank(correlated, method="joint", resamples=0, **options).selection().observables
        )

    assert advised(share=0.8) == {"toy/x0", "toy/x2"}
    assert advised(share=1) == {"toy/x0", "toy/x1", "toy/x2"}
    assert advised(require="x1", k=2) == {"toy/x1", "toy/x2"}
    assert advised(exclude="x2", k=2) == {"toy/x0", "toy/x1"}
    assert advised(costs={"x0": 5}, budget=3) == {"toy/x1", "toy/x2"}


def test_hdsense_says_how_its_pick_fares(correlated):
    ranking = hdsense.rank(correlated, k=2, beta=0)
    assert set(ranking.selection().observables) == {"toy/x0", "toy/x1"}
    assert "toy/x2" in ranking.notes[0]
    assert "times the information" in ranking.notes[0]


def test_a_misjudged_observable_is_named():
    random = np.random.default_rng(0)
    x = random.standard_normal((20_000, 30))
    points = [Point("nominal", {})]
    points += [Point(f"{s}", {"mu": s}, "weight", "nominal") for s in (0.001, -0.001)]
    weights = 1 + np.outer(x.sum(axis=1), [0, 0.001, -0.001])
    hset = filled_set([Parameter("mu", 0, False)], points, weights, {"toy/pairs": x}, EDGES)
    hset.observables["toy/pairs"].entries /= 30
    ranking = hdsense.rank(hset)
    result = ranking.observables["toy/pairs"]
    assert result.joint_trace / result.trace == pytest.approx(30, rel=0.05)
    assert any("misjudges" in warning and "toy/pairs" in warning for warning in ranking.warnings)


@pytest.mark.slow
def test_fits_to_independent_samples_scatter_as_forecast(correlated):
    random = np.random.default_rng(5)
    draws = random.multivariate_normal(np.zeros(3), CORRELATION, (1500, 400))
    centres = (EDGES[:-1] + EDGES[1:]) / 2
    means = centres[np.clip(np.searchsorted(EDGES, draws) - 1, 0, 19)].mean(axis=1)
    response = SLOPES * (2 * norm.cdf(2.85) - 1)
    weighted = np.linalg.solve(CORRELATION, response)
    fits = means @ weighted @ np.linalg.inv(response.T @ weighted)
    errors = hdsense.rank(correlated, method="joint", events=400).selection(3).forecast.errors
    assert list(errors.values()) == pytest.approx(fits.std(axis=0), rel=0.06)


def test_histograms_alone_cannot_be_ranked_jointly():
    hset = histograms_only(gaussian_set())
    with pytest.raises(HDSenseError, match="Joint ranking needs events"):
        hdsense.rank(hset, method="joint")
    ranking = hdsense.rank(hset)
    assert any("Joint ranking needs events" in note for note in ranking.notes)
    assert not ranking.selection().forecast.correlated


@pytest.mark.slow
def test_the_uncertainty_of_an_expected_error_matches_its_scatter():
    forecasts = [
        forecast_of_all(gaussian_set(((1.0, 0.0), (0.5, 0.25)), events=8000, seed=seed))
        for seed in range(100)
    ]
    errors, quoted = np.array(
        [(f.errors["theta1"], f.uncertainties["theta1"]) for f in forecasts if not f.lower_bounds]
    ).T
    assert len(errors) > 90
    assert np.median(quoted) == pytest.approx(np.log(errors).std(), rel=0.25)
    rough = max(forecasts, key=lambda forecast: forecast.uncertainties["theta1"])
    assert "uncertain by up to" in forecast_caveats(rough)


def test_the_growth_of_errors_without_a_member_matches_the_closed_form(correlated):
    ranking = hdsense.rank(correlated, method="joint", k=3)
    whole, without = (np.diag(np.linalg.inv(closed_form(m))) for m in ([0, 1, 2], [0, 1]))
    assert ranking.selection().error_growth["toy/x2"] == pytest.approx(
        np.sqrt(without / whole), rel=0.06
    )
    assert re.search(r"toy/x2 +theta1 ×", repr(ranking))
