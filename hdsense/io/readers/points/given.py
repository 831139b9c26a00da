"""Parameter points that a caller gives in Python."""

import math
from collections.abc import Mapping

from hdsense.common.errors import HDSenseError, did_you_mean


def checked_points(
    points: Mapping[str, Mapping[str, float]] | None, names: list[str]
) -> dict[str, dict[str, float]]:
    """Check the values that a caller gives for some of `names`."""
    checked = {}
    for name, values in (points or {}).items():
        if name not in names:
            raise HDSenseError(
                f"points names {name!r}, for which there is no content.{did_you_mean(name, names)}"
            )
        try:
            checked[name] = {str(key): float(value) for key, value in values.items()}
            if not all(map(math.isfinite, checked[name].values())):
                raise ValueError
        except (AttributeError, TypeError, ValueError):
            raise HDSenseError(
                f"The point {name} needs finite numbers by parameter, not {values!r}."
            ) from None
    return checked
