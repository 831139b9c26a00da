"""Tuning a card: run, fit, move, and repeat until the step is within the errors."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hdsense.analysis.pipeline import several
from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import find_parameter
from hdsense.common.output import make_folder
from hdsense.common.progress import say
from hdsense.generation.manager import DEFAULT_EVENTS, require_event_count
from hdsense.generation.pythia.card import read_card
from hdsense.histograms.model import HistogramSet
from hdsense.iterating.limits import pythia_limits
from hdsense.running.run import run
from hdsense.tuning.pipeline import Limits, recommended, solve, with_diagnostics
from hdsense.tuning.problem import FitOptions, Problem, pose
from hdsense.tuning.response_error import RESPONSE
from hdsense.tuning.results import Iteration, Tune

_MOST_RUNS = 12
_GROWTH = 4
# With fewer events, the gradients are too noisy to point the way.
_LEAST_EVENTS = 15_000
# Noise alone moves one of several parameters by about this many errors between two runs.
_SETTLED = 2.0
# Nearer than this, a small run's step is mostly noise, and more events gain more than moving does.
_NEAR = 4.0


@dataclass
class CardTune:
    """The arguments are those of `tune`.

    Every run follows from the seed and the fits before it. So resuming needs no record of its own:
    it takes the same steps, and finds the runs that are done.
    """

    card: str
    options: FitOptions
    choice: Mapping[str, Any]
    detector: str | None
    folder: Path | None
    overwrite: bool
    progress: bool
    analyses: Any
    vary: Any
    settings: Any
    subrun: int | None
    events: float | None
    seed: int | None
    workers: int | None
    scheduler: Any
    max_runs: int | None
    resume: bool

    def run(self) -> Tune:
        """Return the fit to the last run."""
        sizes, position = self._sizes(), self._start()
        options = replace(self.options, at=None)
        # A set is chosen once, so that the target stands still. That takes a full sample.
        level = len(sizes) - 1 if self.choice else 0
        history: list[Iteration] = []
        first: Problem | None = None
        chosen: list[str] = []
        while True:
            hset = self._generate(len(history) + 1, position, sizes[level])
            limits = pythia_limits(parameter.name for parameter in hset.parameters)
            with threadpool_limits(1):
                problem = pose(hset, options)
                if first is None:
                    first = problem
                    _require_settings(problem, limits)
                    chosen = recommended(hset, options, self.choice) if self.choice else []
                result = solve(problem.going_on_from(first), chosen, limits)
            history.append(_iteration(result, problem, sizes[level], history))
            self._report(history)
            step, is_last = history[-1].step, level == len(sizes) - 1
            settled = is_last and step <= _SETTLED
            if settled or len(history) >= (self.max_runs or _MOST_RUNS):
                found = _findings(result, history, limits, settled=settled)
                return with_diagnostics(replace(result, iterations=history), found)
            if len(history) == 1 and self.choice and step > _NEAR:
                level = max(level - 1, 0)
            elif not is_last and (step <= _NEAR or self._runs_left(history) < len(sizes) - level):
                level += 1
            position = position | {name: float(f"{v:.6g}") for name, v in result.values.items()}

    def _runs_left(self, history: list[Iteration]) -> int:
        return (self.max_runs or _MOST_RUNS) - len(history)

    def _sizes(self) -> list[int]:
        """Return the runs' numbers of events, rising to the one asked for."""
        if self.max_runs is not None and self.max_runs < 1:
            raise HDSenseError(f"--max-runs must be 1 or more, not {self.max_runs}.")
        if self.options.order is not None:
            raise HDSenseError("--order needs a scan. A card is tuned without a polynomial.")
        if self.resume and self.folder is None:
            raise HDSenseError("--resume needs the --output folder of the tune.")
        settings = read_card(self.card, several(self.settings), self.subrun).settings
        stated = settings.is_stated("Main:numberOfEvents") and settings.value("Main:numberOfEvents")
        events = (stated or DEFAULT_EVENTS) if self.events is None else self.events
        require_event_count(events)
        sizes = [int(events)]
        while sizes[0] >= _GROWTH * _LEAST_EVENTS and len(sizes) < (self.max_runs or _MOST_RUNS):
            sizes.insert(0, sizes[0] // _GROWTH)
        return sizes

    def _start(self) -> dict[str, float]:
        """Return the values of `at` by the settings' full names."""
        card = read_card(self.card, several(self.settings), self.subrun)
        words = [*several(self.vary), *(word.value for word in card.words("vary"))]
        varied = list(dict.fromkeys(re.findall(r"\w+:\w+", " ".join(words))))
        start = {}
        for text, value in (self.options.at or {}).items():
            name = text if ":" in text or not varied else find_parameter(text, varied, "--at")
            setting = card.settings.real(name, "--at")
            if not setting.low <= value <= setting.high:
                raise HDSenseError(
                    f"--at {setting.name}={value:g} is outside Pythia's range, "
                    f"{setting.low:g} to {setting.high:g}."
                )
            start[setting.name] = value
        return start

    def _generate(self, number: int, position: dict[str, float], events: int) -> HistogramSet:
        path = None
        if self.folder is not None:
            path = make_folder(self.folder / "runs") / f"run_{number}.root"
        if self.progress:
            say(f"Run {number}: {events:,} events.")
        # Far from the small seeds that people choose, so that no pseudo-data share their events.
        sequence = np.random.SeedSequence([abs(self.seed or 0), number])
        return run(
            self.card,
            events=events,
            analyses=self.analyses,
            vary=self.vary,
            detectors=[self.detector] if self.detector else (),
            settings=[*several(self.settings), *(f"{k} = {v!r}" for k, v in position.items())],
            subrun=self.subrun,
            seed=2**30 + int(sequence.generate_state(1)[0]) % 2**30,
            workers=self.workers,
            scheduler=self.scheduler,
            output=path,
            overwrite=self.overwrite,
            resume=self.resume,
            progress=self.progress,
            data=[source for each in self.options.experiments for source in each.data_sources],
        )

    def _report(self, history: list[Iteration]) -> None:
        last = history[-1]
        if self.progress:
            say(
                f"Fit {len(history)}: χ² = {last.chi2:,.1f} for {last.ndf} degrees of freedom, "
                f"after a step of {last.step:.1f} errors."
            )
            for name, value in last.values.items():
                say(f"  {name}: {last.start[name]:.4g} → {value:.4g} ± {last.errors[name]:.2g}")


def _require_settings(problem: Problem, limits: Limits) -> None:
    if keys := [name for name in problem.region.names if name not in limits]:
        raise HDSenseError(
            f"A card cannot be moved in {listing(keys)}, which is a weight and no setting. Fit the "
            "others (--parameter), or tune to the file of one run."
        )


def _iteration(result: Tune, problem: Problem, events: int, history: list[Iteration]) -> Iteration:
    """The step runs from one fit to the next, so the errors of both count."""
    region = problem.region
    start = dict(zip(region.names, region.reference[region.columns].tolist(), strict=True))
    # The response's error grows with the step, and must not excuse it.
    errors = {
        name: error * math.sqrt(max(1 - result.error_sources[name].get(RESPONSE, 0), 0.01))
        for name, error in result.full_errors.items()
    }
    before = history[-1].errors if history else dict.fromkeys(errors, 0.0)
    step = max(
        abs(value - start[name]) / math.hypot(errors[name], min(before[name], 2 * errors[name]))
        for name, value in result.values.items()
    )
    return Iteration(events, start, result.values, errors, result.chi2, result.ndf, step)


def _findings(
    result: Tune, history: list[Iteration], limits: Limits, *, settled: bool
) -> list[Diagnostic]:
    """Return the last fit's findings, less those that advise what the loop has just done."""
    found = [each for each in result.diagnostics if each.code not in ("at_edge", "beyond_steps")]
    found.append(note("runs", runs=len(history), events=sum(each.events for each in history)))
    edges = [name for d in result.diagnostics if d.code == "at_edge" for name in d.facts["values"]]
    if not settled:
        found.insert(0, warning("not_converged", runs=len(history), step=history[-1].step))
    elif edges:
        found.insert(0, warning("still_drifting", parameters=edges))
    return found
