"""Tuning a card: run, fit to all the runs so far, and move, until a run confirms the values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from hdsense.api.loops.choice import recommended
from hdsense.api.loops.precision import DEFAULT_CAP
from hdsense.api.loops.runs import Plan, Runs, has_corners
from hdsense.api.loops.tuned_model import with_settings
from hdsense.api.loops.walls import valley_end, wall_before, with_room
from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import say
from hdsense.generation.design import corner_sides
from hdsense.generation.pythia.limits import pythia_limits
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.io.readers.professor import read_weight_file
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import read_map
from hdsense.stats.fit.region import Wall
from hdsense.stats.response.terms import Ranges
from hdsense.tuning.pipeline import solve, with_diagnostics
from hdsense.tuning.problem import FitOptions, Problem, pose
from hdsense.tuning.results import Iteration, Tune

Purpose = Literal["slopes", "valley", "confirmation"]

_MOST_RUNS = 20
# Runs end at these shares of the events. Those with corners give the slopes. Along a valley of the
# χ² these nearly cancel and leave their noise, so two runs at its ends measure that slope directly.
_WITH_CORNERS, _AT_ENDS, _LAST = (1 / 18, 1 / 6, 1 / 2), (11 / 16, 7 / 8), 1 / 8
# A smaller run is not worth a fit, unless the whole tune is small.
_LEAST_EVENTS = 5000
# The last run confirms the values if the fit with it moves none by more than this many errors.
_CONFIRMED = 2.0
_USUAL_PRECISION = 0.2
_MOST_WALLS = 8


def tune_card(
    runs: Runs,
    options: FitOptions,
    choice: Mapping[str, Any],
    max_runs: int | None,
    precision: float | None,
) -> Tune:
    """Return the fit to all runs. `choice` holds the arguments that pick a set, if any do."""
    if max_runs is not None and max_runs < 1:
        raise HDSenseError(f"--max-runs must be 1 or more, not {max_runs}.")
    if options.order is not None:
        raise HDSenseError("--order needs a scan. A card is tuned without a polynomial.")
    most_runs, total, cap = max_runs or _MOST_RUNS, runs.events_asked, runs.events_asked
    if precision:
        total, cap = min(total, runs.events_of_card), int(runs.events or DEFAULT_CAP)
    start = runs.start(options.at or {})
    _require_readable(options)
    runs.prepare_folder(most_runs)
    report = say if runs.progress else lambda _: None
    # A set is chosen once, so that the target stands still. That takes a larger first run.
    plan = Plan(start, total // 4 if choice else _next_size([], total, lost=False)[0], {})
    fits, history = _Fits(runs, options, choice), list[Iteration]()
    while True:
        report(f"Run {len(history) + 1}")
        hset = runs.generate(len(history) + 1, plan)
        with threadpool_limits(1):
            result = fits.with_run(hset)
        history += result.iterations
        runs.require_same_tune(result, len(history))
        report(_in_words(history))
        spent, lost = sum(each.events for each in history), _has(result, "at_edge")
        done = fits.confirmed and history[-1].step <= _CONFIRMED and spent >= total and not lost
        if done and precision and (needed := _events_needed(history[-1], spent, precision)) > spent:
            # A share of the errors is itself noisy, so the tune grows by a factor of 2 to 4.
            total = min(int(np.clip(needed, 2 * spent, 4 * spent)), cap)
            done = spent >= total
        if (done and not runs.has_stored(len(history) + 1)) or len(history) >= most_runs:
            at_start = int(fits.done[0].points[0].events or 0)
            found = _findings(result, history, precision, at_start, done=done)
            found += fits.objections(result)
            result = with_diagnostics(replace(result, iterations=history), found)
            return with_settings(result, fits.largest)
        plan = fits.next_run(*_next_size(fits.done, total, lost=lost))


def _next_size(done: Sequence[HistogramSet], total: int, *, lost: bool) -> tuple[int, Purpose]:
    """Return the next run's events, and what it is for.

    A tune is `lost` while its fit presses against the edge of what the runs support.
    """
    least = min(_LEAST_EVENTS, total * _LAST)
    if lost:
        return math.ceil(max(total * _WITH_CORNERS[0], least)), "slopes"
    spent = sum(each.provenance["events"] for each in done)
    varied = sum(each.provenance["events"] for each in done if _varies_all(each))
    wanted: list[tuple[float, Purpose]] = [(s * total - varied, "slopes") for s in _WITH_CORNERS]
    wanted += [(share * total - spent, "valley") for share in _AT_ENDS]
    wanted = [each for each in wanted if each[0] >= least]
    events, purpose = wanted[0] if wanted else (max(total * _LAST, total - spent), "confirmation")
    return math.ceil(events), purpose


def _varies_all(run: HistogramSet) -> bool:
    return {name for each in run.points for name in each.values} >= {p.name for p in run.parameters}


class _Fits:
    """The fit to the runs so far, within the walls that Pythia has shown."""

    def __init__(self, runs: Runs, options: FitOptions, choice: Mapping[str, Any]) -> None:
        self._runs, self._options, self._choice = runs, replace(options, at=None), choice
        self._start = runs.start(options.at or {})
        self.done: list[HistogramSet] = []
        self._walls: tuple[Wall, ...] = ()
        self._chosen: list[str] = []
        self._result: Tune | None = None
        self.confirmed = False
        """Whether the last run is there to confirm the values, and was made at them."""

    def with_run(self, hset: HistogramSet) -> Tune:
        """Add a run, and fit."""
        self.done.append(hset)
        varied = [each for each in reversed(self.done) if _varies_all(each)]
        self.largest = max(varied, key=lambda each: each.provenance["events"])
        if self.largest is hset:
            self._posed = pose(hset, self._options)
            methods = {each.name: each.method for each in hset.parameters}
            self._direct = np.array([methods[n] == "direct" for n in self._posed.region.names])
        if len(self.done) == 1:
            self._begin(hset, self._posed)
        problem = self._posed.of_card(self.done)
        if self._result and not has_corners(hset):
            so_far = self._result.iterations[-1].values
            made_at = {each.name: each.reference for each in hset.parameters}
            # A stored run may have been made for another fit.
            self.confirmed &= [made_at[name] for name in so_far] == [*so_far.values()]
            problem = replace(
                problem, so_far=np.array([*so_far.values()]), confirmed=self.confirmed
            )
        else:
            self.confirmed = False
        assert problem.card
        steps, free = problem.card.steps, problem.region.columns
        self._shares = problem.card.shares[free]
        self._steps = Ranges(steps.low[free], steps.high[free], steps.log[free])
        while True:
            problem = replace(problem, region=replace(problem.region, walls=self._walls))
            result = solve(problem, self._chosen, self._limits)
            points = [result.iterations[-1].values, *(each.values for each in result.eigentunes)]
            if not self._finds_wall([np.array([*each.values()]) for each in points]):
                self._result = result
                return result

    def next_run(self, events: int, purpose: Purpose) -> Plan:
        """Plan it from the last fit."""
        assert self._result
        values, samples = self._result.iterations[-1].values, self._result.samples
        self.confirmed = purpose == "confirmation"
        if purpose == "slopes":
            return self._with_corners(values, events)
        if purpose == "valley" and len(samples) and self._direct.any():
            values = dict(zip(values, self._end_of_valley(samples).tolist(), strict=True))
        return Plan(self._start | values, events, None)

    def _end_of_valley(self, samples: Floats) -> Floats:
        """Return a point beyond the end that is farther from the last run, which Pythia takes."""
        made_at = {each.name: each.reference for each in self.done[-1].parameters}
        last = np.array([made_at[name] for name in self._names])
        while True:
            end = valley_end(samples, self._steps, self._direct, last, self._allowed, self._walls)
            if not self._finds_wall([end]):
                return end

    def _with_corners(self, values: dict[str, float], events: int) -> Plan:
        """Plan a run at `values`, or as near to them as leaves room for its steps."""
        stepped = self._shares * self._direct
        signs, steps = 2 * np.array(corner_sides([*range(len(values))])) - 1, self._steps
        while True:
            centre, sizes = with_room(
                np.array([*values.values()]), steps, stepped, self._allowed, self._walls
            )
            if not self._finds_wall(steps.physical(centre + signs * sizes)):
                break
        position = np.where(stepped, steps.physical(centre), [*values.values()])
        widths = steps.stretch(np.ones(len(values))) * np.where(stepped, sizes, 1)
        centred = self._start | dict(zip(values, position.tolist(), strict=True))
        return Plan(centred, events, dict(zip(values, widths.tolist(), strict=True)))

    def objections(self, result: Tune) -> list[Diagnostic]:
        """Warn of any that no wall could meet, as those to a value that is held fixed."""
        heard = self._runs.objections(self._start | result.values, {})
        return [warning("pythia_objects", objections=heard)] if heard else []

    def _begin(self, hset: HistogramSet, problem: Problem) -> None:
        self._limits, self._names = pythia_limits(hset.parameters), problem.region.names
        if keys := [name for name in self._names if name not in self._limits]:
            raise HDSenseError(
                f"A card cannot be moved in {listing(keys)}, which is a weight and no setting. Fit "
                "the others (--parameter), or tune to the file of one run."
            )
        self._allowed = np.transpose([self._limits[name] for name in self._names])
        self._held = {n: value for n, value in self._start.items() if n not in self._names}
        self._accepted = np.array(self._runs.own_values(self._names))
        self._chosen = recommended(hset, self._options, self._choice) if self._choice else []

    def _finds_wall(self, points: Sequence[Floats] | Floats) -> bool:
        def objections(free: Floats) -> list[str]:
            values = zip(self._names, free.clip(*self._allowed).tolist(), strict=True)
            return self._runs.objections(dict(values), self._held)

        if len(self._walls) == _MOST_WALLS:
            return False
        wall = wall_before(points, self._accepted, self._steps, objections)
        self._walls += (wall,) if wall else ()
        return wall is not None


def _in_words(history: Sequence[Iteration]) -> str:
    last, before = history[-1], history[-2].values if len(history) > 1 else history[0].start
    moves = (
        f"  {name}: {before[name]:.4g} → {value:.4g} ± {last.errors[name]:.2g}\n"
        for name, value in last.values.items()
    )
    return (
        f"The fit takes a step of {last.step:.1f}σ. χ² = {last.chi2:,.1f} for {last.ndf} "
        f"degrees of freedom.\n{''.join(moves)}"
    )


def _require_readable(options: FitOptions) -> None:
    """Find a mistyped file before any event. What a folder must give depends on the analyses."""
    if options.weight_file is not None:
        read_weight_file(Path(options.weight_file))
    for experiment in options.experiments:
        read_map(experiment.data_map)
        files = [
            s
            for s in experiment.data_sources
            if isinstance(s, HistogramSet) or not Path(s).is_dir()
        ]
        if files:
            read_published(*files)


def _has(result: Tune, code: str) -> bool:
    return any(each.code == code for each in result.diagnostics)


def _events_needed(last: Iteration, events: int, precision: float) -> float:
    """Return those in all at which the simulation adds `precision` to the worst error."""
    share = min(max(last.simulation_shares.values()), 0.99)
    return events * share / (1 - share) / ((1 + precision) ** 2 - 1)


def _findings(
    result: Tune, history: list[Iteration], precision: float | None, at_start: int, *, done: bool
) -> list[Diagnostic]:
    """Return the last fit's findings, with those of the whole tune."""
    last, events = history[-1], sum(each.events for each in history)
    # The edge of the runs is no finding of its own: the tune would have gone on past it.
    found = [each for each in result.diagnostics if each.code != "at_edge"]
    if not done:
        return [*found, warning("not_converged", runs=len(history), step=last.step, events=events)]
    aim = precision or _USUAL_PRECISION
    needed, most = _events_needed(last, events, aim), 1 - (1 + aim) ** -2
    shares = {name: share for name, share in last.simulation_shares.items() if share > most}
    level = warning if precision and shares else note
    return [
        *found,
        note("runs", runs=len(history), events=events, last=last.events, first=at_start),
        level("simulation_limits", shares=shares, precision=aim, events=float(f"{needed:.2g}")),
    ]
