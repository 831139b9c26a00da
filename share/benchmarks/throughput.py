"""The cost of a run, as ratios to a bare Pythia loop timed alongside. Use an idle machine.

python share/benchmarks/throughput.py [--quick]
"""

import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pythia8mc

import hdsense
from hdsense.analysis.events import Events
from hdsense.analysis.jets import _fastjet
from hdsense.generation.filling.tally import Tally
from hdsense.generation.preparation import Prepared, RunRequest, prepare
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.generator import Generator, _weight_lines
from hdsense.generation.pythia.instance import Steering, initialised

BATCH = 2048


@dataclass(frozen=True)
class Cost:
    """Of a whole process with its workers, start-up included."""

    wall: float
    cpu: float
    parent_megabytes: float
    worker_megabytes: float


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the median CPU time of `work`."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return float(np.median(times))


def cost_of(code: str) -> Cost:
    """Run Python code in a process of its own, and look at its memory a few times a second."""
    started, before, parent, worker = time.monotonic(), children_cpu(), 0, 0
    process = psutil.Popen([sys.executable, "-c", code], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            parent = max(parent, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(min((time.monotonic() - started) / 50, 0.3))
    if process.returncode:
        raise RuntimeError(f"{code} failed")
    return Cost(time.monotonic() - started, children_cpu() - before, parent / 1e6, worker / 1e6)


def children_cpu() -> float:
    """Return the CPU time of all processes that have ended, their own children included."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def plain_observables(event: Any, tools: tuple[Any, Any]) -> list[float]:
    """The paper's observables as one would first write them, in loops."""
    fastjet, (thrust, tensor) = _fastjet(), tools
    visible = [event[i] for i in range(event.size()) if event[i].isFinal() and event[i].isVisible()]
    hadrons = [p for p in visible if p.isHadron()]
    thrust.analyze(event)
    tensor.analyze(event)
    axis = thrust.eventAxis(1)
    values = [
        len(hadrons),
        sum(p.isCharged() for p in hadrons),
        thrust.thrust(),
        tensor.eigenValue(3),
    ]
    values += [
        sum(p.idAbs() > 1000 for p in hadrons),
        sum(p.idAbs() in (130, 321) for p in hadrons),
    ]
    values.append(sum(pythia8mc.cross3(p.p(), axis).pAbs() for p in visible))
    inputs = [fastjet.PseudoJet(p.px(), p.py(), p.pz(), p.e()) for p in visible]
    sequence = fastjet.ClusterSequence(
        inputs, fastjet.JetDefinition(fastjet.ee_genkt_algorithm, 1.0, -1.0)
    )
    for jet in (jet for jet in sequence.inclusive_jets() if jet.E() > 5):
        members = list(jet.constituents())
        inner = fastjet.ClusterSequence(members, fastjet.JetDefinition(fastjet.kt_algorithm, 1.0))
        for axes in (inner.exclusive_jets(n) for n in range(1, min(4, len(members)))):
            values.append(sum(p.pt() * min(p.delta_R(each) for each in axes) for p in members))
    correlator = [0.0] * 51
    for group in (visible, hadrons):
        for (a, first), (b, second) in combinations([(p.p(), p.e()) for p in group], 2):
            correlator[int(pythia8mc.theta(a, b) / math.pi * 50)] += first * second
    return values + correlator


def with_weights(prepared: Prepared) -> Any:
    """Return Pythia at the reference point, with the run's weights."""
    recipe = prepared.recipe
    return initialised(recipe.steering.with_lines(*_weight_lines(recipe.design.weights)))


def plain_loop(paper: Prepared, events: int) -> float:
    """Return the CPU seconds for each event of a Python loop with the paper's 150 weights."""
    pythia = with_weights(paper)
    tools, sums = (pythia8mc.Thrust(2), pythia8mc.Sphericity(1, 2)), np.zeros((100, 151))

    def loop() -> None:
        for _ in range(events):
            pythia.next()
            weights = np.array(pythia.infoPython().weightValueVector())[:151]
            for value in plain_observables(pythia.event, tools):
                sums[int(value) % 100] += weights

    return cpu_seconds(loop, 1) / events


def stages(zpole: Prepared) -> dict[str, float]:
    """Return the CPU seconds for each event of each stage."""
    generator, pipeline = Generator(zpole.recipe, 0), zpole.plan.build()
    batch = generator.events(1, 0, BATCH, history=False)
    fills, tally = pipeline.process(batch.record), Tally(zpole.layout, batch.weights.shape[1])
    weighted = with_weights(zpole)
    times = {
        "Pythia with the weights": lambda: [weighted.next() for _ in range(BATCH)],
        "the same, as arrays": lambda: generator.events(1, 0, BATCH, history=False),
        "all analyses": lambda: pipeline.process(batch.record),
        "  of which FastJet": lambda: Events(batch.record).jets("ee_antikt", 1, min_energy=5),
        "  of which thrust": lambda: Events(batch.record).thrust(),
        "filling with the covariance": lambda: tally.fill(
            fills, batch.weights, batch.numbers, covariance=True
        ),
    }
    return {name: cpu_seconds(work) / BATCH for name, work in times.items()}


def thrust_against_size() -> str:
    """Time thrust for each particle, in small and in large events."""
    random, found = np.random.default_rng(0), []
    for size in (100, 1000):
        listed = [
            [(22, *p, 9) for p in event] for event in random.normal(0, (1, 1, 4), (20, size, 3))
        ]
        record = Events.from_particles(listed)._record
        found.append(cpu_seconds(lambda record=record: Events(record).thrust()))  # type: ignore[misc]
    return f"Thrust of 1,000 particles costs {found[1] / found[0]:.0f} times that of 100"


def main(quick: bool) -> None:
    small, large = (3000, 6000) if quick else (300_000, 1_000_000)
    zpole, paper = (prepare(read_card(name), RunRequest()) for name in ("zpole", "paper"))
    pythia = initialised(Steering("zpole", tuple(read_card("zpole").lines)))
    count = 500 if quick else 10_000
    bare = cpu_seconds(lambda: [pythia.next() for _ in range(count)], 5) / count
    print(f"Bare loop: {bare * 1e6:.0f} µs an event. In its units:")
    rows = {"plain Python loop, paper's recipe": plain_loop(paper, count // 50)} | stages(zpole)
    for name, seconds in rows.items():
        print(f"  {name:36}{seconds / bare:6.2f}")
    print(thrust_against_size())
    with tempfile.TemporaryDirectory() as folder:
        file, costs = Path(folder, "zpole.root"), {}
        for events, workers in ((small, 1), (small, 2), (large, 2)):
            arguments = f"events={events}, workers={workers}, output={str(file)!r}, overwrite=True"
            cost = costs[events, workers] = cost_of(
                f"import hdsense; hdsense.run('zpole', {arguments}, progress=False)"
            )
            print(
                f"{events:,} events on {workers}: "
                f"{cost.wall:.0f} s, CPU {cost.cpu / events / bare:.2f} "
                f"times the bare loop, "
                f"peak {cost.worker_megabytes:.0f} MB a worker, {cost.parent_megabytes:.0f} MB the "
                "parent"
            )
        print(
            f"Two workers are {costs[small, 1].wall / costs[small, 2].wall:.2f} times as fast as "
            "one"
        )
        print(f"The file has {file.stat().st_size / 1e6:.1f} MB")
        for name, arguments in (("--help", "'--help'"), ("rank", f"'rank', {str(file)!r}")):
            command = f"from hdsense.cli.app import app; app([{arguments}])"
            print(f"hdsense {name}: {cost_of(command).wall:.2f} s")
        ranking = hdsense.rank(file, resamples=0)
    errors = {n: r.trace_error / r.trace for n, r in ranking.observables.items() if r.informative}
    for group in ("multiplicities", "shapes"):
        if own := [error for name, error in errors.items() if name.startswith(group)]:
            seconds = costs[large, 2].cpu * float(np.mean(np.square(own))) / 0.02**2
            print(f"CPU for a 2% error on the traces of the {group}: {seconds:.0f} s")


if __name__ == "__main__":
    main("--quick" in sys.argv)
