"""The time and memory of a report on 50 parameters, beside those of an earlier version.

python share/benchmarks/report.py [--against CHECKOUT] [--quick]

The input is a scan of 120 runs of 100 YODA histograms. For the first release, make the checkout
with `git worktree add ../released af578b1`.
"""

import argparse
import tempfile
from pathlib import Path

from reading import measure, write_scan


def main(folder: Path, against: Path | None, quick: bool) -> None:
    runs, histograms, parameters = (12, 2, 2) if quick else (120, 100, 50)
    scan = folder / "scan"
    write_scan(scan, runs, histograms, parameters)
    print(f"{runs} runs of {histograms} histograms in {parameters} parameters")
    if not quick:
        _, cpu, peak = measure("rank", str(scan))
        print(f"hdsense rank: {cpu:.1f} s of CPU, {peak:.0f} MB", flush=True)
    _, cpu, peak = measure("report", str(scan), "-o", str(folder / "ours"))
    print(f"hdsense report: {cpu:.1f} s of CPU, {peak:.0f} MB", flush=True)
    if against:
        _, other, most = measure("report", str(scan), "-o", str(folder / "other"), code=against)
        print(
            f"hdsense report in {against}: {other:.1f} s of CPU ({other / cpu:.1f} times), "
            f"{most:.0f} MB ({most / peak:.1f} times)"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    if given.against and not (given.against / "hdsense" / "__main__.py").is_file():
        parser.error(f"{given.against} is no checkout of hdsense.")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), given.against, given.quick)
