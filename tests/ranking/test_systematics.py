"""Correlated errors against the closed form G V⁻¹ Gᵀ, with V written out in full."""

from dataclasses import replace

import numpy as np
import pytest
from toys import correlated_scan, filled_set, gaussian_set

import hdsense
from hdsense import Experiment, HDSenseError
from hdsense.histograms.model import (
    DetectorNuisance,
    HistogramSet,
    Observable,
    Parameter,
    Point,
)
from hdsense.histograms.published import PublishedData, PublishedMatrix, PublishedTable
from hdsense.stats.measurement import plan

NAMES = ["/A/d01", "/A/d02"]
VALUES = np.array([4.0, 5.0, 6.0, 2.0, 3.0, 1.0])
JACOBIAN = np.array([2.0, 1.0, 4.0, 1.5, -1.0, 0.5])
ERRORS = 0.02 * VALUES
SHIFT = np.array([0.03, 0.01, -0.02, 0.02, 0.0, -0.04])


@pytest.fixture
def profiles():
    """Two profiles of three bins, at the nominal and two steps, with a Jacobian free of noise."""
    points = [
        Point("nominal", {}, events=1),
        *(Point(f"{s}", {"c": s}, events=1) for s in (1e3, -1e3)),
    ]
    values = VALUES + np.outer([0, 1e3, -1e3], JACOBIAN)
    observables = {
        name: Observable(
            name,
            np.arange(4.0),
            np.pad(values[:, part], ((0, 0), (1, 1))),
            np.pad([ERRORS[part] ** 2] * 3, ((0, 0), (1, 1))),
            kind="values",
        )
        for name, part in zip(NAMES, (slice(3), slice(3, 6)), strict=True)
    }
    return HistogramSet([Parameter("c", 0.0, False)], points, observables)


def error_with(covariance, part=slice(None)):
    return (JACOBIAN[part] @ np.linalg.solve(covariance[part, part], JACOBIAN[part])) ** -0.5


def ranked(hset, **experiment):
    return hdsense.rank(hset, experiments=[Experiment(**experiment)], require="*", resamples=0)


def error_of(ranking):
    return next(iter(ranking.recommendation.forecast.errors.values()))


DISTANCES = np.abs(np.subtract.outer(range(6), range(6)))
WITHIN = np.kron(np.eye(2), np.ones((3, 3)))
MATRIX = 1e-3 * 0.6**DISTANCES


@pytest.mark.parametrize(
    ("experiment", "relative"),
    [
        ({"normalisation": 0.05}, np.full((6, 6), 0.05**2)),
        ({"normalisation": {"d01": 0.05, "d02": 0.05}}, 0.05**2 * WITHIN),
        ({"sources": {"tilt": {"d01": SHIFT[:3], "d02": SHIFT[3:]}}}, np.outer(SHIFT, SHIFT)),
        (
            {"systematic": 0.03, "correlations": {"systematic": 2}},
            0.03**2 * np.exp(-DISTANCES / 2) * WITHIN,
        ),
        ({"covariance": {"*": MATRIX.tolist()}}, MATRIX),
    ],
    ids=["normalisation", "one each", "shared shift", "length", "matrix"],
)
def test_planned_sources_follow_the_closed_form(profiles, experiment, relative):
    covariance = np.diag(ERRORS**2) + relative * np.outer(VALUES, VALUES)
    ranking = ranked(profiles, **experiment)
    assert error_of(ranking) == pytest.approx(error_with(covariance), rel=1e-5)
    alone = ranking.observables[NAMES[0]].trace
    assert alone == pytest.approx(error_with(covariance, slice(3)) ** -2, rel=1e-5)


def test_the_answer_says_which_source_limits_a_parameter(profiles):
    covariance = np.diag(ERRORS**2) + 0.01**2 * np.outer(VALUES, VALUES)
    weights = np.linalg.solve(covariance, JACOBIAN)
    share = (0.01 * VALUES @ weights) ** 2 / (JACOBIAN @ weights)
    shares = ranked(profiles, normalisation=0.01).recommendation.forecast.limited_by["c"]
    assert shares == pytest.approx({"normalisation": share, "statistics": 1 - share}, rel=1e-4)


