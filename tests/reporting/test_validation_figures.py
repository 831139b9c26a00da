import numpy as np
import pytest
from drawn import assert_legible

from hdsense.ranking.validation.results import Judged, SizeResult
from hdsense.reporting.figures.validation import delta_figure, validation_figure


def panel(traces, picked, k=3):
    judged = [Judged((), trace, trace**2, 1) for trace in traces]
    return SizeResult(k, judged, len(judged), picked, 0.2, [(0, 0), (1, 1)])


def test_the_pick_is_marked_between_the_best_and_the_worst_subset():
    scan, scatter = validation_figure([panel([4.0, 2, 9, np.inf], picked=0)]).axes
    heights = {line.get_label(): line.get_ydata()[0] for line in scan.lines}
    assert (heights["best subset"], heights["HDSense"], heights["worst subset"]) == (2, 4, 9)
    assert scatter.collections[0].get_offsets().tolist() == [[16, 4], [4, 2], [81, 9]]
    assert scatter.lines[0].get_xydata().tolist() == [[16, 4]]
    assert scatter.get_title("left") == "4 subsets; 1 singular and not drawn"


def test_a_size_with_only_singular_subsets_draws_and_says_so():
    figure = validation_figure([panel([np.inf, np.inf], picked=1)])
    figure.draw_without_rendering()
    assert "the pick among them" in figure.axes[1].get_title("left")


@pytest.mark.parametrize("traces", [[1.1e-5, 1.2e-5, 1.3e-5], [1.1e-5, 2e-5, 3e-5]])
def test_numbers_do_not_collide_on_a_short_log_axis(traces):
    assert_legible(validation_figure([panel(traces, picked=0)]))


def test_delta_is_drawn_against_the_size():
    (axes,) = delta_figure([panel([1, 2], picked=0), panel([1, 2, 32], picked=1, k=5)]).axes
    assert axes.lines[0].get_xydata().tolist() == [[3, 1], [5, pytest.approx(0.8)]]
