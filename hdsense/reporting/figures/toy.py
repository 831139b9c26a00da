"""A Gaussian model: the covariance of its observables and the gradients of their means."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hdsense.histograms.model import Floats
from hdsense.reporting.figures.style import hep_style, new_figure, without_ticks


@hep_style()
def toy_figure(covariance: Floats, gradients: Floats) -> Figure:
    """Draw Σ (observables, observables) beside ∂μ/∂θ (observables, parameters)."""
    figure = new_figure(9, 4.8)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    _draw_matrix(left, covariance, r"Covariance $\Sigma_{ij}$")
    _draw_matrix(right, gradients, r"$\partial\mu_i\,/\,\partial\theta_a$")
    left.set(xlabel="Observable $j$", ylabel="Observable $i$")
    right.set_xlabel("Parameter $a$")
    return figure


def _draw_matrix(axes: Axes, matrix: Floats, label: str) -> None:
    reach = abs(matrix).max() or 1
    image = axes.imshow(
        matrix, cmap="RdBu", vmin=-reach, vmax=reach, aspect="auto", interpolation="none"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
    without_ticks(axes)
    axes.set_title(label)
    axes.figure.colorbar(image, ax=axes)
