"""Running a card."""

import json
import secrets
import signal
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hdsense.analysis.pipeline import AnalysisSpec, DetectorSpec, several
from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import require_writable
from hdsense.common.progress import progress_bar, say
from hdsense.filling.provenance import library_versions
from hdsense.filling.totals import Totals
from hdsense.generation.preparation import Prepared, prepare
from hdsense.generation.pythia.card import Card, read_card
from hdsense.generation.workers.executors import Executor, make_executor
from hdsense.generation.workers.rounds import State, generate
from hdsense.generation.workers.stopping import deferred_signals
from hdsense.generation.workers.tasks import Job
from hdsense.histograms import storage
from hdsense.histograms.merge import differences, setup_of
from hdsense.histograms.model import HistogramSet
from hdsense.histograms.parts import remove_unlisted_parts

DEFAULT_EVENTS = 100_000
MOST_EVENTS = 10**11
_DEFAULT_SEED = 1
_MOST_FAILURES = 0.01
# However large the file, writing checkpoints takes no more than this share of the time.
_CHECKPOINT_SHARE = 0.03


def run(
    card: str | PathLike[str],
    *,
    events: float | None = None,
    analyses: AnalysisSpec | Sequence[AnalysisSpec] = (),
    vary: str | Sequence[str] = (),
    by: str | None = None,
    design: str | None = None,
    detectors: DetectorSpec | Sequence[DetectorSpec] = (),
    settings: str | Sequence[str] = (),
    subrun: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = 30,
    table: bool = False,
    keep_events: bool = False,
    progress: bool = True,
) -> HistogramSet:
    """Generate events with Pythia, and return histograms at every variation.

    Args:
        card: A Pythia card, or the name of a shipped one. Arguments win over its lines.
        events: In all, over every point that is generated.
        analyses: Names such as "jets:R=0.7", files, classes or instances.
        vary: Settings, each perhaps followed by ",direct", ",weights", ",linear" or ",step=0.1".
        by: "weights" or "direct", to force one method on all.
        design: "steps", or "sphere" for the paper's 150 weights.
        detectors: Names, files, classes or instances; "truth" is no detector.
        settings: Lines to add to the card.
        subrun: Which `Main:subrun` of the card to take.
        seed: The same seed gives the same histograms on any number of workers.
        workers: Local processes; by default one for each core, and with 0 none but this one.
        scheduler: A Dask client, or its scheduler's address, in place of local processes.
        output: The ROOT file for checkpoints and the result.
        overwrite: Whether `output` may be replaced.
        resume: Go on from `output`, or extend it.
        checkpoint_seconds: The least time between checkpoints.
        table: Store a row for each event beside `output`, for `validate`.
        keep_events: Store the events beside `output`, for `analyze`.
        progress: Whether to report on standard error.
    """
    path = None if output is None else Path(output)
    keep = tuple(kind for kind, wanted in (("table", table), ("events", keep_events)) if wanted)
    if path is None and (keep or resume):
        raise HDSenseError("resume, table and keep_events need an output file.")
    if events is not None and not (1 <= events <= MOST_EVENTS and events == int(events)):
        raise HDSenseError(
            f"-n must be a whole number from 1 to {MOST_EVENTS:.0e}, not {events:g}."
        )
    steering = read_card(str(card), several(settings), subrun)
    if path is not None:
        if path.is_file() and not (overwrite or resume):
            raise HDSenseError(f"{path} exists. Choose another -o, or add --resume or --force.")
        require_writable(path, overwrite=True)
    earlier = storage.read(path) if path and resume and path.exists() else None
    with closing(make_executor(workers, scheduler)) as executor:
        prepared = prepare(
            steering, several(analyses), several(detectors), several(vary), by, design
        )
        stored = earlier.provenance if earlier else {}
        keep = tuple(sorted({*keep, *stored.get("keep", ())}))
        seed = next(iter(stored.get("seeds", [_card_seed(steering)]))) if seed is None else seed
        history = prepared.history or "events" in keep
        job = Job(
            secrets.token_hex(4),
            prepared.recipe,
            prepared.plan,
            prepared.layout,
            int(seed),
            history,
            keep,
        )
        wanted = _events_wanted(events or stored.get("requested_events"), steering, prepared)
        current = _Run(steering, prepared, job, wanted, path)
        if earlier:
            current.take_up(earlier)
        if progress:
            current.announce()
        return current.finish(executor, checkpoint_seconds, progress)


def _card_seed(card: Card) -> int:
    if not card.settings.value("Random:setSeed"):
        if card.settings.is_stated("Random:seed"):
            card.warnings.append("Random:seed has no effect without Random:setSeed = on.")
        return _DEFAULT_SEED
    seed = card.settings.value("Random:seed")
    # To Pythia, 0 asks for a new seed each time.
    return seed if seed > 0 else _DEFAULT_SEED if seed else 2 + secrets.randbelow(2**31)


def _events_wanted(given: float | None, card: Card, prepared: Prepared) -> int:
    stated = card.settings.is_stated("Main:numberOfEvents") and card.settings.value(
        "Main:numberOfEvents"
    )
    events = int(given or stated or (prepared.lhe[1] if prepared.lhe else DEFAULT_EVENTS))
    if prepared.lhe and events > prepared.lhe[1]:
        events = prepared.lhe[1]
        card.warnings.append(
            f"The Les Houches file holds only {events:,} events. Each is used once."
        )
    least = len(prepared.recipe.design.dealing)
    if events < least:
        raise HDSenseError(
            f"{events} events do not reach every point of the design. Give -n {least} or more."
        )
    return events


