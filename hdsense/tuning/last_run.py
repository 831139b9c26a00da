"""What the last run of a card's tune adds to the fit's result."""

from dataclasses import replace

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.likelihood import RESPONSE, SIMULATION
from hdsense.stats.fit.model import slopes_of
from hdsense.stats.fit.posterior import Posterior
from hdsense.stats.information.formulas import relative_eigensystem
from hdsense.stats.response.card_response import CardResponse
from hdsense.tuning.results import Iteration, Tune


def with_last_run(
    tune: Tune, card: CardResponse, posterior: Posterior, before: Floats, best: Floats
) -> Tune:
    """Record it, and the fit's move from the values `before` it to the `best`.

    If `tune` quotes that run's point, the move counts as an error of the simulation.
    """

    def named(numbers: Floats) -> dict[str, float]:
        return dict(zip(tune.values, numbers.tolist(), strict=True))

    start, lag = card.centres[-1, posterior.region.columns], best - [*tune.values.values()]
    variances = np.diag(posterior.covariance_about(best))
    kept = variances / (variances + lag**2)
    last = Iteration(
        card.runs[-1].provenance["events"], named(start), named(best), named(np.sqrt(variances)),
        tune.chi2, tune.ndf, float(np.sqrt((best - before) ** 2 / variances).max()),
        named(1 - kept * _share_without_simulation(posterior)),
    )  # fmt: skip
    sources, intervals = {}, {}
    for name, share in named(kept).items():
        own = {label: share * each for label, each in tune.error_sources[name].items()}
        own[SIMULATION] = own.get(SIMULATION, 0) + 1 - share
        sources[name] = dict(sorted(own.items(), key=lambda item: -item[1]))
        ends = (*tune.intervals[name], tune.values[name])
        intervals[name] = min(ends), max(ends)
    return replace(
        tune, iterations=[last], lag=named(lag), error_sources=sources, intervals=intervals
    )


def _share_without_simulation(posterior: Posterior) -> Floats:
    """Return the share of each variance that would be left with endless events.

    It differs from the sources' shares where noise hides so much that only the range is left.
    """
    region, likelihood, values = posterior.region, posterior.likelihood, posterior.values
    slopes = slopes_of(likelihood.predict, region, region.completed(values)) / posterior.scale
    priors = np.diag(region.prior_precisions + region.range_precisions(values))
    simulated = likelihood.sources[SIMULATION] + likelihood.sources[RESPONSE]
    shares, _, whitening = relative_eigensystem(simulated, likelihood.covariance)
    rows = slopes @ whitening
    without, whole = (
        np.diag(np.linalg.inv(rows / left @ rows.T + priors))
        for left in (np.maximum(1 - shares, 1e-9), 1)
    )
    return np.asarray(without / whole)
