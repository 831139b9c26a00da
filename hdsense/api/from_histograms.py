"""A histogram set from objects in Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from hdsense.common.errors import HDSenseError
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.formats.plottable import add_object
from hdsense.io.readers.points.given import checked_points
from hdsense.io.readers.points.placing import points_note
from hdsense.io.readers.sheet import NOMINAL, EventCount, Sheet
from hdsense.io.readers.variations import from_sheet


def from_histograms(
    histograms: Mapping[str, Any],
    points: Mapping[str, Mapping[str, float]] | None = None,
    *,
    reweighted: bool | None = None,
    events: float | Mapping[str, float] | None = None,
    linear: Sequence[str] = (),
) -> HistogramSet:
    """Make a set from `hist`, boost-histogram or uproot objects, or from numpy's tuples.

    Args:
        histograms: By point and then by observable; or by observable alone, each with a second
            axis whose categories are the points.
        points: Each point's parameter values, unless its name gives them, as "a=0.7" does. The
            point named "nominal" is the reference; without one, the points are a scan.
        reweighted: Whether all points reweight the nominal's events. By default the bins tell.
        events: The number of events behind all points, or behind each.
        linear: Positive parameters to keep in linear coordinates.

    Returns:
        Every observable's histogram at every point, for `rank` or `tune`.

    Examples:
        >>> import hdsense
        >>> counts = {"nominal": [7000, 3000], "a=0.8": [6000, 4000], "a=1.25": [8000, 2000]}
        >>> histograms = {point: {"x": (each, [0, 1, 2])} for point, each in counts.items()}
        >>> found = hdsense.from_histograms(histograms, {"nominal": {"a": 1}}, reweighted=False)
        >>> hdsense.rank(found).recommendation.observables
        ('x',)
    """
    sheet = Sheet("The histograms", same_events=reweighted)
    for outer, content in histograms.items():
        if isinstance(content, Mapping):
            for name, histogram in content.items():
                add_object(sheet, name, outer, histogram)
        else:
            add_object(sheet, outer, NOMINAL, content)
    sheet.values = checked_points(points, list(sheet.variations))
    for name in sheet.variations:
        count = events.get(name) if isinstance(events, Mapping) else events
        sheet.counters[name] = EventCount(count)
    hset = from_sheet(sheet, linear).hset
    if not hset.parameters and sheet.variations:
        raise HDSenseError(
            "No point has parameter values. Give them as points={name: {parameter: value}}."
        )
    hset.notes.insert(0, points_note(hset))
    return hset
