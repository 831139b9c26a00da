"""The time and memory that a large scan takes to read and to rank.

python share/benchmarks/reading.py [FOLDER] [--against CHECKOUT] [--quick]

The scan is 120 runs of 1,000 YODA histograms in eight parameters. It is kept if FOLDER is given.
CHECKOUT is another version to compare with, as `git worktree add` makes it.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from hdsense.io.readers.formats.yoda_blocks import blocks

PARAMETERS, BINS, EVENTS = 8, 13, 100_000
OBJECT = """BEGIN YODA_HISTO1D_V2 {path}
Path: {path}
ScaledBy: {scale:.17e}
Title:
Type: Histo1D
---
# ID\t ID\t sumw\t sumw2\t sumwx\t sumwx2\t numEntries
Total   \tTotal   \t1.000000e+00\t{scale:e}\t5.000000e-01\t3.000000e-01\t{events:e}
Underflow\tUnderflow{zeros}
Overflow\tOverflow{zeros}
# xlow\t xhigh\t sumw\t sumw2\t sumwx\t sumwx2\t numEntries
{rows}END YODA_HISTO1D_V2

"""


def write_scan(folder: Path, runs: int, histograms: int, parameters: int = PARAMETERS) -> None:
    """Write multinomial samples of shapes that are log-linear in the parameters."""
    random = np.random.default_rng(0)
    shapes = random.normal(0, 0.5, (histograms, BINS))
    slopes = random.normal(0, 0.1, (histograms, BINS, parameters))
    slopes *= random.lognormal(0, 0.7, (histograms, 1, parameters))
    edges = np.cumsum(random.uniform(0.5, 2, (histograms, BINS + 1)), axis=1)
    low, high = edges[:, :-1], edges[:, 1:]
    centres, rows = (low + high) / 2, ("\t".join(["%e"] * 7) + "\n") * BINS
    same = {"scale": 1 / EVENTS, "events": EVENTS, "zeros": "\t0.000000e+00" * 5}
    for run in range(runs):
        values = random.uniform(0.7, 1.3, parameters)
        heights = np.exp(shapes + slopes @ np.log(values))
        counts = random.multinomial(EVENTS, heights / heights.sum(axis=1, keepdims=True))
        sums = counts / EVENTS
        columns = [low, high, sums, sums / EVENTS, sums * centres, sums * centres**2, counts]
        tables = np.stack(columns, axis=-1).reshape(histograms, -1).tolist()
        place = folder / f"{run:04d}"
        place.mkdir(parents=True, exist_ok=True)
        (place / "params.dat").write_text("".join(f"p{i} {v}\n" for i, v in enumerate(values)))
        (place / "out.yoda").write_text(
            "".join(
                OBJECT.format(path=f"/TOY/d{index:04d}-x01-y01", rows=rows % tuple(table), **same)
                for index, table in enumerate(tables)
            )
        )


def measure(*arguments: str, code: Path | None = None) -> tuple[float, float, float]:
    """Return a command's wall-clock and CPU seconds, and the peak MB of all its processes.

    With `code`, a checkout, the command is that version's.
    """
    before, started, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "hdsense", *arguments], cwd=code, **quiet)
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"hdsense {' '.join(arguments)} failed.")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.monotonic() - started, cpu, peak / 2**20


def main(folder: Path, against: Path | None, quick: bool) -> None:
    if not (folder / "0000").exists():
        write_scan(folder, *((12, 10) if quick else (120, 1000)))
    files = sorted(folder.glob("*/out.yoda"))
    started = time.process_time()
    for file in files[:3]:
        for block in blocks(file.read_text(), str(file)):
            block.binned()
    plain = (time.process_time() - started) * len(files) / 3
    megabytes = sum(file.stat().st_size for file in files) / 2**20
    print(f"{len(files)} runs, {megabytes:.0f} MB. Parsing object by object: {plain:.1f} s of CPU")
    for command in [["ls"]] if quick else [["ls"], ["rank"]]:
        wall, cpu, peak = measure(*command, str(folder))
        print(
            f"hdsense {' '.join(command)}: {wall:.1f} s, {cpu:.1f} s of CPU "
            f"({cpu / plain:.2f} times the parsing), {peak:.0f} MB"
        )
    if against:
        slower, _, most = measure(*command, str(folder.absolute()), code=against)
        print(f"In {against}: {slower:.1f} s ({slower / wall:.1f} times), {most:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(given.folder or Path(scratch), given.against, given.quick)
