"""From a user's arguments to a response and the experiments' plans. Tuning starts here too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.names import as_list, find_parameter, matching
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.professor import read_weight_file
from hdsense.stats.measurement.experiments import Experiment, read_experiments
from hdsense.stats.measurement.plan import ExperimentPlan, Measurements, measure, observable_names
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator

Names = str | Sequence[str]

# Professor offers no more, and a higher order would swing wildly between the runs.
_HIGHEST_ORDER = 10


@dataclass(frozen=True)
class Study:
    """A histogram set, its regression, and what the experiments will measure of it."""

    estimator: ResponseEstimator
    names: list[str]
    """The observables that the user has not ruled out."""
    plans: list[ExperimentPlan]
    weighted: bool
    """Whether a weight file applies."""
    found: list[Diagnostic]
    pinned: list[str]
    """The parameters that the user has placed."""

    def for_fit(self, names: Sequence[str]) -> Measurements:
        """Measure `names` as a tune takes them: with their yields, and the input's own errors."""
        known = self.estimator.hset.covariance is not None or self.estimator.design.scan is not None
        return measure(self.plans, self.estimator, names, yields=True, own_errors=known)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """All that reading, planning and measuring have found so far."""
        found = [*self.found, *(each for plan in self.plans for each in plan.diagnostics)]
        # One cause gives one warning, however many observables it touches.
        areas = {d.facts["name"]: d.facts for d in found if d.code == "other_normalisation"}
        found = [each for each in found if each.code != "other_normalisation"]
        for first in list(areas.values())[:1]:
            found.append(warning("other_normalisation", **first, others=list(areas)[1:]))
        return found


def plan_study(
    hset: HistogramSet,
    experiments: Sequence[Experiment],
    *,
    only: Names = (),
    exclude: Names = (),
    weight_file: str | PathLike[str] | None = None,
    at: Mapping[str, float] | None = None,
    order: int | None = None,
    rate: bool = False,
    paper: bool = False,
    plain: bool = False,
) -> Study:
    """Plan the regression and the bins. The arguments are those of `rank`.

    With `plain`, a scan gets Professor's polynomial even if no `order` is given.
    """
    if order is not None and order not in range(1, _HIGHEST_ORDER + 1):
        raise HDSenseError(f"--order must be from 1 to {_HIGHEST_ORDER}, not {order}.")
    design = plan_regression(hset, at, linear=paper, order=order, plain=plain)
    estimator = ResponseEstimator(hset, design, rate=rate)
    names = chosen_names(observable_names(hset), only, exclude)
    found = [warning("input", text=text) for text in hset.warnings] + design.diagnostics
    found += [note("input", text=text) for text in hset.notes]
    weights = None if weight_file is None else read_weight_file(Path(weight_file))
    if weights and (lines := weights.unmatched_lines(list(hset.observables.values()))):
        found.append(warning("unmatched_weight_lines", lines=lines))
    plans = [
        ExperimentPlan(each, estimator, names, paper=paper, weight_file=weights)
        for each in experiments
    ]
    known = [parameter.name for parameter in hset.parameters]
    pinned = [find_parameter(name, known, "--at") for name in at or ()]
    return Study(estimator, names, plans, weights is not None, found, pinned)


def chosen_names(names: list[str], only: Names, exclude: Names) -> list[str]:
    """Return those of `names` that fit `only` and not `exclude`."""
    unwanted = set(matching(names, exclude, "--exclude"))
    return [
        name for name in matching(names, as_list(only) or "*", "--only") if name not in unwanted
    ]


def planned_experiments(
    given: str | PathLike[str] | Sequence[Experiment], **options: Any
) -> list[Experiment]:
    """Return the experiments, or one, with `options` for what they leave out."""
    listed = read_experiments(Path(given)) if isinstance(given, str | PathLike) else list(given)
    return [each.filled_in(**options) for each in listed or [Experiment()]]
