import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from drawn import assert_legible, texts
from hypothesis import given
from hypothesis import strategies as st
from made_rankings import AWKWARD, made_ranking, with_recommendation, with_titles
from matplotlib import pyplot

from hdsense import HDSenseError
from hdsense.ranking.results import Response
from hdsense.reporting.curves import curves_of
from hdsense.reporting.figures.collection import figures_that_apply
from hdsense.reporting.figures.distribution import ellipse
from hdsense.reporting.figures.labels import literal, observable_labels, typeset
from hdsense.reporting.figures.ranking import ranking_figure
from hdsense.reporting.figures.response import response_figure
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.figures.style import hep_style, new_figure


def test_ranking_figure_draws_the_scores_their_errors_and_the_drops():
    ranking = with_recommendation(made_ranking(4))
    above, below, beside = ranking_figure(ranking).axes[:3]
    points, _, (bars,) = above.containers[0]
    assert list(points.get_ydata()) == [selection.score for selection in ranking.selections]
    assert np.ptp(bars.get_segments()[1][:, 1]) == pytest.approx(
        2 * ranking.selection(2).score_error
    )
    assert list(beside.containers[0][0].get_ydata()) == [s.beta for s in ranking.selections]
    drops = below.collections[0].get_array()
    assert list(drops[:3, 2]) == list(ranking.selection(3).drops.values())
    assert drops.mask[3, 2]
    marks = {line.get_label(): line.get_xydata().round().tolist() for line in below.lines}
    assert marks == {
        "recommended": [[0, 0], [0, 2], [0, 3]],
        "tie: selected": [[2, 1]],
        "tie: its rival": [[2, 2]],
    }


def test_negative_scores_are_shaded_and_show_no_importance():
    above, below = ranking_figure(made_ranking(4, negative_from=3)).axes[:2]
    assert [patch.get_x() for patch in above.patches] == [2.5, 3.5]
    assert below.collections[0].get_array().mask[:, 2:].all()
    assert len(below.patches) == 3 + 4


def test_the_joint_method_shows_the_share_in_place_of_beta():
    figure = ranking_figure(made_ranking(4, method="joint"))
    assert list(figure.axes[2].containers[0][0].get_ydata()) == [0.25, 0.5, 0.75, 1]
    assert not any("beta" in text for text in texts(figure))


@pytest.mark.slow
@pytest.mark.parametrize(("observables", "sizes"), [(1, 1), (60, 60), (500, 20)])
def test_row_labels_neither_collide_nor_leave_the_figure(observables, sizes):
    titles = [r"$\text{Long}\hspace{900}$ title " * 30, r"$\frac{", "two\nlines"]
    figure = ranking_figure(with_titles(made_ranking(observables, sizes=sizes, bare=True), titles))
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[1].get_yticklabels()]
    assert all(box.x0 >= 0 and box.count_overlaps(boxes) == 1 for box in boxes)
    assert (f"{len(boxes)} of {observables} observables" in texts(figure)) == (
        len(boxes) < observables
    )


@pytest.mark.slow
def test_only_the_figures_that_apply_are_made(tmp_path):
    ranking = with_recommendation(made_ranking(3, method="joint"), [2], hdsense=None)
    ranking = with_titles(ranking, ["", "", r"Mean $\pi^0$ yield"])
    figures = {name: draw(ranking) for name, draw in figures_that_apply(ranking).items()}
    assert list(figures) == ["errors", "ellipses", "ranking", "overlap", "responses"]
    assert "Mean π⁰ yield  d02-x01-y01" in texts(figures["overlap"])
    assert figures["responses"].axes[0].get_title("right").endswith("d02-x01-y01")
    reach = figures["ellipses"].axes[0].lines[0].get_xydata().max(axis=0) / 100
    assert reach == pytest.approx(list(ranking.recommendation.forecast.errors.values()), rel=1e-3)
    for figure in figures.values():
        assert_legible(figure)
    alone = made_ranking(1, 1, bare=True)
    with pytest.raises(HDSenseError, match="Choose from: ranking"):
        alone.plot("errors")
    paths = save_figure(alone.plot(), tmp_path / "ranking")
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert {path.name: path.read_bytes()[:4] for path in paths} == {
        "ranking.png": b"\x89PNG",
        "ranking.pdf": b"%PDF",
    }


