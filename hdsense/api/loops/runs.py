"""The runs of a card's tune: their seeds and files."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.analysis.pipeline import several
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import find_parameter
from hdsense.common.output import (
    allow_update,
    look_at,
    make_folder,
    require_apart,
    require_writable,
)
from hdsense.common.result_folder import stored_json
from hdsense.generation.manager import DEFAULT_EVENTS, Run, require_event_count
from hdsense.generation.preparation import Prepared, RunRequest
from hdsense.generation.pythia.card import Card, read_card
from hdsense.generation.pythia.instance import Steering, initialised, real_value
from hdsense.generation.pythia.limits import setting_line
from hdsense.generation.pythia.objections import objections
from hdsense.generation.pythia.settings import Settings
from hdsense.generation.pythia.steering import steering_of
from hdsense.generation.workers.checkpoint import read_checkpoint
from hdsense.generation.workers.executors import make_executor
from hdsense.histograms.model import HistogramSet
from hdsense.reporting.tune.folder import JSON, PAGE
from hdsense.stats.measurement.experiments import DataSource
from hdsense.tuning.results import Tune

# Far from the small seeds that people choose, so that no pseudo-data share a run's events.
_FIRST_SEED = 2**30
# Until a tune is done, its runs wait beside those of the tune that it replaces.
_RUNS, _WAITING = "runs", "runs.new"
# Older results hold no checksums of their data, so the χ² of their first run stands in. Releases
# differ in it by some per cent, as they do in the errors of pseudo-data.
_SAME_CHI2 = {"rel_tol": 0.2, "abs_tol": 1.0}


@dataclass(frozen=True)
class Plan:
    """A run that is to be made."""

    position: dict[str, float]
    events: int
    steps: dict[str, float] | None
    """In ln θ or θ, where they are not left to the pilot. None for a run without corners."""


@dataclass(kw_only=True)
class Runs:
    """The arguments are those of `tune`.

    Resuming needs no record of its own: it fits the stored runs in turn, and goes on from the last.
    """

    card: str
    data: Sequence[DataSource]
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
    resume: bool
    _first: Prepared | None = field(default=None, init=False)

    @property
    def events_of_card(self) -> int:
        """The number that it states, or else the default."""
        settings, key = self._card.settings, "Main:numberOfEvents"
        return int(settings.value(key) if settings.is_stated(key) else DEFAULT_EVENTS)

    @property
    def events_asked(self) -> int:
        """In all runs together."""
        events = self.events_of_card if self.events is None else self.events
        require_event_count(events)
        return int(events)

    def start(self, at: Mapping[str, float]) -> dict[str, float]:
        """Return `at` by the settings' full names."""
        varied = list(dict.fromkeys(re.findall(r"\w+:\w+", " ".join(self._vary))))
        start = {}
        for text, value in at.items():
            name = text if ":" in text or not varied else find_parameter(text, varied, "--at")
            setting = self._card.settings.real(name, "--at")
            if not setting.low <= value <= setting.high:
                raise HDSenseError(
                    f"--at {setting.name}={value:g} is outside Pythia's range, "
                    f"{setting.low:g} to {setting.high:g}."
                )
            start[setting.name] = float(value)
        return start

    def prepare_folder(self, most_runs: int) -> None:
        """Refuse to mix with an earlier tune, or to replace it unasked."""
        if self.folder is None:
            if self.resume:
                raise HDSenseError("--resume needs the --output folder of the tune.")
            return
        done, waiting = (_runs_in(self.folder / name) for name in (_RUNS, _WAITING))
        if (done or waiting) and not (self.resume or self.overwrite):
            raise HDSenseError(
                f"{self.folder} holds the runs of a tune. Go on with --resume, replace them "
                "with --force, or choose another --output."
            )
        if (earlier := self._earlier_tune) is not None and not (
            0 < len(earlier.get("iterations", ())) <= min(most_runs, len(done))
        ):
            raise self._another_tune()
        if self._place.name == _WAITING:
            require_apart(done, self.data)
        if not self.resume:
            require_apart(waiting, self.data)
            for path in waiting:
                path.unlink()

    def require_same_tune(self, now: Tune, runs: int) -> None:
        """Refuse to resume over a result that other data or options gave from as many `runs`."""
        if (earlier := self._earlier_tune) is None or len(earlier["iterations"]) != runs:
            return
        before, tables = earlier["iterations"][-1]["values"], earlier["observables"]
        same = (set(before), set(tables), earlier["uncorrelated"]) == (
            set(now.values), set(now.observables), now.uncorrelated,
        )  # fmt: skip
        if "options" in earlier:
            old, new = earlier["options"]["data"], now._options["data"]
            changed = [
                name for name, checksum in new.items() if old.get(name, checksum) != checksum
            ]
        else:
            changed = [
                name
                for name, each in now.observables.items()
                if earlier["uncorrelated"] == now.uncorrelated
                and (chi2 := tables.get(name, {}).get("chi2_before"))
                and not math.isclose(each.chi2_before or 0, chi2, **_SAME_CHI2)
            ]
        if changed:
            raise HDSenseError(
                f"The data have changed since the tune in {self.folder} was made: "
                f"{listing(changed, 3)}. To fit its runs to the new data, which replaces its "
                "result, add --force to --resume."
            )
        same &= earlier.get("options", now._options) == now._options
        if not same:
            raise self._another_tune()

    def has_stored(self, number: int) -> bool:
        """Whether a run is there to be resumed."""
        return self.resume and _is_run(self._place / f"run_{number}.root")

    def replacements(self) -> tuple[list[Path], list[tuple[Path, Path]]]:
        """Return the earlier tune's runs, and the moves that put this one's in their place."""
        if self._place.name == _RUNS:
            return [], []
        final = self._place.with_name(_RUNS)
        return _runs_in(final), [(path, final / path.name) for path in _runs_in(self._place)]

    def generate(self, number: int, plan: Plan) -> HistogramSet:
        """Return the run of this number, counted from 1. A stored one takes the plan's place."""
        path = None if self.folder is None else self._path(number)
        earlier = read_checkpoint(path) if path and self.has_stored(number) else None
        if earlier:
            plan = self._as_stored(plan, earlier[0], earlier[1].requested_events)
        defaults = Settings()
        lines = [*several(self.settings)]
        lines += [setting_line(defaults, name, repr(x)) for name, x in plan.position.items()]
        if self._card.listed:
            # A card's own weights lead to fixed values, which the tune leaves behind.
            lines.append("VariationFrag:list = {}")
        study = RunRequest(
            several(self.analyses), [self.detector] if self.detector else (), self.data, self._vary,
            steps=self._relative(plan), like=self._first, for_tune=True, plain=plan.steps is None,
        )  # fmt: skip
        sequence = np.random.SeedSequence([abs(self.seed or 0), number])
        with closing(make_executor(self.workers, self.scheduler)) as executor:
            current = Run(
                read_card(self.card, lines, self.subrun), study, executor,
                seed=_FIRST_SEED + int(sequence.generate_state(1)[0]) % _FIRST_SEED,
                path=path, earlier=earlier, progress=self.progress,
            )  # fmt: skip
            self._first = self._first or current.prepared
            if earlier and earlier[1].events == plan.events:
                return earlier[0]
            events = current.events_wanted(plan.events)
            current.announce(f"{events:,} events")
            return current.generate(events)

    def own_values(self, names: Sequence[str]) -> list[float]:
        """Return the card's."""
        pythia = initialised(self._steering)
        return [real_value(pythia, name) for name in names]

    def objections(self, values: Mapping[str, float], held: Mapping[str, float]) -> list[str]:
        """Return what Pythia warns of at `values` and `held`, but not at `held` alone."""
        usual = objections(self._steering, held)
        return [
            each for each in objections(self._steering, {**held, **values}) if each not in usual
        ]

    def _path(self, number: int) -> Path:
        assert self.folder is not None
        name = f"run_{number}.root"
        for each in (self.folder / _RUNS / name, self._place / name):
            if each.exists() and not _is_run(each):
                raise HDSenseError(
                    f"{each} is not a run of a tune, so even --force leaves it. Move it away, "
                    "or choose another --output."
                )
        path = make_folder(self._place) / name
        if self.resume:
            allow_update(path)
        require_writable(path, overwrite=True)
        return path

    def _as_stored(self, plan: Plan, run: HistogramSet, events: int) -> Plan:
        """Other data, or another release, may have led elsewhere. That run is as good."""
        if self._first is None:
            return replace(plan, events=events)
        start = {each.name: each.reference for each in self._first.variations}
        position = plan.position | {
            each.name: each.reference or 0.0
            for each in run.parameters
            if each.name in plan.position or each.reference != start.get(each.name)
        }
        return Plan(position, events, {} if has_corners(run) else None)

    def _relative(self, plan: Plan) -> dict[str, float]:
        """Return the steps as a run takes them: those of a linear parameter as shares of it."""
        steps = dict(plan.steps or {})
        for each in self._first.variations if self._first else ():
            if each.name in steps and not each.parameter.log:
                there = replace(each.parameter, reference=plan.position[each.name])
                steps[each.name] /= replace(each, parameter=there).unit
        return steps

    def _another_tune(self) -> HDSenseError:
        return HDSenseError(
            f"{self.folder} holds the result of a tune with other data or options, which --resume "
            "does not replace. Add --force, or choose another --output."
        )

    @cached_property
    def _place(self) -> Path:
        """The folder of this tune's runs."""
        assert self.folder is not None
        earlier = _runs_in(self.folder / (_WAITING if self.resume else _RUNS))
        replacing = not self.resume and (self.folder / JSON).exists()
        return self.folder / (_WAITING if earlier or replacing else _RUNS)

    @cached_property
    def _earlier_tune(self) -> dict[str, Any] | None:
        """The result that this tune is to replace without --force, if there is one."""
        if self.folder is None or self.overwrite or self._place.name == _WAITING:
            return None
        has_result = any((self.folder / name).exists() for name in (JSON, PAGE))
        return stored_json(self.folder / JSON) if has_result else None

    @cached_property
    def _card(self) -> Card:
        return read_card(self.card, several(self.settings), self.subrun)

    @cached_property
    def _steering(self) -> Steering:
        return steering_of(self._card)

    @cached_property
    def _vary(self) -> list[str]:
        words = [*several(self.vary)] or [word.value for word in self._card.words("vary")]
        listed = dict.fromkeys(name for each in self._card.listed for name in each.values)
        return words + [name for name in listed if name.lower() not in " ".join(words).lower()]


def has_corners(run: HistogramSet) -> bool:
    """Whether some of its events were generated away from its own point."""
    return any(point.kind != "weight" for point in run.points[1:])


def _runs_in(folder: Path) -> list[Path]:
    return sorted(filter(_is_run, folder.glob("run_*.root")))


def _is_run(path: Path) -> bool:
    """Whether a tune made this file, as its name and its seed show."""
    if not (re.fullmatch(r"run_[1-9]\d*\.root", path.name) and path.is_file()):
        return False
    try:
        return look_at(read_checkpoint, path)[0].production.seeds[0] >= _FIRST_SEED
    except HDSenseError:
        return False
