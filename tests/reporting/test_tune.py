"""How a tune is shown."""

import re
from dataclasses import replace

import numpy as np
import pytest
from drawn import assert_legible, texts
from tune_toys import LINES, data_at, function_scan

import hdsense
from hdsense.reporting.tune.page import write_tune
from hdsense.reporting.tune.panels import panel


@pytest.fixture(scope="module")
def tune(tmp_path_factory):
    """The data say nothing of c."""
    functions = {name: lambda a, b, c, f=f: f(a, b) for name, f in LINES.items()}
    scan = function_scan(functions, names=("a", "b", "c"), noise=1e-3)
    return hdsense.tune(scan, **data_at(tmp_path_factory.mktemp("data") / "d.yaml", 0.5, 1.5))


def with_samples(tune, samples):
    def named(columns):
        return {f"a_long_name_of_parameter_{i}": each for i, each in enumerate(columns)}

    return replace(
        tune,
        samples=samples,
        values=named(np.median(samples, axis=0)),
        errors=named(samples.std(axis=0)),
        covariance=np.atleast_2d(np.cov(samples.T)),
        intervals=named(np.quantile(samples, [0.16, 0.84], axis=0).T),
        start=named(samples[0]),
        ranges=named(zip(samples.min(axis=0), samples.max(axis=0), strict=True)),
    )


def test_each_value_has_its_error_and_interval_and_a_free_one_says_so(tune):
    rows = re.findall(
        r"^  (\w) +(\S+) ± (\S+) +(\S+) to (\S+) +\S+ +(.*)", repr(tune), re.MULTILINE
    )
    assert [row[-1] == "unconstrained" for row in rows] == [False, False, True]
    for name, *numbers, _ in rows:
        expected = [tune.values[name], tune.errors[name], *tune.intervals[name]]
        assert list(map(float, numbers)) == pytest.approx(expected, abs=0.06 * tune.errors[name])


def test_a_scale_near_1_is_not_blamed_on_the_fit(tune):
    assert "large χ²" not in repr(replace(tune, error_scale=1.02))
    assert "2.3 times wider" in repr(replace(tune, error_scale=2.3))


@pytest.mark.slow
def test_the_coverage_and_what_helps_stand_by_the_values(tune, tmp_path):
    write_tune(tune, tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    for text, end in ((repr(tune), "χ² before"), (page, 'id="ellipses"')):
        for words in ("held the truth", "would help most"):
            assert text.count(words) == 1 and text.index(words) < text.index(end)


def test_the_figure_draws_the_samples_and_the_intervals(tune):
    figure = tune.plot()
    pair, *_, free = figure.axes
    dots = pair.lines[1].get_xydata()
    assert len(dots) > 500 and np.isin(dots[:, 1], tune.samples[:, 1]).all()
    density, interval = free.patches
    assert density.get_data().values.min() > 0.5
    assert interval.get_bbox().intervalx == pytest.approx(tune.intervals["c"])
    assert texts(figure).count("unconstrained") == 1 and free.get_title("left") == "unconstrained"


def test_without_samples_the_errors_are_gaussian(tune):
    pair, _, _, single, *_ = replace(tune, samples=tune.samples[:0]).plot().axes
    assert np.ptp(pair.lines[0].get_xdata()) / 2 == pytest.approx(tune.errors["a"], rel=0.01)
    across, density = single.lines[0].get_data()
    assert np.cov(across, aweights=density, ddof=0) == pytest.approx(
        tune.errors["a"] ** 2, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 20])
def test_the_posterior_is_legible_for_any_number_of_parameters(tune, count):
    random = np.random.default_rng(count)
    samples = random.normal(-91.187, 0.002, (500, count))
    samples[:, 0] = 10 ** random.uniform(-4, 1, 500)
    figure = with_samples(tune, samples).plot()
    assert_legible(figure)
    assert [axes.get_xscale() for axes in figure.axes[-count:]] == ["log"] + ["linear"] * (
        count - 1
    )


@pytest.mark.parametrize("error", [0.04, 0.08, 0.16])
def test_the_numbers_of_a_panel_s_two_frames_stay_apart(tune, error):
    data = np.linspace(0.05, 1.5, 6)
    drawn = tune.observables["toy/line"].comparison
    drawn = replace(drawn, data=data, before=data, after=data, errors=1.001 * error * data)
    assert np.diff(sorted(height for height, _ in panel(drawn)["y_ticks"])).min() > 11


def test_a_scan_s_forecast_is_over_the_parameters_that_are_not_pinned():
    scan = function_scan(LINES, noise=1e-3)
    found = [hdsense.rank(scan, at=at).averaged_over for at in ({}, {"a": 1}, {"a": 1, "b": 1})]
    assert found == [("a", "b"), ("b",), ()]