def test_drawing_leaves_matplotlib_as_it_was_and_logs_nothing(caplog):
    with matplotlib.rc_context({"text.usetex": True, "font.family": "no such font"}):
        before = dict(matplotlib.rcParams.copy())
        image = made_ranking(AWKWARD[3:5]).plot()._repr_png_()
        assert dict(matplotlib.rcParams.copy()) == before
    assert image.startswith(b"\x89PNG")
    assert not pyplot.get_fignums()
    assert not caplog.records


def test_saving_keeps_dots_in_the_name_and_names_a_missing_folder(tmp_path):
    figure = new_figure(1, 1)
    assert save_figure(figure, tmp_path / "beta_0.5")[0].name == "beta_0.5.png"
    with pytest.raises(HDSenseError, match=r"Cannot write .*absent"):
        save_figure(figure, tmp_path / "absent" / "figure")


def test_labels_are_mathtext_where_they_parse_and_names_never_are():
    ranking = made_ranking(["$a$", "b", "c", "d", "e"])
    labels = ["", "$x_p$", r"$\frac{$", "same", "same"]
    for (name, result), label in zip(ranking.observables.items(), labels, strict=True):
        ranking.observables[name] = replace(result, label=label)
    drawn = observable_labels(ranking, ranking.observables)
    assert drawn == [r"\$a\$", "$x_p$", r"\$\frac{\$", "d", "e"]


@pytest.mark.slow
@given(st.lists(st.sampled_from([*"$$$\\{}_^ xβ日\n\0%#", r"\frac", r"\tau"])).map("".join))
def test_any_label_draws(caplog, label):
    with hep_style():
        figure = new_figure(1, 1)
        shown = [figure.text(0, 0, form(label)) for form in (literal, typeset)]
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    assert not matplotlib.cbook.is_math_text(shown[0].get_text())
    assert not caplog.records


def test_an_ellipse_lies_at_one_unit_of_chi_squared():
    covariance = np.array([[4.0, -1.5], [-1.5, 1.0]])
    points = ellipse(covariance)
    np.testing.assert_allclose((points * np.linalg.solve(covariance, points)).sum(axis=0), 1)


def test_the_errors_figure_draws_each_step_and_tells_bounds_from_errors():
    ranking = with_recommendation(made_ranking(4, ["A:one", "A:two", "A:three"]))
    steps = list(ranking.recommendation.steps)
    steps[0] = replace(steps[0], errors=dict.fromkeys(steps[0].errors, 1e-9))
    steps[1] = replace(steps[1], lower_bounds=("A:two",), unconstrained=("A:two",))
    steps[2] = replace(steps[2], uncertainties={"A:one": 0.25})
    figure = with_recommendation(ranking, steps=tuple(steps)).plot("errors")
    own, bounds, _, rival, *_ = figure.axes[0].lines
    errors = [100 * each.errors["A:one"] for each in steps]
    errors[0] = errors[1]  # The first observable cannot do better than the first two.
    assert own.get_ydata() == pytest.approx(errors)
    assert own.get_markevery() == [False, True, True]
    assert bounds.get_xydata().tolist() == [[1, pytest.approx(errors[0])]]
    bar = figure.axes[0].collections[0].get_segments()[2][:, 1]
    assert bar == pytest.approx([errors[2] / 1.25, errors[2] * 1.25])
    theirs = [100 * ranking.selection(k).forecast.errors["A:one"] for k in (1, 2, 3)]
    assert rival.get_ydata() == pytest.approx([max(theirs), *theirs[1:]])
    own, _, crosses, *_ = figure.axes[1].lines
    assert np.isnan(own.get_ydata()[1]) and list(crosses.get_xdata()) == [2]
    assert {"Lower bound", "Unconstrained"} <= set(texts(figure))
    assert "Recommended set: (1) d03-x01-y01, (2) d00-x01-y01" in figure.texts[0].get_text()


