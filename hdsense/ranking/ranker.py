"""From a pool of Fisher matrices to a finished ranking."""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import by_pattern, matching
from hdsense.histograms.model import Floats
from hdsense.ranking.advice import advise, doubts
from hdsense.ranking.by_hdsense import select_by_hdsense
from hdsense.ranking.by_joint import QUICK, JointChooser
from hdsense.ranking.checks import check_balance, check_reach
from hdsense.ranking.choosing import Task
from hdsense.ranking.criteria import CRITERIA, Criterion
from hdsense.ranking.directions import forecast
from hdsense.ranking.fisher import Information, bootstrap_draws, nearest_positive
from hdsense.ranking.pool import Pool
from hdsense.ranking.request import Request
from hdsense.ranking.results import ObservableResult, Ranking, Selection
from hdsense.ranking.space import ParameterSpace
from hdsense.ranking.summaries import JointInformation
from hdsense.selection.hdsense_score import alignment

_ALL_SIZES_UP_TO = 25
_DEFAULT_MAX_K = 20
_MISJUDGED_FACTOR = 3.0
_NOISY_FRACTION = 0.2


@dataclass
class Ranker:
    """Ranks one pool. `joint` is there if the input knows the correlations."""

    pool: Pool
    space: ParameterSpace
    request: Request
    simulated_events: float
    joint: JointInformation | None = None

    def __post_init__(self) -> None:
        self._names = list(self.pool.information)
        self._warnings: list[str] = []
        self._notes: list[str] = []
        to_fitted = self.space.from_input(len(self.pool.information[self._names[0]].whitened))
        self._fitted = {n: each.transformed(to_fitted) for n, each in self.pool.information.items()}
        self._everything = self._together(self._names)
        total = nearest_positive(
            np.sum([self._estimate(each) for each in self._fitted.values()], axis=0)
        )
        self._to_interest = self.space.efficient_score(total)
        self._alone = {n: each.transformed(self._to_interest) for n, each in self._fitted.items()}
        self._fisher = {
            n: nearest_positive(self._estimate(each)) for n, each in self._alone.items()
        }
        self._traces = {name: float(np.trace(each)) for name, each in self._fisher.items()}
        self._jointly_alone = {
            name: self._together([name]).transformed(self._to_interest)
            for name in (self._names if self.joint else [])
        }
        self._criterion = None
        if self.joint:
            criterion = Criterion(self.request.criterion, self._everything, self.space)
            self._criterion = criterion if criterion.dimensions else None

    def ranking(self) -> Ranking:
        """Select, judge and describe."""
        informative = [name for name in self._names if self._is_informative(name)]
        task = self._task(informative)
        selections = [self._with_forecast(selection) for selection in self._select(task)]
        advised, advice = advise(selections, self.request, task, self._traces, self.space.interest)
        warnings, notes = doubts(selections, advised, self.request, task, self._traces)
        self._warnings += warnings
        self._notes += notes
        selections += self._padding(task) if selections else []
        self._warnings += check_reach(
            self._everything, [self._fitted[n] for n in informative], self.space
        )
        self._report_noise(informative, task)
        if self.request.method == "hdsense" and advised:
            total = np.sum([self._fisher[name] for name in task.names], axis=0)
            self._warnings += check_balance(total, self.space)
            self._compare_with_joint(task, next(s for s in selections if s.k == advised))
        entering = [name for selection in selections for name in selection.observables]
        by_trace = sorted(self._names, key=lambda name: -self._traces[name])
        order = list(dict.fromkeys(entering + by_trace))
        return Ranking(
            parameters=self.space.parameters,
            observables={name: self._result(name, name in informative) for name in order},
            selections=selections,
            advised=advised,
            advice=advice,
            events=self.pool.events,
            overlap=alignment(np.array([self._fisher[name] for name in order])),
            method=self.request.method,
            criterion=self.request.criterion if self.joint else None,
            warnings=self._warnings,
            notes=list(dict.fromkeys(self._notes)),
        )

    def _estimate(self, information: Information) -> Floats:
        return information.plain if self.request.paper else information.unbiased

    def _together(self, names: list[str]) -> Information:
        if self.joint:
            return self.joint.information([self._names.index(name) for name in names])
        return Information.total([self._fitted[name] for name in names])

    def _is_informative(self, name: str) -> bool:
        if self.request.paper:
            return bool(np.trace(self._fisher[name]) > 0)
        if self.request.method == "joint" and self._jointly_alone[name].significant:
            return True
        alone = self._alone[name]
        # In a scan, the choice of polynomial can leave more doubt than the noise does.
        return alone.significant and bool(np.trace(alone.unbiased) > alone.trace_error)

    def _task(self, informative: list[str]) -> Task:
        request = self.request
        required = matching(self._names, request.require, "--require")
        useful = {*informative, *required}
        if self.joint and request.method == "joint":
            # Alone these say nothing, but they can explain others' fluctuations or a nuisance.
            others = [self._names.index(name) for name in informative]
            useful |= {
                name
                for index, name in enumerate(self._names)
                if self._fitted[name].significant or self.joint.correlated_with(index, others)
            }
        names = [name for name in self._names if name in useful]
        if request.k is not None and request.k < len(required):
            raise HDSenseError(
                f"-k {request.k} counts the required observables too, and there are "
                f"{len(required)} of them. Raise -k."
            )
        costs = None
        if request.costs or request.budget is not None:
            given = by_pattern(self._names, request.costs, "--cost")
            costs = np.array([given.get(name, 0.0 if name in required else 1.0) for name in names])
        every_size = len(names) <= _ALL_SIZES_UP_TO
        max_k = request.k or (len(names) if every_size else len(required) + _DEFAULT_MAX_K)
        blocks = len(self._everything.deviations)
        return Task(
            names,
            min(max_k, len(names)),
            tuple(names.index(name) for name in required),
            costs,
            request.budget,
            bootstrap_draws(request.resamples, blocks),
            self.simulated_events,
        )

    def _select(self, task: Task) -> list[Selection]:
        if not task.names or (self.request.method == "joint" and not self._criterion):
            return []
        if task.costs is not None and task.budget is not None:
            least = task.cost(task.required) if task.required else task.costs.min()
            if (least or 0) > task.budget:
                what = "required observables cost" if task.required else "cheapest choice costs"
                raise HDSenseError(f"--budget {task.budget:g} is too small: the {what} {least:g}.")
        if self.request.method == "joint":
            assert self.joint and self._criterion
            self._notes.append(
                f"Sets are judged by {CRITERIA[self.request.criterion]} of a joint fit "
                f"(criterion {self.request.criterion}), in {self._criterion.dimensions} "
                "resolved directions."
            )
            return JointChooser(task, self.joint, self._criterion).selections()
        fisher = np.array([self._fisher[name] for name in task.names])
        resampled = np.zeros((0, *fisher.shape))
        if len(task.draws):
            alone = [self._alone[name] for name in task.names]
            shifted = [self._estimate(each) + each.resampled_shifts(task.draws) for each in alone]
            resampled = nearest_positive(np.stack(shifted, axis=1))
        return select_by_hdsense(task, fisher, resampled, self.request.beta)

    def _with_forecast(self, selection: Selection) -> Selection:
        information = self._together(list(selection.observables))
        share = None
        if self._criterion:
            own, best = self._criterion(np.array([information.unbiased, self._everything.unbiased]))
            share = min(float(own / best), 1.0)
        expected = forecast(information, self.space, correlated=self.joint is not None)
        return replace(selection, share=share, forecast=expected)

    def _padding(self, task: Task) -> list[Selection]:
        """Fill the sizes up to `k` with what is compatible with zero. None of these is advised."""
        silent = sorted(set(self._names) - set(task.names), key=lambda n: (-self._traces[n], n))
        wanted = 0 if task.budget is not None else (self.request.k or 0) - len(task.names)
        found = []
        for count in range(1, min(wanted, len(silent)) + 1):
            names = task.names + silent[:count]
            everyone, no_draws = tuple(range(len(names))), np.zeros((0, 0))
            whole = replace(
                task, names=names, max_k=len(names), required=everyone, costs=None, draws=no_draws
            )
            found += [self._with_forecast(selection) for selection in self._select(whole)]
        return found

    def _report_noise(self, informative: list[str], task: Task) -> None:
        if self.request.paper:
            noisy = [
                name
                for name, each in self._alone.items()
                if np.trace(each.noise) > _NOISY_FRACTION * np.trace(each.plain)
            ]
            self._notes.append("The paper's plain estimator and bins: simulation noise is left in.")
            if noisy:
                self._warnings.append(
                    f"Over {_NOISY_FRACTION:.0%} of the trace is simulation noise for "
                    f"{listing(noisy)}. Without --paper it is removed."
                )
        elif not informative:
            self._warnings.append(
                "No observable's information stands above the simulation noise. "
                "Simulate more events, or take larger steps."
            )
        if silent := [name for name in self._names if name not in task.names]:
            self._notes.append(
                f"Compatible with no information, so never advised: {listing(silent)}."
            )

    def _compare_with_joint(self, task: Task, selection: Selection) -> None:
        if not self.joint:
            self._notes.append(
                "Correlations between observables are unknown here: HDSense estimates the overlap. "
                "Joint ranking needs events (hdsense run or analyze)."
            )
            return
        factors = {
            name: np.trace(jointly.unbiased) / np.trace(self._fisher[name])
            for name, jointly in self._jointly_alone.items()
            if self._misjudged(jointly, self._alone[name]) and np.trace(self._fisher[name]) > 0
        }
        if factors:
            found = (f"{name} holds {factor:.2g} times" for name, factor in factors.items())
            self._warnings.append(
                f"The multinomial formula misjudges observables that an event fills many times: "
                f"{listing(found, 4)} the information that HDSense gives it. "
                "--method joint ranks with the true covariance."
            )
        if self._criterion:
            chooser = JointChooser(task, self.joint, self._criterion)
            best, value, _ = chooser.search(selection.k, QUICK)[-1]
            own = chooser.values([[task.names.index(name) for name in selection.observables]])[0]
            verdict = "none does better than this one"
            if value > 1.02 * own:
                verdict = (
                    f"{listing(task.named(best), 12)} would give {value / own:.2g} times "
                    f"the information of this one (criterion {self.request.criterion}; "
                    "see --method joint)"
                )
            self._notes.insert(0, f"Of the sets of {selection.k} tried in a joint fit, {verdict}.")

    @staticmethod
    def _misjudged(jointly: Information, alone: Information) -> bool:
        true, assumed = np.trace(jointly.unbiased), np.trace(alone.unbiased)
        low, high = true - 3 * jointly.trace_error, true + 3 * jointly.trace_error
        # Summaries learned from noisy gradients lose information, which is no fault of the formula.
        well_learned = assumed > 2 * np.trace(alone.noise)
        too_low = jointly.significant and low > _MISJUDGED_FACTOR * (assumed + alone.trace_error)
        return bool(too_low or (well_learned and high < assumed / _MISJUDGED_FACTOR))

    def _result(self, name: str, informative: bool) -> ObservableResult:
        events = self.pool.events
        jointly = self._jointly_alone.get(name)
        return ObservableResult(
            name,
            self._fisher[name] / events,
            self._alone[name].trace_error / events,
            informative,
            joint_trace=max(float(np.trace(jointly.unbiased)), 0.0) / events if jointly else None,
        )
