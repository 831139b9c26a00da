"""From a user's arguments to a response and the experiments' plans. Tuning starts here too."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.names import as_list, find_parameter, matching
from hdsense.histograms.model import HistogramSet
from hdsense.io.readers.professor import read_weight_file
from hdsense.stats.measurement.experiments import Experiment, read_experiments
from hdsense.stats.measurement.plan import ExperimentPlan, Measurements, observable_names
from hdsense.stats.response.bins import UnrankableError
from hdsense.stats.response.design import plan_regression
from hdsense.stats.response.estimator import ResponseEstimator

Names = str | Sequence[str]

# Professor offers no more, and a higher order would swing wildly between the runs.
_HIGHEST_ORDER = 10


class Study:
    """A histogram set, its regression, and what the experiments will measure of it.

    The arguments are those of `rank`. With `plain`, a scan gets Professor's polynomial even if no
    `order` is given.
    """

    def __init__(
        self,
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
    ) -> None:
        if order is not None and order not in range(1, _HIGHEST_ORDER + 1):
            raise HDSenseError(f"--order must be from 1 to {_HIGHEST_ORDER}, not {order}.")
        design = plan_regression(hset, at, linear=paper, order=order, plain=plain)
        self.estimator = ResponseEstimator(hset, design)
        self._rate = rate
        self.names = chosen_names(observable_names(hset), only, exclude)
        """The observables that the user has not ruled out."""
        self._found = [warning("input", text=text) for text in hset.warnings] + design.diagnostics
        self._found += [note("input", text=text) for text in hset.notes]
        weights = None if weight_file is None else read_weight_file(Path(weight_file))
        if weights and (lines := weights.unmatched_lines(list(hset.observables.values()))):
            self._found.append(warning("unmatched_weight_lines", lines=lines))
        self.weighted = weights is not None
        self.plans = [
            ExperimentPlan(each, self.estimator, self.names, paper, weights) for each in experiments
        ]
        known = [parameter.name for parameter in hset.parameters]
        self.pinned = [find_parameter(name, known, "--at") for name in at or ()]
        """The parameters that the user has placed."""

    def measure(self, names: Sequence[str] = (), *, for_fit: bool = False) -> Measurements:
        """Measure `names`, or all, in each experiment that has them. See `ExperimentPlan`."""
        found = Measurements()
        for name in names or self.names:
            for plan in (plan for plan in self.plans if name in plan.observables):
                try:
                    each = plan.measure(name, for_fit=for_fit, rate=self._rate)
                    found.measured.setdefault(name, []).append(each)
                except UnrankableError as reason:
                    where = f" in {plan.settings.name}" if len(self.plans) > 1 else ""
                    found.left_out[name + where] = str(reason)
        return found

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """All that reading, planning and measuring have found so far."""
        found = [*self._found, *(each for plan in self.plans for each in plan.diagnostics)]
        # One cause gives one warning, however many observables it touches.
        if areas := {name: r for plan in self.plans for name, r in plan.other_areas.items()}:
            name, *others = areas
            found.append(
                warning("other_normalisation", name=name, ratio=areas[name], others=others)
            )
        return found


def chosen_names(names: list[str], only: Names, exclude: Names) -> list[str]:
    """Return those of `names` that fit `only` and not `exclude`."""
    unwanted = set(matching(names, exclude, "--exclude"))
    wanted = matching(names, as_list(only) or "*", "--only")
    return [name for name in wanted if name not in unwanted]


def planned_experiments(
    given: str | PathLike[str] | Sequence[Experiment], **options: Any
) -> list[Experiment]:
    """Return the experiments, or one, with `options` for what they leave out."""
    listed = read_experiments(Path(given)) if isinstance(given, str | PathLike) else list(given)
    return [each.filled_in(**options) for each in listed or [Experiment()]]
