"""The expected error ellipses of the recommended set, beside those of HDSense's."""

import numpy as np
from matplotlib.figure import Figure

from hdsense.common.errors import listing
from hdsense.ranking.results import Ranking
from hdsense.reporting.figures import distribution
from hdsense.reporting.figures.labels import parameter_labels
from hdsense.reporting.figures.panels import PanelGrid
from hdsense.reporting.figures.style import hep_style
from hdsense.reporting.phrases import forecast_caveats, shortened_names

# A second ellipse that is larger than this many of the first runs off the axes.
_WIDEST_RIVAL = 3


@hep_style()
def ellipse_figure(ranking: Ranking) -> Figure:
    """Draw each pair of the parameters that the set constrains; one alone gets a bell."""
    own, parameters = ranking.recommendation, ranking.parameters
    assert own is not None
    first, forecasts = own.forecast, {"Recommended set": own.forecast}
    if own.hdsense and own.hdsense.forecast:
        forecasts["HDSense's set"] = own.hdsense.forecast
    units = np.array([100**parameter.log for parameter in parameters])
    shown = [
        distribution.Distribution(label, 0 * units, each.covariance * np.outer(units, units))
        for label, each in forecasts.items()
    ]
    kept = [i for i, each in enumerate(parameters) if each.name not in first.unconstrained]
    pairs, remark = distribution.leading_pairs(shown[0], kept)
    caption = [
        f"Expected errors at Δχ² = 1, all parameters free. {forecast_caveats(first)}",
        remark,
    ]
    for label, each in forecasts.items():
        if bounded := shortened_names(
            [n for n in each.lower_bounds if n not in first.unconstrained]
        ):
            caption.append(f"{label}: only a lower bound for {listing(bounded, 8)}.")
    if free := shortened_names(list(first.unconstrained)):
        caption.append(f"Unconstrained, so not drawn: {listing(free, 8)}.")
    labels = [
        f"Δ{name}{' [%]' * each.log}"
        for name, each in zip(parameter_labels(parameters), parameters, strict=True)
    ]
    reach = np.minimum(
        np.maximum(shown[0].errors, shown[-1].errors), _WIDEST_RIVAL * shown[0].errors
    )
    limits = np.outer(np.where(reach > 0, reach, 1), [-1.25, 1.25])
    grid = PanelGrid([len(kept) == 1, len(pairs)], caption)
    distribution.pair_panels(grid, pairs, shown, labels, limits)
    for index in kept if len(kept) == 1 else ():
        distribution.single_panel(grid, 0, index, shown, labels[index], 2.5 * limits[index])
    return grid.finished(distribution.legend_of(shown))