def test_ellipses_reach_the_errors_in_per_cent_and_name_what_is_unresolved():
    ranking = with_recommendation(made_ranking(3, ["A:one", "A:two", "A:three"]), [0])
    few, many = ranking.recommendation.forecast, ranking.selection(3)
    figure = with_recommendation(ranking, [0], hdsense=many).plot("ellipses")
    assert len(figure.axes) == 3
    for line, forecast in zip(figure.axes[0].lines, (few, many.forecast), strict=True):
        errors = [100 * forecast.errors[name] for name in ("A:one", "A:two")]
        assert line.get_xydata().max(axis=0) == pytest.approx(errors, rel=1e-3)
    caption = figure.texts[0].get_text()
    assert "Recommended set: only a lower bound for one, two, three" in caption
    assert "HDSense" not in caption
    free = replace(few, unconstrained=("A:two",))
    partly = with_recommendation(ranking, [0], forecast=free).plot("ellipses")
    assert len(partly.axes) == 1
    assert "Unconstrained, so not drawn: two." in partly.texts[0].get_text()


def test_among_many_parameters_the_figures_show_the_strongest():
    ranking = made_ranking(1, 50)
    covariance = np.eye(50)
    covariance[[7, 31], [31, 7]] = -0.9
    forecast = replace(ranking.selection().forecast, covariance=covariance, lower_bounds=())
    figure = with_recommendation(ranking, [0], forecast=forecast).plot("ellipses")
    first = figure.axes[0]
    assert (first.get_xlabel(), first.get_ylabel()) == ("ΔprobQQtoQ7 [%]", "ΔprobQQtoQ31 [%]")
    assert "Of 1,225 pairs, the 15 most correlated" in figure.texts[0].get_text()
    (result,) = ranking.observables.values()
    below = response_figure(ranking).axes[1]
    strongest = np.diag(result.fisher_per_event).argmax()
    assert len(below.get_legend().texts) == 5
    assert below.get_legend().texts[0].get_text() == f"ln probQQtoQ{strongest}"
    expected = result.response.gradients[strongest] / result.response.values
    np.testing.assert_allclose(below.lines[1].get_ydata(), expected)


def test_the_response_of_a_gaussian_to_its_mean_is_a_straight_line():
    edges = np.array([-2, -1, -0.5, 0, 1, 2.0])
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    fractions = np.exp(-(centres**2) / 2) * widths
    gradients = np.array([centres * fractions])
    response = Response(edges[:-1], edges[1:], fractions, gradients, 0 * gradients, True, False)
    ranking = made_ranking(["x"], 1)
    ranking.observables["x"] = replace(ranking.observables["x"], response=response)
    above, below = response_figure(ranking).axes
    np.testing.assert_allclose(above.lines[0].get_ydata()[1::4], np.exp(-(centres**2) / 2))
    np.testing.assert_allclose(below.lines[-1].get_xydata().T, [centres, centres])


def test_integers_are_centred_empty_bins_skipped_and_plain_values_kept():
    low, values, slopes = np.array([3.0, 4]), np.array([0.0, 0.5]), np.ones((1, 2))
    counts = curves_of(Response(low, low + 1, values, slopes, slopes, True, True))
    np.testing.assert_array_equal(counts.centres, [3, 4])
    np.testing.assert_array_equal(counts.responses, [[np.nan, 2]])
    points = curves_of(Response(low, low, values, slopes, slopes, False, False))
    np.testing.assert_array_equal(points.responses, slopes)
    assert (points.high > points.low).all()


def test_a_long_last_bin_is_cut_short_and_says_so():
    edges, values, slopes = np.array([0.0, 1, 2, 3, 101]), np.full(4, 0.25), np.ones((1, 4))
    curves = curves_of(Response(edges[:-1], edges[1:], values, slopes, slopes, True, True))
    assert curves.high[-1] < 4
    assert curves.heights[-1] == 0.25 / 98
    assert curves.note == "last bin to 100"


def test_a_set_has_one_colour_in_all_figures():
    ranking = with_recommendation(made_ranking(4))
    errors, ellipses = (
        {line.get_label(): line.get_color() for line in ranking.plot(name).legends[0].get_lines()}
        for name in ("errors", "ellipses")
    )
    above, below = ranking.plot("ranking").axes[:2]
    marked = {"Recommended set": below.lines[0], "HDSense's set": above.containers[0][0]}
    assert ellipses == {label: line.get_color() for label, line in marked.items()}
    assert ellipses.items() <= errors.items() and len(set(ellipses.values())) == 2
