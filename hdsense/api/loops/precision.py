"""Generating until the answer is as precise as was asked for.

The run is ranked at event counts that follow from its results alone, never from the clock, so a
seed gives the same result on any workers.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hdsense.analysis.reference import booked_records
from hdsense.api.rank import rank
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import say
from hdsense.histograms.model import HistogramSet

if TYPE_CHECKING:
    from hdsense.generation.manager import Run

DEFAULT_CAP = 10_000_000
_FIRST_LOOK_SEGMENTS = 40
_LEAST_FIRST_LOOK = 2000
# Small samples give rough errors, so a look comes again after at most this many times the events.
_MOST_GROWTH = 4
_LEAST_GROWTH = 1.2


@dataclass(frozen=True)
class Outlook:
    """What a look at the ranking shows."""

    events_needed: float
    """In all; no more than the present ones if the run may stop."""
    state: str


def require_precision(precision: float | None) -> None:
    """Refuse what is no relative error."""
    if precision is not None and not 0 < precision < 1:
        raise HDSenseError(
            f"The precision is a relative error between 0 and 1, such as 3% or 0.03, not "
            f"{precision:g}."
        )


def run_to_precision(
    run: "Run", precision: float | None, cap: float | None, data: Sequence[Any]
) -> HistogramSet:
    """Generate in stages. What is not given is as in the file that the run goes on from."""
    done, available = run.checkpoint, run.prepared.available
    done.precision = precision = precision or done.precision
    assert precision
    most = cap or done.most_events or max(min(available or DEFAULT_CAP, DEFAULT_CAP), done.events)
    done.most_events = most = run.events_wanted(most)
    run.announce(f"up to {most:,} events, for a precision of {_percent(precision)},")
    first_look = max(_FIRST_LOOK_SEGMENTS * run.prepared.recipe.segment, _LEAST_FIRST_LOOK)
    events = min(done.requested_events or _rounded(first_look), most)
    started, events_before = time.monotonic(), done.events
    while True:
        hset = run.generate(events)
        if len(run.prepared.without_effect) == len(hset.parameters):
            return hset
        outlook = outlook_of(hset, events, precision, data)
        if outlook.events_needed <= events:
            if run.progress:
                say(f"With {events:,} events {outlook.state}.")
            return hset
        needed = outlook.events_needed
        estimate = f"; about {_rounded(needed):,} are needed" if needed < math.inf else ""
        if events == most:
            run.card.warnings.append(
                f"The run reached its cap before a precision of {_percent(precision)}: with "
                f"{events:,} events {outlook.state}{estimate}."
            )
            return run.save()
        if run.progress:
            rate = (events - events_before) / (time.monotonic() - started)
            left = f" {_duration((min(needed, most) - events) / rate)} left." if rate else ""
            say(f"With {events:,} events {outlook.state}{estimate}.{left}")
        growth = min(max(needed / events, _LEAST_GROWTH), _MOST_GROWTH)
        events = min(_rounded(growth * events), most)


def outlook_of(hset: HistogramSet, events: int, precision: float, data: Sequence[Any]) -> Outlook:
    """Judge the recommended set's forecast, by the error that is known least well.

    A parameter that the set leaves unconstrained would stay so, and is not waited for.
    """
    recommended = rank(hset, data=list(data) or booked_records(hset)).recommendation
    if recommended is None:
        return Outlook(math.inf, "no observable stands out of the noise")
    forecast = recommended.forecast
    judged = [name for name in forecast.errors if name not in forecast.unconstrained]
    if bounded := [name for name in judged if name in forecast.lower_bounds]:
        return Outlook(math.inf, f"the forecast has only a bound for {listing(bounded)}")
    error = max(forecast.uncertainties[name] for name in judged or forecast.errors)
    state = f"the forecast errors are good to {_percent(error)}"
    return Outlook(events * (error / precision) ** 2, state)


def _rounded(events: float) -> int:
    """Round up to two digits, past the rounding errors by which sums depend on the workers."""
    unit = 10 ** max(math.floor(math.log10(events)) - 1, 0)
    return int(math.ceil(events / unit) * unit)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.2g}%" if fraction < 0.995 else f"{fraction:.0%}"


def _duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"About {seconds / length:.0f} {unit}"
    return f"About {max(seconds, 2):.0f} seconds"
