"""A run's histograms by our own analyses: of a card's events at one point, or of HepMC."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hdsense.analysis.pipeline import HADRON_ANALYSES, LEPTON_ANALYSES, AnalysisPlan, AnalysisSpec
from hdsense.common.errors import HDSenseError, listing
from hdsense.generation.design import RunDesign
from hdsense.generation.filling.batches import Batch
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.generation.filling.sources import EventSource, fill_from
from hdsense.generation.pythia.card import Card
from hdsense.generation.pythia.generator import Generator, Recipe
from hdsense.generation.pythia.instance import Steering
from hdsense.generation.pythia.settings import are_leptons
from hdsense.generation.pythia.steering import steering_of
from hdsense.generation.scan.folder import PlannedRun
from hdsense.generation.scan.ranges import Range
from hdsense.histograms.model import HistogramSet, Point
from hdsense.io.readers.points.point_names import read_names

# Events for each batch, with lepton beams and with the far larger ones of other beams.
_BATCH = {True: 1024, False: 128}


@dataclass(frozen=True)
class Filling:
    """The analyses, and with a card the source of their events."""

    plan: AnalysisPlan
    steering: Steering | None = None
    batch: int = 0

    @classmethod
    def of_card(
        cls, card: Card, analyses: Sequence[AnalysisSpec], data: Sequence[Any]
    ) -> "Filling":
        """Take the card's settings and analyses, but none of its variations."""
        steering = steering_of(card)
        if steering.event_file:
            raise HDSenseError(
                f"{card.name} reads a Les Houches file, so all runs would share their events. "
                "Use `hdsense run`, or a template that gives each run its own file."
            )
        leptons = are_leptons(card.settings["Beams:idA"], card.settings["Beams:idB"])
        default = LEPTON_ANALYSES if leptons else HADRON_ANALYSES
        chosen = analyses or card.plugins("analysis") or default
        plan = AnalysisPlan.resolve(chosen, card.plugins("detector"), data)
        return cls(plan, steering, _BATCH[leptons])

    def histograms(
        self, values: dict[str, float], run: PlannedRun, files: list[Path]
    ) -> HistogramSet:
        """Return one sample without variations."""
        described = HistogramSet([], [Point("nominal", {})], {})
        warnings = described.warnings
        batches = self._generated(values, run) if self.steering else _read(files, run, warnings)
        source = EventSource(described, ((batch, [(0, 0)]) for batch in batches))
        return fill_from(source, replace(self.plan, warnings=()), correlations=False)

    def _generated(self, values: dict[str, float], run: PlannedRun) -> Iterator[Batch]:
        assert self.steering and run.events
        design, made = RunDesign.of_one_sample(values, []), 0
        generator = Generator(Recipe(self.steering, design, self.batch), 0)
        for warning in generator.warnings:
            print(f"Pythia warned when it started: {warning}.")
        for start in range(0, run.events, self.batch):
            stop = min(start + self.batch, run.events)
            batch = generator.events(run.seed, start, stop, history=True)
            made += len(batch.record)
            if 2 * made < stop:
                raise HDSenseError(f"Pythia fails in most events: {generator.complaints}.")
            yield batch
        print(f"Pythia made {made:,} of {run.events:,} events with the seed {run.seed}.")


def checked_limits(
    card: Card, ranges: Mapping[str, Range], source: str
) -> dict[str, tuple[float, float]]:
    """Return what Pythia allows each parameter, and refuse ranges that go further."""
    limits = {}
    for name, asked in ranges.items():
        setting = card.settings.real(name, source)
        limits[name] = (setting.low, setting.high)
        if asked.low < setting.low or asked.high > setting.high:
            raise HDSenseError(
                f"{source}: Pythia allows {name} from {setting.low:g} to {setting.high:g} only."
            )
    return limits


def _read(paths: list[Path], run: PlannedRun, warnings: list[str]) -> Iterator[Batch]:
    for number, file in enumerate(map(HepMCFile, paths)):
        nominal = read_names(file.weight_names, str(file.path)).nominal
        if nominal is None:
            raise HDSenseError(f"{file.path} has no nominal among {listing(file.weight_names)}.")
        yield from file.batches([file.weight_names.index(nominal)], (run.seed, number), None)
        warnings += file.warnings
