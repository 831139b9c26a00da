"""The CPU time of reading HepMC, over that of HepMC3's own reader in pyhepmc.

python share/benchmarks/hepmc.py [FILE ...] [--quick]

Without files, Pythia's whole record of Z decays and of LHC collisions is written in both versions.
hdsense delivers checked batches that are ready for analyses. pyhepmc only steps through the events.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from graphlib import TopologicalSorter
from pathlib import Path

import pyhepmc  # type: ignore[import-untyped]
import pythia8mc

from hdsense.generation.filling.hepmc import HepMCFile

Z_POLE = "Beams:idA 11; Beams:idB -11; Beams:eCM 91.2; PDF:lepton off; WeakSingleBoson:ffbar2gmZ on"
# Each sample has its settings, its events and its weights.
SAMPLES = {
    "Z to hadrons": (f"{Z_POLE}; 23:onMode off; 23:onIfAny 1 2 3 4 5", 2000, 1),
    "Z to hadrons, 150 weights": (f"{Z_POLE}; 23:onMode off; 23:onIfAny 1 2 3 4 5", 2000, 150),
    "LHC minimum bias": ("Beams:eCM 13000; SoftQCD:nonDiffractive on", 400, 1),
}
COPIES, REPEATS = 10, 3


def converted(record: pythia8mc.Event) -> pyhepmc.GenEvent:
    """Give the particles with the same mothers one vertex, which goes by its first mother."""
    particles = [
        pyhepmc.GenParticle((p.px(), p.py(), p.pz(), p.e()), p.id(), p.statusHepMC())
        for p in map(record.__getitem__, range(record.size()))
    ]
    vertices: dict[int, pyhepmc.GenVertex] = defaultdict(pyhepmc.GenVertex)
    ends: dict[int, int] = {}
    origins = {}
    for row in range(3, record.size()):
        mothers = record[row].motherList()
        origins[row] = ends.get(mothers[0], mothers[0])
        for mother in sorted(set(mothers) - set(ends)):
            ends[mother] = origins[row]
            vertices[origins[row]].add_particle_in(particles[mother])
        vertices[origins[row]].add_particle_out(particles[row])
    # HepMC3 reads back only events in which mothers come before their daughters.
    event, descent = pyhepmc.GenEvent(), TopologicalSorter[int]()
    for row in ends.keys() & origins.keys():
        descent.add(ends[row], origins[row])
    for vertex in descent.static_order():
        event.add_vertex(vertices[vertex])
    return event


def written(folder: Path, copies: int) -> Iterator[Path]:
    """Write each sample. Its events repeat, which saves generation and changes no timing."""
    for name, (settings, count, weights) in SAMPLES.items():
        pythia, info = pythia8mc.Pythia("", False), pyhepmc.GenRunInfo()
        events: list[pyhepmc.GenEvent] = []
        for line in ("Print:quiet on", *settings.split("; ")):
            pythia.readString(line)
        pythia.init()
        info.weight_names = ["Weight", *(f"a={index}" for index in range(1, weights))]
        while len(events) < count // COPIES:
            if pythia.next():
                events.append(converted(pythia.event))
                events[-1].run_info = info
                events[-1].weights = [pythia.rndm.flat() for _ in range(weights)]
        for version in ("HepMC2", "HepMC3"):
            with pyhepmc.open(path := folder / f"{name}, {version}", "w", format=version) as file:
                for event in events * copies:
                    file.write(event)
            yield path


def with_hdsense(path: Path) -> int:
    file = HepMCFile(path)
    columns = list(range(len(file.weight_names)))
    return sum(len(batch.record) for batch in file.batches(columns, (), None))


def with_pyhepmc(path: Path) -> int:
    with pyhepmc.open(path) as file:
        return sum(1 for _ in file)


def timed(read: Callable[[Path], int], path: Path) -> tuple[float, int]:
    started = time.process_time()
    events = read(path)
    return time.process_time() - started, events


def compare(path: Path, repeats: int) -> None:
    """Take turns, and keep each reader's best time."""
    turns = [(timed(with_hdsense, path), timed(with_pyhepmc, path)) for _ in range(repeats)]
    (ours, events), (theirs, their_events) = map(min, zip(*turns, strict=True))
    if events != their_events:
        raise SystemExit(f"{path}: hdsense reads {events} events, and pyhepmc {their_events}.")
    print(
        f"{path.name}: {1e6 * ours / events:.0f} µs an event, "
        f"{ours / theirs:.2f} times pyhepmc's {1e6 * theirs / events:.0f} µs"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for each in given.files or written(Path(scratch), 1 if given.quick else COPIES):
            compare(each, 2 if given.quick else REPEATS)
