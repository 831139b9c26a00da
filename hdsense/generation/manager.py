"""A run from its pilot to its file."""

import json
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.output import OutputTakenError
from hdsense.common.progress import progress_bar, say
from hdsense.generation.design import NO_EFFECT, Variation
from hdsense.generation.filling.provenance import library_versions
from hdsense.generation.filling.tally import Tally
from hdsense.generation.filling.totals import histogram_set, totals_of
from hdsense.generation.preparation import RunRequest, prepare
from hdsense.generation.pythia.card import Card
from hdsense.generation.pythia.instance import new_warnings
from hdsense.generation.workers.checkpoint import Checkpoint
from hdsense.generation.workers.executors import Executor
from hdsense.generation.workers.rounds import State, generate
from hdsense.generation.workers.stopping import deferred_signals, interruption
from hdsense.generation.workers.tasks import Job
from hdsense.histograms import storage
from hdsense.histograms.merge import differences, setup_of
from hdsense.histograms.model import HistogramSet, Production
from hdsense.histograms.parts import remove_unlisted_parts

DEFAULT_EVENTS = 100_000
MOST_EVENTS = 10**11
_DEFAULT_SEED = 1
_MOST_FAILURES = 0.01
# However large the file, writing checkpoints takes no more than this share of the time.
_CHECKPOINT_SHARE = 0.03
_METHOD_WORDS = {"weights": "by weights", "direct": "generated directly", NO_EFFECT: "no effect"}


def require_event_count(events: float | None) -> None:
    """Refuse a number of events that no run can have."""
    if events is not None and not (1 <= events <= MOST_EVENTS and events == int(events)):
        raise HDSenseError(
            f"-n must be a whole number from 1 to {MOST_EVENTS:.0e}, not {events:g}."
        )


