"""Where the runs lie: over the whole ranges, or around the answer of a tune."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy  # Its stats load on first use, which spares the workers two seconds.

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.text import read_json
from hdsense.generation.scan.ranges import Range
from hdsense.histograms.model import Floats

_MOST_TUNE_BYTES = 2**26
# New runs scatter twice as far as the tune's errors, so they enclose an answer that is well off.
_SPREAD = 2.0
# Over 68% of a range that the data leave open; a constrained interval is narrower than this.
_CONSTRAINED_WIDTH = 0.5


def quadratic_terms(parameters: int) -> int:
    """Return the fewest runs that fix a quadratic."""
    return math.comb(parameters + 2, 2)


def suggested_runs(parameters: int) -> int:
    """Return three runs for each term of a quadratic, and for each third and fourth power."""
    return 3 * (quadratic_terms(parameters) + 2 * parameters)


@dataclass(frozen=True)
class Answer:
    """What a tune says of the parameters that it fitted."""

    intervals: dict[str, tuple[float, float]]
    """68%, in physical units."""
    correlations: Floats
    new_limits: dict[str, float]
    """Of the parameters that it is pressed against a limit of."""

    @classmethod
    def read(
        cls, path: Path, ranges: Mapping[str, Range], allowed: Mapping[str, tuple[float, float]]
    ) -> "Answer":
        """Read the JSON of a tune. No new limit passes what the generator has `allowed`."""
        tune = read_json(path, _MOST_TUNE_BYTES)
        try:
            names = list(tune.get("parameters") or tune["values"])
            spelling = {name.lower(): name for name in ranges}
            if unknown := [name for name in names if name.lower() not in spelling]:
                raise HDSenseError(f"{path} tunes {listing(unknown)}, which the ranges lack.")
            intervals, new_limits = {}, {}
            for name in names:
                own, value = spelling[name.lower()], float(tune["values"][name])
                relative = tune["errors"][name] * np.array([-1.0, 1.0])
                usual = value * np.exp(relative / value) if ranges[own].log else value + relative
                low, high = map(float, (tune.get("intervals") or {}).get(name, usual))
                intervals[own], searched = (low, high), ranges[own]
                if limits := tune.get("ranges", {}).get(name):
                    searched = Range(float(limits[0]), float(limits[1]), ranges[own].log)
                if not 0 < searched.fraction(high) - searched.fraction(low) < math.inf:
                    raise ValueError(f"{name} has no interval")
                if (limit := _new_limit((low, high), searched, allowed.get(own))) is not None:
                    new_limits[own] = limit
            covariance = np.array(tune["covariance"], float).reshape(len(names), len(names))
            if not (np.isfinite(covariance).all() and (covariance.diagonal() > 0).all()):
                raise ValueError("its covariance is none")
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise HDSenseError(
                f"{path} is not a tune's result ({type(error).__name__}: {error}). "
                "Give --around the file of `hdsense tune --json`."
            ) from error
        deviations = np.sqrt(covariance.diagonal())
        return cls(intervals, covariance / np.outer(deviations, deviations), new_limits)

    def widened(self, ranges: Mapping[str, Range]) -> dict[str, Range]:
        """Return the ranges with the new limits."""
        wider = dict(ranges)
        for name, limit in self.new_limits.items():
            own = ranges[name]
            wider[name] = replace(own, low=min(own.low, limit), high=max(own.high, limit))
        return wider

    def gather(self, uniform: Floats, ranges: Mapping[str, Range]) -> Floats:
        """Map an even design in the unit cube to a Gaussian about the answer, cut at the ranges.

        A parameter that is pressed against a limit has no error to trust, so it is spread evenly
        from its interval to the new limit. One that was not fitted keeps its whole range.
        """
        fractions, free = uniform.copy(), []
        for row, (name, interval) in enumerate(self.intervals.items()):
            own, column, limit = ranges[name], list(ranges).index(name), self.new_limits.get(name)
            low, high = map(own.fraction, interval)
            if limit is None:
                free.append((row, column, (low + high) / 2, _SPREAD * (high - low) / 2))
            else:
                ends = np.clip([low, high, own.fraction(limit)], 0, 1)
                fractions[:, column] = ends.min() + np.ptp(ends) * uniform[:, column]
        rows = [row for row, *_ in free]
        correlations = self.correlations[np.ix_(rows, rows)]
        try:
            factor = np.linalg.cholesky(correlations + 1e-9 * np.eye(len(rows)))
        except np.linalg.LinAlgError as error:
            raise HDSenseError("The tune's covariance is not positive. Tune again.") from error
        # Each parameter is drawn given the earlier ones, so no point is lost outside the ranges
        # (Genz, J. Comput. Graph. Stat. 1 (1992) 141).
        normal = np.zeros((len(uniform), len(free)))
        for place, (_, column, middle, deviation) in enumerate(free):
            mean = middle + deviation * normal @ factor[place]
            scale = deviation * factor[place, place]
            limits = (-mean / scale, (1 - mean) / scale)
            normal[:, place] = scipy.stats.truncnorm.ppf(uniform[:, column], *limits)
            fractions[:, column] = mean + scale * normal[:, place]
        return fractions.clip(0, 1)


def _new_limit(
    interval: tuple[float, float], searched: Range, allowed: tuple[float, float] | None
) -> float | None:
    """Move a limit out by half the range, if the interval is within half its width of it."""
    low, high = map(searched.fraction, interval)
    if high - low > _CONSTRAINED_WIDTH or min(low, 1 - high) > (high - low) / 2:
        return None
    old, step = (searched.low, -0.5) if low < 1 - high else (searched.high, 1.5)
    # A parameter that has kept its sign so far may well have to.
    new = searched.value(step) if searched.value(step) * old > 0 else old / 2
    new = min(max(new, allowed[0]), allowed[1]) if allowed else new
    return None if new == old else float(f"{new:.10g}")


def design_points(
    ranges: Mapping[str, Range], count: int, seed: int, answer: Answer | None
) -> list[dict[str, float]]:
    """Return the start of a scrambled Sobol sequence, which more points fill in evenly."""
    sobol = scipy.stats.qmc.Sobol(len(ranges), seed=seed)
    fractions = sobol.random_base2((count - 1).bit_length())[:count]
    if answer:
        fractions = answer.gather(fractions, ranges)
    return [
        {name: each.value(x) for (name, each), x in zip(ranges.items(), point, strict=True)}
        for point in fractions.tolist()
    ]