@dataclass
class _Run:
    card: Card
    prepared: Prepared
    job: Job
    events: int
    path: Path | None

    def __post_init__(self) -> None:
        self._state = State(Totals(self.job.layout, len(self.job.recipe.design.points)))
        self._saved_events = 0

    def take_up(self, earlier: HistogramSet) -> None:
        stored = earlier.provenance
        if "requested_events" not in stored or stored.get("merged"):
            raise HDSenseError(f"{self.path} is not the file of one run, so it cannot be resumed.")
        before = setup_of(earlier) | {
            "seed": stored["seeds"][0],
            "stored per event": stored["keep"],
        }
        now = setup_of(self._histogram_set()) | {
            "seed": self.job.seed,
            "stored per event": list(self.job.keep),
        }
        if found := list(differences(before, json.loads(json.dumps(now)))):
            raise HDSenseError(
                f"{self.path} and this run differ, so it cannot be resumed: {listing(found, 4)}."
            )
        if stored["events"] > self.events:
            raise HDSenseError(f"{self.path} already holds {stored['events']:,} events. Raise -n.")
        layout = replace(
            self.job.layout, groups=earlier.covariance.groups if earlier.covariance else None
        )
        self.job = replace(self.job, layout=layout)
        totals = Totals.from_histogram_set(layout, earlier)
        self._state = State(totals, stored["events"], stored["failed_events"], stored["parts"])
        self._state.pythia_warnings |= stored.get("pythia_warnings", {})
        self._saved_events = stored["events"]

    def announce(self) -> None:
        for note in self.prepared.notes:
            say(note)
        parameters = self.job.recipe.design.parameters
        width = max(len(f"{p.name} = {p.reference:g}") for p in parameters)
        for p in parameters:
            method = "by weights" if p.method == "weights" else "generated directly"
            say(f"{f'{p.name} = {p.reference:g}':{width}}  {method}: {p.reason}")
        for warning in self.card.warnings:
            say(f"warning: {warning}")
        resumed = f", going on from {self._state.events:,}" if self._state.events else ""
        say(f"Generating {self.events:,} events with seed {self.job.seed}{resumed}.")

    def finish(self, executor: Executor, checkpoint_seconds: float, progress: bool) -> HistogramSet:
        state, due = self._state, time.monotonic() + checkpoint_seconds
        with (
            deferred_signals() as signals,
            # Idle BLAS threads spin, and would take time from the workers.
            threadpool_limits(1),
            progress_bar("events", self.events, done=state.events, shown=progress) as advance,
        ):
            try:
                for _ in generate(self.job, executor, state, self.events, self.path, advance):
                    if signals:
                        break
                    if (
                        now := time.monotonic()
                    ) >= due and self._saved_events < state.events < self.events:
                        self._save()
                        due = now + max(
                            checkpoint_seconds,
                            (time.monotonic() - now) / _CHECKPOINT_SHARE * bool(checkpoint_seconds),
                        )
                if state.events == self.events:
                    return self._save()
            except HDSenseError as error:
                raise HDSenseError(f"{error} {self._rescue()}".strip()) from error
            message = self._rescue()
        say(f"Stopped. {message}")
        raise KeyboardInterrupt if signals[0] == signal.SIGINT else SystemExit(128 + signals[0])

    def _rescue(self) -> str:
        """Save what is whole, if that can be done, and say what the file holds."""
        with suppress(HDSenseError):
            if self._state.events > self._saved_events:
                self._save()
        if not (self.path and self._saved_events):
            return ""
        return f"{self.path} holds {self._saved_events:,} events: rank it, or go on with --resume."

    def _save(self) -> HistogramSet:
        hset = self._histogram_set()
        if self.path:
            storage.write(hset, self.path)
            self._saved_events = self._state.events
            if self._state.events == self.events:
                remove_unlisted_parts(self.path, self._state.parts)
        return hset

    def _pythia_warnings(self) -> list[str]:
        heard = sorted(self._state.pythia_warnings.items())
        everywhere = [text for text, stream in heard if not stream]
        warnings = [f"Pythia warned when it started: {listing(everywhere, 3)}."] * bool(everywhere)
        if in_corners := [(text, stream) for text, stream in heard if stream]:
            text, stream = in_corners[0]
            values = self.job.recipe.design.streams[stream].values
            place = listing((f"{name} = {value:.4g}" for name, value in values.items()), 8)
            warnings.append(
                f"Pythia warned when it started at {place}: {text}. If it changed a setting "
                "there, gradients are biased: take smaller steps (--vary NAME,step=X)."
            )
        return warnings

    def _histogram_set(self) -> HistogramSet:
        state, design = self._state, self.job.recipe.design
        warnings = [*self.card.warnings, *self._pythia_warnings()]
        if state.events < self.events:
            warnings.append(f"The run is not finished: {state.events:,} of {self.events:,} events.")
        if state.failed > _MOST_FAILURES * state.events:
            warnings.append(
                f"Pythia failed in {state.failed:,} of {state.events:,} events, which are left out."
            )
        provenance = {
            "source": f"Pythia, with {self.card.name}",
            "card": self.card.text,
            "setup": self.prepared.setup,
            "versions": library_versions(),
            "seeds": [self.job.seed],
            "events": state.events,
            "requested_events": self.events,
            "failed_events": state.failed,
            "pythia_warnings": dict(sorted(state.pythia_warnings.items())),
            "finished": state.events == self.events,
            "keep": list(self.job.keep),
            "parts": list(state.parts),
        } | ({"event_files": self.prepared.lhe[0]} if self.prepared.lhe else {})
        return state.totals.histogram_set(design.parameters, design.points, provenance, warnings)
