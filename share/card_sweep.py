"""Run cards of different physics, and print the table of docs/weights.md.

python share/card_sweep.py [--workers N] [--scale FACTOR] [NAME ...]

Where a card lies in the verified class, each weight is compared with direct generation, also
those that the run would pass over for their noise. Any other card must choose direct generation
by itself. The exit code is 1 if a weight fails.
"""

import argparse
import re
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import hdsense
from hdsense.generation.gradient_check import Verdict

CARDS = Path(__file__).with_name("sweep_cards.toml")
DEFAULTS = {
    "lines": "",
    "vary": "StringZ:aLund StringZ:bLund StringPT:sigma",
    "analysis": "multiplicities",
    "events": 20_000,
}
SYMBOLS = {"aLund": "a", "bLund": "b", "sigma": "σ", "probStoUD": "ρ", "probQQtoQ": "ξ"}


def read_cards() -> dict[str, dict[str, Any]]:
    """Return each card's options, with its whole text."""
    content = tomllib.loads(CARDS.read_text("utf-8"))
    cards = {name: DEFAULTS | options for name, options in content["cards"].items()}
    for card in cards.values():
        card["text"] = re.sub(r"; *", "\n", f"{content['bases'][card['base']]}\n{card['lines']}")
    return cards


def write_quark_pairs(path: Path, count: int) -> None:
    """Write Les Houches events of e+e− → uū at the Z pole."""
    beams = "11 -1 0 0 0 0 0 0 45.6 45.6 0 0 9\n-11 -1 0 0 0 0 0 0 -45.6 45.6 0 0 9"
    events = [
        f"<event>\n4 1 1 91.2 0.0078 0.118\n{beams}\n2 1 1 2 501 0 {x} 0 {z} 45.6 0 0 9\n"
        f"-2 1 1 2 0 501 {-x} 0 {-z} 45.6 0 0 9\n</event>\n"
        for z in np.random.default_rng(0).uniform(-45, 45, count)
        for x in [np.sqrt(45.6**2 - z**2)]
    ]
    init = "<init>\n11 -11 45.6 45.6 0 0 0 0 3 1\n1 0 1 1\n</init>\n"
    path.write_text(
        f'<LesHouchesEvents version="1.0">\n{init}{"".join(events)}</LesHouchesEvents>\n'
    )


def short(name: str) -> str:
    """Return a parameter's symbol."""
    return SYMBOLS.get(name.partition(":")[2], f"`{name}`")


def clearest(verdict: Verdict) -> str:
    """Return the best-measured slope from weights over that from direct generation."""
    if not verdict.slopes:
        return f"{short(verdict.parameter)} {verdict.verdict}"
    slope = max(verdict.slopes.values(), key=lambda each: abs(each.direct) / each.error)
    ratio = f"{slope.weights / slope.direct:.2f} ± {slope.error / abs(slope.direct):.2f}"
    return f"{short(verdict.parameter)} {verdict.verdict}, {ratio}"


def row(name: str, card: dict[str, Any], folder: Path, workers: int, scale: float) -> str:
    """Run one card."""
    path, events = folder / "card.cmnd", round(card["events"] * scale)
    path.write_text(card["text"], "utf-8")
    if "quarks.lhe" in card["text"]:
        write_quark_pairs(folder / "quarks.lhe", events + 10)
    options = {"analyses": card["analysis"], "workers": workers, "progress": False}
    parameters = hdsense.run(
        path, events=20, vary=re.sub(",step=\\S+", "", card["vary"]), **options
    ).parameters
    if any(p.method == "weights" or "times the variance" in p.reason for p in parameters):
        verdicts = hdsense.check(path, events=events, vary=card["vary"], **options).verdicts
        outcome = "; ".join(map(clearest, verdicts.values()))
    else:
        outcome = "Direct: " + re.sub(
            r"^its weights are |, with its square.*", "", parameters[-1].reason
        )
    return f"| {name} | {outcome} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the names of the cards to run")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scale", type=float, default=1, help="a factor on all sample sizes")
    arguments = parser.parse_args()
    print("| Card | Outcome |\n| --- | --- |")
    failed = False
    for name, card in read_cards().items():
        if any(part in name for part in arguments.names or [""]):
            with tempfile.TemporaryDirectory() as folder:
                line = row(name, card, Path(folder), arguments.workers, arguments.scale)
            print(line, flush=True)
            failed |= bool(re.search(r"biased,|broken", line))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
