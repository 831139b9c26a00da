"""The bias of the default steps, over energies, beams and parameters.

python share/step_sweep.py [ROW ...] [--scale FACTOR]

Each card is run with half, once and twice its default steps, and the trace of its leading
observable is compared. The small central steps are the plain test, but noisy. A fit of all three to
T (1 + b h²) is sharper. It errs high where the bias grows faster than h², as for α_s.
"""

import argparse
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

import hdsense
from hdsense.generation.design import Variation
from hdsense.generation.manager import Run
from hdsense.generation.preparation import RunRequest, prepare
from hdsense.generation.pythia.card import read_card
from hdsense.generation.workers.executors import make_executor
from hdsense.histograms.model import HistogramSet

LEPTONS = (
    "Beams:idA = 11;Beams:idB = -11;PDF:lepton = off;WeakSingleBoson:ffbar2gmZ = on;"
    "23:onMode = off;23:onIfAny = 1 2 3 4 5;Beams:eCM = "
)
HADRONS = "SoftQCD:nonDiffractive = on;Beams:eCM = "
DIS = (
    "Beams:idB = 11;Beams:frameType = 2;Beams:eA = 920;Beams:eB = 27.5;PDF:lepton = off;"
    "WeakBosonExchange:ff2ff(t:gmZ) = on;PhaseSpace:Q2Min = 25;SpaceShower:dipoleRecoil = on;"
    "SpaceShower:pTmaxMatch = 2;TimeShower:QEDshowerByL = off"
)
COUNTS, ALPHA_S, PT0 = "multiplicities", "TimeShower:alphaSvalue", "MultipartonInteractions:pT0Ref"
LUND, FLAVOUR = "frag:aLund frag:bLund frag:ptSigma", "frag:rho frag:xi"
# The card, the analysis, what is varied, and the events of each of the three runs.
ROWS = {
    "ee 10.58 flavour": (LEPTONS + "10.58", COUNTS, FLAVOUR, 40_000),
    "ee 29 alpha_s": (LEPTONS + "29", COUNTS, ALPHA_S, 60_000),
    "pp 200 pT0": (HADRONS + "200", "pp", PT0, 8_000),
    "ee 14 Lund": (LEPTONS + "14", COUNTS, LUND, 40_000),
    "ee 35 one side": (LEPTONS + "35", COUNTS, "frag:ptSigma,up", 40_000),
    "ee 91 shapes": (LEPTONS + "91.2", "shapes", "frag:ptSigma frag:aLund", 30_000),
    "ep Lund": (DIS, COUNTS, "frag:ptSigma frag:xi", 20_000),
    "ee 200 shower": (LEPTONS + "200", COUNTS, f"{ALPHA_S} TimeShower:pTmin", 30_000),
    "ee 91 flavour": (LEPTONS + "91.2", COUNTS, FLAVOUR, 30_000),
    "ppbar 900 MPI": (
        HADRONS + "900;Beams:idB = -2212", "pp", f"{PT0} MultipartonInteractions:expPow", 5_000,
    ),
}  # fmt: skip
FACTORS = np.array([0.5, 1, 2])
BINS = 20
# A ratio with a larger relative error says nothing.
MOST_SPREAD = 0.4


def scaled(variation: Variation, factor: float) -> str:
    """Return the option for a multiple of a step."""
    side = ""
    if variation.is_one_sided:
        side = ",up" if variation.room[1] else ",down"
    return f"{variation.name}{side},step={factor * variation.step * variation.unit}"


def ranked(hset: HistogramSet) -> hdsense.Ranking:
    """Rank in as many bins, whatever the noise."""
    bins = {name: BINS for name, each in hset.observables.items() if not each.discrete}
    return hdsense.rank(hset, bins=bins, k=1, resamples=0)


def measure(name: str, scale: float, folder: Path) -> None:
    """Print a row of the table."""
    lines, analysis, vary, events = ROWS[name]
    card = folder / "sweep.cmnd"
    card.write_text(lines.replace(";", "\n"))
    study = RunRequest([analysis], vary=[vary], by="direct")
    default, rankings = prepare(read_card(str(card)), study), []
    for seed, factor in enumerate(FACTORS, 1 + len(FACTORS) * list(ROWS).index(name)):
        own = replace(study, vary=[scaled(v, factor) for v in default.variations], like=default)
        with closing(make_executor(0, None)) as executor:
            run = Run(read_card(str(card)), own, executor, seed=seed, progress=False)
            rankings.append(ranked(run.generate(int(scale * events))))
    widest = rankings[-1].observables
    leading = max(widest, key=lambda key: widest[key].trace)
    found = [each.observables[leading] for each in rankings]
    traces, errors = np.array([(each.trace, each.trace_error) for each in found]).T
    (slope, limit), covariance = np.polyfit(FACTORS**2, traces, 1, w=1 / errors, cov="unscaled")
    gradient = np.array([1, -slope / limit]) / limit
    ratio, spread = traces[1] / traces[0], np.hypot(*(errors / traces)[:2])
    own_check = [d.facts for d in rankings[1].diagnostics if d.code == "step_bias"]
    cells = [
        name,
        ", ".join(f"{v.name.partition(':')[2]} {v.step:.2g}" for v in default.variations),
        f"{leading.partition('/')[2]} {traces[1]:.3g}",
        percent(ratio - 1, ratio * spread) if spread < MOST_SPREAD else "not resolved",
        percent(slope / limit, np.sqrt(gradient @ covariance @ gradient)),
        *([percent(each["bias"], each["error"]) for each in own_check] or ["warns, or too noisy"]),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def percent(value: float, error: float) -> str:
    """Format a relative change."""
    return f"{100 * value:+.1f} ± {100 * error:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the events")
    options = parser.parse_args()
    print("| Card | Steps | Leading trace | Against half steps | Fitted bias | Own estimate |")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.rows:
            measure(name, options.scale, Path(folder))


if __name__ == "__main__":
    main()
