"""Points that stand for a tune's errors."""

from collections.abc import Mapping, Sequence

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.region import Wall
from hdsense.stats.information.directions import oriented
from hdsense.tuning.results import Eigentune


def eigentunes(
    values: dict[str, float],
    covariance: Floats,
    samples: Floats,
    limits: Mapping[str, tuple[float, float]],
    walls: Sequence[Wall] = (),
) -> list[Eigentune]:
    """Step one error each way along each principal axis, stopping short at `limits` and `walls`.

    With `samples` of the posterior, each side has its own length, and bends as they do.
    A prediction's shifts between the tune and these, added in quadrature over the axes, give its
    error from the tune.
    """
    centre = np.array(list(values.values()))
    low, high = np.transpose([limits[name] for name in values])
    variances, axes = np.linalg.eigh(covariance)
    found = []
    for number, place in enumerate(np.argsort(-variances), start=1):
        for side, sign in (("+", 1), ("-", -1)):
            axis = sign * oriented(axes[:, place])
            step = axis * np.sqrt(max(variances[place], 0))
            if len(offsets := (samples - centre)[(samples - centre) @ axis > 0]):
                lengths = offsets @ axis
                step = lengths @ offsets / np.sqrt(len(lengths) * lengths @ lengths)
            room = np.where(step > 0, high - centre, low - centre)
            reached = float(np.clip((room[step != 0] / step[step != 0]).min(initial=1), 0, 1))
            for wall in walls:
                inside, past = wall.excess(np.array([centre, centre + reached * step])).tolist()
                reached *= max(inside / (inside - past), 0) if past > max(inside, 0) else 1
            point = np.clip(centre + reached * step, low, high).tolist()
            found.append(
                Eigentune(f"{number}{side}", dict(zip(values, point, strict=True)), reached)
            )
    return found