class Run:
    """Prepared when it is made. Each call of `generate` takes it further."""

    def __init__(
        self,
        card: Card,
        study: RunRequest,
        executor: Executor,
        *,
        seed: int | None = None,
        path: Path | None = None,
        keep: Sequence[str] = (),
        earlier: tuple[HistogramSet, Checkpoint] | None = None,
        checkpoint_seconds: float = 30,
        progress: bool = True,
    ) -> None:
        self.card, self.progress = card, progress
        self._executor, self._path, self._checkpoint_seconds = executor, path, checkpoint_seconds
        self.prepared = prepared = prepare(card, study, earlier[0] if earlier else None)
        if seed is None:
            seed = earlier[0].production.seeds[0] if earlier else _card_seed(card)
        keep = sorted({*keep, *(earlier[1].keep if earlier else ())})
        history = prepared.history or "events" in keep
        work = (prepared.recipe, prepared.plan, prepared.layout)
        self._job = Job(secrets.token_hex(4), *work, int(seed), history, tuple(keep))
        totals = Tally(prepared.layout, len(prepared.recipe.design.points))
        self._state = State(totals, Checkpoint(keep=keep))
        self._event_files = prepared.event_files
        self._saved_events = 0
        if earlier:
            self._take_up(*earlier)

    @property
    def checkpoint(self) -> Checkpoint:
        """How far the run has come."""
        return self._state.checkpoint

    def events_wanted(self, given: float | None) -> int:
        """Return the run's size: as `given`, or else as the card has it."""
        settings, available = self.card.settings, self.prepared.available
        stated = settings.is_stated("Main:numberOfEvents") and settings["Main:numberOfEvents"]
        events = int(given or stated or available or DEFAULT_EVENTS)
        if available and events > available:
            events = available
            self.card.warnings.append(
                f"The Les Houches file holds only {events:,} events. Each is used once."
            )
        least = len(self._job.recipe.design.dealing)
        if events < least:
            raise HDSenseError(
                f"{events} events do not reach every point of the design. Give -n {least} or more."
            )
        if self.checkpoint.events > events:
            raise HDSenseError(
                f"{self._path} already holds {self.checkpoint.events:,} events. Raise -n."
            )
        return events

    def announce(self, goal: str) -> None:
        """Say what is varied and how, and warn before the long work."""
        if not self.progress:
            return
        for note in (*self.card.notes, *self.prepared.notes):
            say(note)
        values = [f"{each.name} = {each.reference:g}" for each in self.prepared.variations]
        for value, each in zip(values, self.prepared.variations, strict=True):
            method = _METHOD_WORDS[each.parameter.method]
            say(f"{value:{max(map(len, values))}}  {method}: {each.parameter.reason}{_span(each)}")
        for warning in self.card.warnings:
            say(f"warning: {warning}")
        resumed = f", going on from {self.checkpoint.events:,}" if self.checkpoint.events else ""
        say(f"Generating {goal} with seed {self._job.seed}{resumed}.")

    def generate(self, events: int) -> HistogramSet:
        """Go on to `events` in all, with checkpoints, and write the file."""
        done, seconds = self.checkpoint, self._checkpoint_seconds
        done.requested_events, due = events, time.monotonic() + seconds
        with (
            deferred_signals() as signals,
            # Idle BLAS threads spin, and would take time from the workers.
            threadpool_limits(1),
            progress_bar("events", events, done=done.events, shown=self.progress) as advance,
        ):
            rounds = generate(self._job, self._executor, self._state, events, self._path, advance)
            try:
                for _ in rounds:
                    if signals:
                        break
                    now = time.monotonic()
                    if now >= due and self._saved_events < done.events < events:
                        self.save()
                        pause = (time.monotonic() - now) / _CHECKPOINT_SHARE
                        due = now + (seconds and max(seconds, pause))
                finished = self.save() if done.events == events else None
                # A signal during the last round or the writing must stop a tune's next run too.
                if finished and not signals:
                    return finished
            except OutputTakenError:
                raise
            except HDSenseError as error:
                raise HDSenseError(f"{error} {self._rescue()}".strip()) from error
            message = self._rescue()
        say(f"Stopped. {message}")
        raise interruption(signals[0])

    def save(self) -> HistogramSet:
        """Return the present state, and write it if the run has a file."""
        hset = self._histogram_set()
        if self._path:
            storage.write(hset, self._path)
            self._saved_events = self.checkpoint.events
            if self._saved_events == self.checkpoint.requested_events:
                remove_unlisted_parts(self._path, self._state.parts)
        return hset

    def _take_up(self, earlier: HistogramSet, checkpoint: Checkpoint) -> None:
        before = _identity(earlier, checkpoint.keep)
        now = _identity(self._histogram_set(), self.checkpoint.keep)
        old, new = (each.get("published bins of", {}) for each in (before, now))
        tables = [table for table in old | new if old.get(table) != new.get(table)]
        if tables and before.get("analyses") == now["analyses"]:
            raise HDSenseError(
                f"The data have changed since {self._path} was made, so it cannot be resumed: "
                f"it has other bins for {listing(tables, 3)}. Give the same data, or start anew."
            )
        if found := list(differences(before, json.loads(json.dumps(now)))):
            raise HDSenseError(
                f"{self._path} and this run differ, so it cannot be resumed: {listing(found, 4)}."
            )
        groups = earlier.covariance.groups if earlier.covariance else None
        self._job = replace(self._job, layout=replace(self._job.layout, groups=groups))
        totals = totals_of(earlier, self._job.layout)
        self._state = State(totals, checkpoint, earlier.production.parts)
        self._saved_events = checkpoint.events

    def _rescue(self) -> str:
        """Save what is whole, if that can be done, and say what the file holds."""
        with suppress(HDSenseError):
            if self.checkpoint.events > self._saved_events:
                self.save()
        if not (self._path and self._saved_events):
            return ""
        return f"{self._path} holds {self._saved_events:,} events: rank it, or go on with --resume."

    def _pythia_warnings(self) -> list[str]:
        heard = sorted(self.checkpoint.pythia_warnings.items())
        everywhere = [text for text, stream in heard if not stream]
        warnings = [f"Pythia warned when it started: {listing(everywhere, 3)}."] * bool(everywhere)
        unusual = new_warnings(self.checkpoint.pythia_warnings, everywhere)
        if in_corners := [(text, stream) for text, stream in heard if text in unusual]:
            text, stream = in_corners[0]
            values = self._job.recipe.design.streams[stream].values
            place = listing((f"{name} = {value:.4g}" for name, value in values.items()), 8)
            warnings.append(
                f"Pythia warned when it started at {place}: {text}. If it changed a setting "
                "there, gradients are biased: take smaller steps (--vary NAME,step=X)."
            )
        return warnings

    def _histogram_set(self) -> HistogramSet:
        done, design = self.checkpoint, self._job.recipe.design
        warnings = [*self.card.warnings, *self._pythia_warnings()]
        if done.events < done.requested_events:
            warnings.append(
                f"The run is not finished: {done.events:,} of {done.requested_events:,} events."
            )
        if done.failed_events > _MOST_FAILURES * done.events:
            fate = "rejected or failed in" if self._event_files else "failed in"
            warnings.append(
                f"Pythia {fate} {done.failed_events:,} of {done.events:,} events, which are "
                "left out."
            )
        done.pythia_warnings = dict(sorted(done.pythia_warnings.items()))
        record = {
            "source": f"Pythia, with {self.card.name}",
            "card": self.card.text,
            **({"included_files": self.card.included} if self.card.included else {}),
            "versions": library_versions(),
            "finished": done.events == done.requested_events,
            "parts": [],
        }
        hset = HistogramSet(design.parameters, design.points, {}, warnings=warnings)
        hset.provenance, hset.notes = record | done.as_entries(), list(self.card.notes)
        made = Production(
            self.prepared.setup, [self._job.seed], self._event_files, self._state.parts
        )
        hset.production = deepcopy(made)
        return histogram_set(self._state.totals, hset)


def _identity(run: HistogramSet, keep: list[str]) -> dict[str, Any]:
    """Return all that must agree to resume."""
    files = {"the Les Houches file's fingerprint": " ".join(run.production.event_files)}
    return setup_of(run) | {"seed": run.production.seeds[0], "stored per event": keep} | files


def _span(variation: Variation) -> str:
    if variation.parameter.method != "direct" or not variation.levels:
        return ""
    one_sided = ": one side only, to second order" * variation.is_one_sided
    return f" (at {variation.levels[0]:.4g} and {variation.levels[1]:.4g}{one_sided})"


def _card_seed(card: Card) -> int:
    if not card.settings["Random:setSeed"]:
        if card.settings.is_stated("Random:seed"):
            card.warnings.append("Random:seed has no effect without Random:setSeed = on.")
        return _DEFAULT_SEED
    seed = card.settings["Random:seed"]
    # To Pythia, 0 asks for a new seed each time.
    return int(seed) if seed > 0 else _DEFAULT_SEED if seed else 2 + secrets.randbelow(2**31)
