"""Tuning a card: run, fit, move, and repeat until the step is within the errors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hdsense.api.loops.choice import recommended
from hdsense.api.loops.runs import Runs
from hdsense.api.loops.tuned_model import with_settings
from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.progress import say
from hdsense.generation.pythia.limits import pythia_limits
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.io.readers.professor import read_weight_file
from hdsense.io.readers.published.loading import read_published
from hdsense.io.readers.published.matching import read_map
from hdsense.stats.fit.likelihood import RESPONSE
from hdsense.tuning.pipeline import Limits, solve, with_diagnostics
from hdsense.tuning.problem import FitOptions, Problem, pose
from hdsense.tuning.results import Iteration, Tune

_MOST_RUNS = 12
# A step runs between two noisy fits, so by chance one of several parameters moves nearly this far.
_SETTLED = 3.0
# Nearer than this, a small run's step is mostly noise, and more events gain more than moving does.
_NEAR = 2 * _SETTLED


def tune_card(
    runs: Runs, options: FitOptions, choice: Mapping[str, Any], max_runs: int | None
) -> Tune:
    """Return the fit to the last run. `choice` holds the arguments that pick a set, if any do."""
    if max_runs is not None and max_runs < 1:
        raise HDSenseError(f"--max-runs must be 1 or more, not {max_runs}.")
    if options.order is not None:
        raise HDSenseError("--order needs a scan. A card is tuned without a polynomial.")
    sizes, position = runs.sizes(), runs.start(options.at or {})
    _require_readable(options)
    runs.prepare_folder(max_runs or _MOST_RUNS)
    options, report = replace(options, at=None), say if runs.progress else lambda _: None
    # A set is chosen once, so that the target stands still. That takes a full sample.
    level = len(sizes) - 1 if choice else 0
    history: list[Iteration] = []
    first: Problem | None = None
    chosen: list[str] = []
    while True:
        report(f"Run {len(history) + 1}")
        hset = runs.generate(len(history) + 1, position, sizes[level])
        limits = pythia_limits(hset.parameters)
        with threadpool_limits(1):
            problem = pose(hset, options)
            if first is None:
                first = problem
                _require_settings(problem, limits)
                chosen = recommended(hset, options, choice) if choice else []
            result = solve(problem.going_on_from(first), chosen, limits)
        if not history:
            runs.require_same_tune(result)
        history.append(_iteration(result, problem, sizes[level]))
        report(_in_words(history[-1]))
        step, is_last = history[-1].step, level == len(sizes) - 1
        settled = is_last and step <= _SETTLED
        if settled or len(history) >= (max_runs or _MOST_RUNS):
            found = _findings(result, history, settled=settled)
            if objections := runs.objections(position | result.values):
                found.insert(0, warning("pythia_objects", objections=objections))
            result = with_diagnostics(replace(result, iterations=history), found)
            return with_settings(result, hset)
        if len(history) == 1 and choice and step > _NEAR:
            level = max(level - 1, 0)
        elif not is_last and step <= _NEAR:
            level += 1
        position = position | _next_position(result, history[-1].start)
        if stored := runs.stored(len(history) + 1):
            # Another release's fit may have led elsewhere. Its run is as good a place to go on.
            references, events = stored
            position |= {name: references[name] for name in result.values if name in references}
            level = sizes.index(events) if events in sizes else level


def _trusted_lag(result: Tune, start: dict[str, float]) -> Floats:
    """Return the lag, but never more than the step: where it is larger, it is unsure.

    It lies along weak combinations of parameters. Cutting it for one parameter alone would leave
    that valley, so it is cut along the principal axes.
    """
    step = np.array([value - start[name] for name, value in result.values.items()])
    lag, spans = np.array([*result.lag.values()]), np.ptp([*result.ranges.values()], axis=1)
    axes = np.linalg.eigh(result.covariance / np.outer(spans, spans))[1]
    most = np.abs(step / spans @ axes)
    return np.asarray(axes @ np.clip(lag / spans @ axes, -most, most) * spans)


def _next_position(result: Tune, start: dict[str, float]) -> dict[str, float]:
    """Make up for the lag, which is shortened as a whole where it would pass a limit."""
    values, lag = np.array([*result.values.values()]), _trusted_lag(result, start)
    low, high = np.transpose([*result.ranges.values()])
    room = np.where(lag > 0, high, low) - values
    share = np.divide(room, lag, out=np.ones(len(lag)), where=lag != 0).min()
    moved = [float(f"{value:.6g}") for value in values + np.clip(share, 0, 1) * lag]
    return dict(zip(result.values, np.clip(moved, low, high).tolist(), strict=True))


def _in_words(last: Iteration) -> str:
    moves = (
        f"  {name}: {last.start[name]:.4g} → {value:.4g} ± {last.errors[name]:.2g}\n"
        for name, value in last.values.items()
    )
    return (
        f"The fit takes a step of {last.step:.1f} errors, to χ² = {last.chi2:,.1f} for {last.ndf} "
        f"degrees of freedom:\n{''.join(moves)}"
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


def _require_settings(problem: Problem, limits: Limits) -> None:
    if keys := [name for name in problem.region.names if name not in limits]:
        raise HDSenseError(
            f"A card cannot be moved in {listing(keys)}, which is a weight and no setting. Fit the "
            "others (--parameter), or tune to the file of one run."
        )


def _iteration(result: Tune, problem: Problem, events: int) -> Iteration:
    region = problem.region
    start = dict(zip(region.names, region.reference[region.columns].tolist(), strict=True))
    # The response's error grows with the step, and must not excuse it. Nor must a χ² that is bad
    # only because the fit could go no further.
    scale = result.error_scale if _at_edge(result) else 1.0
    errors = {
        name: error / scale * math.sqrt(max(1 - result.error_sources[name].get(RESPONSE, 0), 0.01))
        for name, error in result.full_errors.items()
    }
    pairs = zip(result.values.items(), _trusted_lag(result, start).tolist(), strict=True)
    step = max(abs(value + lag - start[name]) / errors[name] for (name, value), lag in pairs)
    return Iteration(events, start, result.values, errors, result.chi2, result.ndf, step)


def _at_edge(result: Tune) -> list[str]:
    return [name for d in result.diagnostics if d.code == "at_edge" for name in d.facts["values"]]


def _findings(result: Tune, history: list[Iteration], *, settled: bool) -> list[Diagnostic]:
    """Return the last fit's findings, less those that advise what the loop has just done."""
    found = [each for each in result.diagnostics if each.code not in ("at_edge", "beyond_steps")]
    found.append(note("runs", runs=len(history), events=sum(each.events for each in history)))
    if not settled:
        found.insert(
            0,
            warning(
                "not_converged", runs=len(history), step=history[-1].step, events=history[-1].events
            ),
        )
    elif edges := _at_edge(result):
        found.insert(0, warning("still_drifting", parameters=edges))
    return found
