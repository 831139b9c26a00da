"""The mean of a sound variation weight is 1, wherever the parameters lie."""

import numpy as np

from hdsense.histograms.model import Floats, HistogramSet
from hdsense.stats.response.blocks import ratio_deviations
from hdsense.stats.response.coordinates import bases_of, effective_events
from hdsense.stats.response.noise import weight_variances

# Among some hundred weights, chance gives a pull of this size less than once in 300 runs.
_DECISIVE_PULL = 4.5
# Per unit of ln θ. A smaller drift biases no gradient by as much as its usual error.
_NEGLIGIBLE_SLOPE = 0.01


def mean_weight_drifts(slope: float, error: float) -> bool:
    """Whether d⟨w⟩/d ln θ = `slope` ± `error` shows a weight to be wrong."""
    return abs(slope) > max(_DECISIVE_PULL * error, _NEGLIGIBLE_SLOPE)


def mean_weight_slopes(hset: HistogramSet, slopes: Floats) -> tuple[Floats, Floats]:
    """Return d⟨w⟩/dθ and its error for each row of a stencil's `slopes` (parameters, points)."""
    bases = bases_of(hset)
    if hset.block_weights is not None:
        means, deviations = ratio_deviations(hset.block_weights, hset.block_weights[:, bases])
        return slopes @ (means - 1), np.linalg.norm(deviations @ slopes.T, axis=0)
    sums = np.array([point.sum_weights or np.nan for point in hset.points])
    variances = [weight_variances(hset, base, [row])[0] for row, base in enumerate(bases)]
    errors = np.nan_to_num(np.sqrt(variances / effective_events(hset)[bases]))
    return slopes @ np.nan_to_num(sums / sums[bases] - 1), np.abs(slopes) @ errors
