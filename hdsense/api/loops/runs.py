"""The runs of a card's tune: their sizes, seeds and files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hdsense.analysis.pipeline import several
from hdsense.api.run import run
from hdsense.common.errors import HDSenseError
from hdsense.common.names import find_parameter
from hdsense.common.output import look_at, make_folder, require_apart
from hdsense.common.result_folder import stored_json
from hdsense.generation.manager import DEFAULT_EVENTS, require_event_count
from hdsense.generation.pythia.card import Card, read_card
from hdsense.generation.pythia.instance import initialised, new_warnings
from hdsense.generation.pythia.limits import setting_line
from hdsense.generation.pythia.settings import Settings
from hdsense.generation.pythia.steering import steering_of
from hdsense.generation.workers.checkpoint import read_checkpoint
from hdsense.histograms.model import HistogramSet
from hdsense.reporting.tune.folder import JSON, PAGE
from hdsense.stats.measurement.experiments import DataSource
from hdsense.tuning.results import Tune

_GROWTH = 4
# With fewer events, the gradients are too noisy to point the way.
_LEAST_EVENTS = 15_000
# Far from the small seeds that people choose, so that no pseudo-data share a run's events.
_FIRST_SEED = 2**30
# Until a tune is done, its runs wait beside those of the tune that it replaces.
_RUNS, _WAITING = "runs", "runs.new"
# In errors. The same fit to the same run differs only by rounding.
_SAME_FIT = 0.01


@dataclass(frozen=True, kw_only=True)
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

    def sizes(self) -> list[int]:
        """Return the numbers of events, rising to the one asked for."""
        settings, key = self._card.settings, "Main:numberOfEvents"
        stated = settings.value(key) if settings.is_stated(key) else DEFAULT_EVENTS
        events = stated if self.events is None else self.events
        require_event_count(events)
        sizes = [int(events)]
        while sizes[0] >= _GROWTH * _LEAST_EVENTS:
            sizes.insert(0, sizes[0] // _GROWTH)
        return sizes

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
            done and 0 < len(earlier.get("iterations", ())) <= most_runs
        ):
            raise self._another_tune()
        if self._place.name == _WAITING:
            require_apart(done, self.data)
        if not self.resume:
            require_apart(waiting, self.data)
            for path in waiting:
                path.unlink()

    def require_same_tune(self, first: Tune) -> None:
        """Refuse to resume over a result that other data or options gave."""
        if (earlier := self._earlier_tune) is None:
            return
        before = earlier["iterations"][0]["values"]
        same = (set(before), set(earlier["observables"]), earlier["uncorrelated"]) == (
            set(first.values), set(first.observables), first.uncorrelated,
        )  # fmt: skip
        # Release 0.1, which wrote no settings there, fitted differently.
        if same and "settings" in earlier:
            same = all(
                abs(first.values[n] - before[n]) <= _SAME_FIT * first.errors[n] for n in before
            )
        if not same:
            raise self._another_tune()

    def stored(self, number: int) -> tuple[dict[str, float], int] | None:
        """Return the position and size of a run that is there to be resumed."""
        if not (self.resume and _is_run(path := self._place / f"run_{number}.root")):
            return None
        hset, checkpoint = look_at(read_checkpoint, path)
        return {p.name: p.reference or 0.0 for p in hset.parameters}, checkpoint.requested_events

    def replacements(self) -> tuple[list[Path], list[tuple[Path, Path]]]:
        """Return the earlier tune's runs, and the moves that put this one's in their place."""
        if self._place.name == _RUNS:
            return [], []
        final = self._place.with_name(_RUNS)
        return _runs_in(final), [(path, final / path.name) for path in _runs_in(self._place)]

    def generate(self, number: int, position: Mapping[str, float], events: int) -> HistogramSet:
        """Return the run of this number, counted from 1, at `position`."""
        path = None
        if self.folder is not None:
            name = f"run_{number}.root"
            for each in (self.folder / _RUNS / name, self._place / name):
                if each.exists() and not _is_run(each):
                    raise HDSenseError(
                        f"{each} is not a run of a tune, so even --force leaves it. Move it away, "
                        "or choose another --output."
                    )
            path = make_folder(self._place) / name
            if (stored := self.stored(number)) and stored[1] != events:
                raise HDSenseError(
                    f"{path} is a run of {stored[1]:,} events, where this tune takes {events:,}. "
                    "--resume needs the options that the tune began with. To go further with "
                    "others, start a new tune at its values (--at)."
                )
        defaults = Settings()
        lines = [*several(self.settings)]
        lines += [setting_line(defaults, name, repr(value)) for name, value in position.items()]
        if self._card.listed:
            # A card's own weights lead to fixed values, which the tune leaves behind.
            lines.append("VariationFrag:list = {}")
        sequence = np.random.SeedSequence([abs(self.seed or 0), number])
        return run(
            self.card,
            events=events,
            analyses=self.analyses,
            vary=self._vary,
            detectors=[self.detector] if self.detector else (),
            settings=lines,
            subrun=self.subrun,
            seed=_FIRST_SEED + int(sequence.generate_state(1)[0]) % _FIRST_SEED,
            workers=self.workers,
            scheduler=self.scheduler,
            output=path,
            resume=self.resume,
            progress=self.progress,
            data=self.data,
        )

    def objections(self, values: Mapping[str, float]) -> list[str]:
        """Return what Pythia warns of when it starts at `values`, but not with the card's own."""
        steering = steering_of(self._card)
        try:
            heard = initialised(steering, values).warnings
        except HDSenseError as error:
            return [str(error)]
        return new_warnings(heard, initialised(steering).warnings) if heard else []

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
    def _vary(self) -> list[str]:
        words = [*several(self.vary)] or [word.value for word in self._card.words("vary")]
        listed = dict.fromkeys(name for each in self._card.listed for name in each.values)
        return words + [name for name in listed if name.lower() not in " ".join(words).lower()]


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
