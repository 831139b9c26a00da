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
from hdsense.common.output import make_folder, require_apart
from hdsense.generation.manager import DEFAULT_EVENTS, require_event_count
from hdsense.generation.pythia.card import Card, read_card
from hdsense.generation.pythia.instance import initialised, new_warnings
from hdsense.generation.pythia.steering import steering_of
from hdsense.generation.workers.checkpoint import read_checkpoint
from hdsense.histograms.model import HistogramSet
from hdsense.stats.measurement.experiments import DataSource

_GROWTH = 4
# With fewer events, the gradients are too noisy to point the way.
_LEAST_EVENTS = 15_000
# Far from the small seeds that people choose, so that no pseudo-data share a run's events.
_FIRST_SEED = 2**30


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The arguments are those of `tune`.

    Every run follows from the seed and the fits before it. So resuming needs no record of its own:
    it takes the same steps, and finds the runs that are done.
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

    def prepare_folder(self) -> None:
        """Remove an earlier tune's runs if they are to be replaced, or refuse to mix with them."""
        if self.folder is None:
            if self.resume:
                raise HDSenseError("--resume needs the --output folder of the tune.")
            return
        earlier = sorted(self.folder.glob("runs/run_[0-9]*.root"))
        if earlier and not self.resume:
            if not self.overwrite:
                raise HDSenseError(
                    f"{self.folder} holds the runs of a tune. Go on with --resume, replace them "
                    "with --force, or choose another --output."
                )
            require_apart(earlier, self.data)
            for path in earlier:
                path.unlink()

    def generate(self, number: int, position: Mapping[str, float], events: int) -> HistogramSet:
        """Return the run of this number, counted from 1, at `position`."""
        path = None
        if self.folder is not None:
            path = make_folder(self.folder / "runs") / f"run_{number}.root"
            if path.exists() and (stored := read_checkpoint(path)[1].requested_events) != events:
                raise HDSenseError(
                    f"{path} is a run of {stored:,} events, where this tune takes {events:,}. "
                    "--resume needs the options that the tune began with. To go further with "
                    "others, start a new tune at its values (--at)."
                )
        lines = [*several(self.settings), *(f"{k} = {value!r}" for k, value in position.items())]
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

    @cached_property
    def _card(self) -> Card:
        return read_card(self.card, several(self.settings), self.subrun)

    @cached_property
    def _vary(self) -> list[str]:
        words = [*several(self.vary)] or [word.value for word in self._card.words("vary")]
        listed = dict.fromkeys(name for each in self._card.listed for name in each.values)
        return words + [name for name in listed if name.lower() not in " ".join(words).lower()]
