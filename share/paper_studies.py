"""Every study of arXiv:2602.01509: tables as text and JSON, and figures as PNG and PDF.

python share/paper_studies.py FOLDER [--quick]

Runs and validations that FOLDER holds already are taken up, not made again.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import hdsense
from hdsense.reporting.figures.collection import figures_that_apply
from hdsense.reporting.figures.saving import save_figure
from hdsense.reporting.figures.style import hep_style, new_figure, without_ticks

EVENT_LEVEL = ("multiplicities", "shapes")


@hep_style()
def toy_figure(covariance: np.ndarray, gradients: np.ndarray) -> Figure:
    """Draw Σ (observables, observables) beside ∂μ/∂θ (observables, parameters)."""
    figure = new_figure(9, 4.8)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    for axes, matrix in ((left, covariance), (right, gradients)):
        reach = abs(matrix).max()
        image = axes.imshow(matrix, "RdBu", vmin=-reach, vmax=reach, aspect="auto")
        axes.locator_params(nbins=6, integer=True)
        without_ticks(axes)
        figure.colorbar(image, ax=axes)
    left.set(title=r"Covariance $\Sigma_{ij}$", xlabel="Observable $j$", ylabel="Observable $i$")
    right.set(title=r"$\partial\mu_i\,/\,\partial\theta_a$", xlabel="Parameter $a$")
    return figure


def toy(folder: Path) -> None:
    """Five Gaussians with random unit gradients, each copied four times (section 4)."""
    distinct = np.random.default_rng(1).standard_normal((5, 5))
    gradients = np.repeat(distinct / np.linalg.norm(distinct, axis=1, keepdims=True), 4, axis=0)
    matrices = {
        "parameters": [f"theta{index}" for index in range(5)],
        "fisher": {f"O{index}": np.outer(row, row) for index, row in enumerate(gradients)},
    }
    lines = ["β       score   blocks  observables"]
    for beta in (-0.1, 0, 0.1, None, 1):
        best = hdsense.rank(matrices, k=5, beta=beta).selection(5)
        blocks = len({int(name[1:]) // 4 for name in best.observables})
        lines.append(
            f"{best.beta:6.3f} {best.score:6.3f}  {blocks:6}  {' '.join(best.observables)}"
        )
    (folder / "toy.txt").write_text("\n".join(lines) + "\n")
    save_figure(
        toy_figure(np.eye(5).repeat(4, axis=0).repeat(4, axis=1), gradients), folder / "toy"
    )


def generated(file: Path, card: str, events: int, **options: Any) -> Path:
    """Run a card, unless its file is there and finished."""
    if not file.exists() or hdsense.load(file).provenance["events"] < events:
        hdsense.run(card, events=events, output=file, resume=True, table=True, **options)
    return file


def study(folder: Path, name: str, file: Path, **options: Any) -> hdsense.Ranking:
    """Rank, and keep the table, the numbers and the paper's figure."""
    ranking = hdsense.rank(file, **options)
    (folder / f"{name}.txt").write_text(f"{ranking!r}\n")
    (folder / f"{name}.json").write_text(json.dumps(ranking.to_dict(), indent=1))
    save_figure(ranking.plot(), folder / name)
    return ranking


def main(folder: Path, quick: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    toy(folder)
    paper = generated(folder / "paper.root", "paper", 2000 if quick else 10**6)
    ours = generated(
        folder / "zpole.root",
        "zpole",
        9000 if quick else 10**6,
        seed=3,
        detectors=["truth", "paper"],
    )
    two = Path(__file__).with_name("two_experiments.toml")
    brief: dict[str, Any] = {"resamples": 10} if quick else {}
    studies: dict[str, dict[str, Any]] = {
        "all": {},
        "event_level": {"only": EVENT_LEVEL},
        "beta_0": {"beta": 0},
        "beta_0.5": {"beta": 0.5},
        "two_experiments": {"only": EVENT_LEVEL, "experiments": two},
    }
    for name, options in studies.items():
        study(folder, f"paper_{name}", paper, paper=True, **options, **brief)
        if not quick:
            study(folder, f"ours_{name}", ours, **options)
    study(folder, "ours_detector", ours, detector="paper", **brief)
    joint = study(folder, "ours_joint", ours, method="joint", k=4 if quick else None, **brief)
    if not quick:
        (folder / "joint").mkdir(exist_ok=True)
        for name, draw in figures_that_apply(joint).items():
            save_figure(draw(joint), folder / "joint" / name)
    for procedure, file in (("classifier", paper), ("regression", ours)):
        result = hdsense.validate(
            file,
            k=(3, 5) if quick else (3, 5, 7),
            procedure=procedure,
            only=EVENT_LEVEL if quick else (),
            subsets=2 if quick else 30,
            events=10**6,
            output=folder / procedure,
            threads=1 if quick else None,
        )
        (folder / f"{procedure}.txt").write_text(f"{result!r}\n")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), "--quick" in sys.argv)