def published(monkeypatch, sources, matrices=()):
    """Stand two tables in for a file: the readers have their own tests."""
    total = np.sqrt(sum(each**2 for each in sources.values()))
    tables = {
        name: PublishedTable(
            name,
            np.arange(3.0),
            np.arange(1.0, 4),
            VALUES[part],
            total[part],
            {label: each[part] for label, each in sources.items()},
            record="A",
        )
        for name, part in zip(NAMES, (slice(3), slice(3, 6)), strict=True)
    }
    data = PublishedData(tables, list(matrices))
    monkeypatch.setattr(plan, "read_published", lambda *_, **__: data)


@pytest.mark.parametrize(
    ("label", "chosen", "correlation"),
    [
        ("sys,tracking", {}, 1),
        ("sys", {}, np.eye(6)),
        ("sys,uncor", {}, np.eye(6)),
        ("sys", {"sys": "observable"}, WITHIN),
        ("sys", {"SYS*": "shared"}, 1),
        ("sys,tracking", {"*tracking": "independent"}, np.eye(6)),
    ],
)
def test_published_sources_are_correlated_by_label(
    profiles, monkeypatch, label, chosen, correlation
):
    shift = SHIFT * VALUES
    published(monkeypatch, {"stat": ERRORS, label: shift})
    covariance = np.diag(ERRORS**2) + np.outer(shift, shift) * correlation
    ranking = ranked(profiles, data="file", correlations=chosen)
    assert error_of(ranking) == pytest.approx(error_with(covariance), rel=1e-5)
    joint = hdsense.rank(
        profiles, method="joint", experiments=[Experiment(data="file", correlations=chosen)]
    )
    assert joint.selection(2).score == pytest.approx(error_with(covariance) ** -2, rel=1e-5)


@pytest.mark.parametrize("replaces", [None, ("sys",)])
def test_a_published_matrix_spans_tables(profiles, monkeypatch, replaces):
    matrix = MATRIX * np.outer(VALUES, VALUES)
    rows = dict.fromkeys(NAMES, np.arange(3))
    published(
        monkeypatch,
        {"stat": ERRORS, "sys": VALUES},
        [PublishedMatrix("cov", rows, matrix, replaces)],
    )
    expected = error_with(matrix + np.diag(ERRORS**2) * bool(replaces))
    assert error_of(ranked(profiles, data="file")) == pytest.approx(expected, rel=1e-5)


def test_professors_chi2_is_forecast_beside_the_better_fit(profiles):
    shift = 0.05 * VALUES
    covariance = np.diag(ERRORS**2) + np.outer(shift, shift)
    weights = JACOBIAN / np.diag(covariance)
    scatter = np.sqrt(weights @ covariance @ weights) / (weights @ JACOBIAN)
    found = ranked(profiles, normalisation=0.05).recommendation
    assert (found.forecast.fit, found.professor_forecast.fit) == ("least_squares", "professor")
    assert found.professor_forecast.errors["c"] == pytest.approx(scatter, rel=1e-4)


def test_a_weight_file_gets_the_forecast_of_its_weighted_fit(profiles, tmp_path):
    (tmp_path / "weights").write_text("/A/d01 1\n/A/d02 3\n/B/none 1\n")
    weights = JACOBIAN / ERRORS**2 * np.repeat([1, 9], 3)
    scatter = np.linalg.norm(weights * ERRORS) / (weights @ JACOBIAN)
    ranking = hdsense.rank(profiles, weight_file=tmp_path / "weights", require="*")
    assert error_of(ranking) == pytest.approx(scatter, rel=1e-4)
    assert any("line 3" in warning for warning in ranking.warnings)


def test_borrowed_correlations_never_add_information(tmp_path):
    scan = correlated_scan([(1,), (1,)], [[1, -0.9], [-0.9, 1]], runs=300)
    for each in scan.observables.values():
        each.finalised = True
    rows = [
        f"{(low + 0.25):g} 0.25 0.25 {2 * value:g} {2 * value**0.5:g} {2 * value**0.5:g}"
        for low, value in zip(
            np.arange(-2.5, 2.5, 0.5),
            scan.observables["toy/x0"].values[:, 1:-1].mean(axis=0),
            strict=True,
        )
    ]
    blocks = (
        f"BEGIN YODA_SCATTER2D_V2 /REF/toy/{name}\nPath: /REF/toy/{name}\nType: Scatter2D\n---\n"
        + "\n".join(rows)
        + "\nEND YODA_SCATTER2D_V2\n"
        for name in ("x0", "x1")
    )
    (tmp_path / "data.yoda").write_text("".join(blocks))
    planned, with_data = ranked(scan), ranked(scan, data=tmp_path / "data.yoda")
    independent = (2 * 2000 * 0.96) ** -0.5
    assert error_of(planned) < 0.5 * independent
    assert error_of(with_data) == pytest.approx(independent, rel=0.05)


def test_pseudo_data_give_the_errors_of_their_events():
    options = {"mean_gradients": [(1,), (1,)], "correlation": [[1, 0.8], [0.8, 1]], "fine": True}
    options |= {"edges": np.linspace(-4, 4, 161), "hidden_noise": 0}
    hset, data = (
        gaussian_set(events=40_000, **options),
        gaussian_set(events=5000, seed=1, **options),
    )
    ranking = hdsense.rank(hset, data=data, require="*", resamples=0)
    assert len(ranking.observables["toy/x0"].response.values) <= 24
    assert error_of(ranking) == pytest.approx((0.9 / 5000) ** 0.5, rel=0.05)


def detector_set(shift):
    """A mean that the detector can move by `shift`."""
    random = np.random.default_rng(0)
    x = random.standard_normal((40_000, 1))
    points = [Point("nominal", {})]
    points += [Point(f"{s}", {"mu": s}, "weight", "nominal") for s in (0.01, -0.01)]
    columns = {"x": x, "shifted": x + shift}
    weights = 1 + np.outer(x, [0, 0.01, -0.01])
    hset = filled_set([Parameter("mu", 0, False)], points, weights, columns, np.linspace(-3, 3, 21))
    shifted = replace(hset.observables.pop("shifted"), name="x", detector="off")
    hset.observables[shifted.key] = shifted
    hset.covariance.groups.pop("shifted")
    hset.covariance.products = hset.covariance.products[:, :20, :20]
    hset.nuisances.append(DetectorNuisance("scale", "truth", "off"))
    return hset


def test_a_detectors_uncertainty_is_profiled():
    ranking = hdsense.rank(detector_set(0.05), events=1000)
    expected = np.hypot(0.05, 1000**-0.5)
    assert error_of(ranking) == pytest.approx(expected, rel=0.06)
    assert ranking.selection(1).score == pytest.approx(expected**-2, rel=0.12)
    assert next(iter(ranking.recommendation.forecast.limited_by["mu"])) == "scale"


def test_an_explicit_zero_systematic_stays(profiles):
    def trace(*experiments, **options):
        return (
            hdsense.rank(profiles, experiments=experiments, **options).observables[NAMES[0]].trace
        )

    assert trace(Experiment(systematic=0), systematic=0.1) == trace()
    assert trace(Experiment(), systematic=0.1) < trace() / 10


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"sources": {"tilt": {"d01": [0.1, 0.2]}}}, "2 shifts, but it is measured in 3 bins"),
        ({"sources": {"tilt": {"d01": "big"}}}, "sources.tilt"),
        ({"sources": {"tilt": {"d07": 0.1}}}, "matches no observable"),
        ({"covariance": {"d01": [[1, 0], [0, 1]]}}, "has 2 rows"),
        ({"covariance": {"d01": [[1, 2], [2, 1]]}}, "symmetric, positive"),
        ({"correlations": {"lumi": "shared"}}, "no error of the experiment"),
        ({"correlations": {"systematic": "yes"}}, "correlation length"),
        ({"bins": 100_001}, "100,000"),
    ],
)
def test_mistakes_in_correlated_errors(profiles, experiment, message):
    with pytest.raises(HDSenseError, match=message):
        ranked(profiles, **experiment)
