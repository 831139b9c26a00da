"""The paper's validation of the HDSense score (arXiv:2602.01509, section 5.2)."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb
from os import PathLike
from pathlib import Path

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.flags import names_arguments
from hdsense.common.names import as_list, matching
from hdsense.common.output import guarding_files, make_folder, write_text
from hdsense.common.progress import progress_bar, say
from hdsense.fisher.criteria import Criterion
from hdsense.fisher.formulas import nearest_positive
from hdsense.fisher.least_squares import single_estimate
from hdsense.fisher.space import parameter_space
from hdsense.histograms import storage
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.histograms.parts import read_table
from hdsense.measurement.covariance import MeasurementCovariance
from hdsense.measurement.experiments import Experiment
from hdsense.measurement.plan import ExperimentPlan, measure, observable_names
from hdsense.response.design import plan_regression
from hdsense.response.estimator import ResponseEstimator
from hdsense.selection.constraints import Members
from hdsense.selection.search import hdsense_search
from hdsense.validation.journal import Journal
from hdsense.validation.learning import Learner
from hdsense.validation.results import Judged, SizeResult, Validation

_SCANNED_BETAS = np.linspace(0, 1, 21)


@names_arguments
@guarding_files
def validate(
    file: str | PathLike[str],
    *,
    k: int | Sequence[int] = (),
    procedure: str = "regression",
    only: str | Sequence[str] = (),
    detector: str | None = None,
    subsets: int = 60,
    events: float = 200_000,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
) -> Validation:
    """Compare HDSense's picks with other subsets, by information that includes correlations.

    Args:
        file: From a run with `table=True`.
        k: The sizes to judge; by default those of 3, 5 and 7 that leave a choice.
        procedure: "regression" of each parameter's score, or the paper's "classifier".
        only: Globs of the observables to consider.
        detector: One of the run's detectors.
        subsets: For each size, how many to draw beside HDSense's picks.
        events: The most events to use; half for training and half for testing.
        output: A folder for results and figures. A validation that it holds is resumed.
        overwrite: Start anew in `output`.
        threads: For XGBoost; by default one for each core.
        progress: Whether to report on standard error.

    Returns:
        A result with one entry of `sizes` for each of `k`, `figures()` and `to_dict()`.

    Examples:
        With a `zpole.root` from a run with `table=True`:

        >>> import hdsense
        >>> result = hdsense.validate(
        ...     "zpole.root", k=3, only="multiplicities", events=5000, threads=1, progress=False
        ... )
        >>> [(size.k, size.possible) for size in result.sizes]
        [(3, 4)]
    """
    if procedure not in ("regression", "classifier"):
        raise HDSenseError(f"--procedure must be regression or classifier, not {procedure!r}.")
    if subsets < 1:
        raise HDSenseError(f"--subsets must be 1 or more, not {subsets}.")
    hset = storage.read(Path(file))
    table = read_table(Path(file), hset, int(events))
    parameters, keys, fisher = _fisher_matrices(hset, only, detector, procedure == "classifier")
    names = list(keys)
    plans = [_plan(fisher, size, subsets) for size in _sizes(k, len(names))]
    folder = None if output is None else make_folder(Path(output))
    setup = {
        "procedure": procedure,
        "events": len(table.blocks),
        "observables": list(keys.values()),
        "first part": hset.provenance["parts"][0]["name"],
    }
    journal = Journal(folder and folder / "journal.json", setup, overwrite)
    notes: list[str] = []
    judge = _judge(Learner(hset, table, threads), procedure, parameters, keys, notes)
    wanted = [tuple(names[m] for m in members) for _, chosen in plans for members in chosen]
    _work_through([each for each in wanted if each not in journal.judged], judge, journal, progress)
    sizes = [
        replace(
            size, judged=[journal.judged[tuple(names[m] for m in members)] for members in chosen]
        )
        for size, chosen in plans
    ]
    if any(len(size.judged) < size.possible for size in sizes):
        notes.append("Best, worst and Δ refer to the subsets that were drawn (--subsets).")
    result = Validation(procedure, sizes, len(table.blocks), notes)
    if folder:
        from hdsense.reporting.figures.saving import save_figure

        write_text(folder / "validation.json", json.dumps(result.to_dict(), indent=1))
        for name, figure in result.figures().items():
            save_figure(figure, folder / name)
    return result


def _fisher_matrices(
    hset: HistogramSet, only: str | Sequence[str], detector: str | None, paper: bool
) -> tuple[list[Parameter], dict[str, str], Floats]:
    """Return the parameters, each observable's key by its name, and the matrices for HDSense."""
    estimator = ResponseEstimator(hset, plan_regression(hset, linear=paper))
    names = matching(observable_names(hset), as_list(only) or "*", "--only")
    plan = ExperimentPlan(Experiment(detector=detector, events=1), estimator, names, paper=paper)
    if not (measured := measure([plan], estimator, names).flat):
        raise HDSenseError("No observable is left to validate.")
    estimates = [single_estimate(MeasurementCovariance([each])) for each in measured]
    fisher = nearest_positive(np.array([e.with_noise if paper else e.unbiased for e in estimates]))
    keys = {each.observable.name: each.observable.key for each in measured}
    return estimator.design.parameters, keys, fisher


def _sizes(k: int | Sequence[int], count: int) -> list[int]:
    given = [k] if isinstance(k, int) else list(k)
    sizes = sorted(set(given)) or [size for size in (3, 5, 7) if size < count] or [1]
    if not 1 <= sizes[0] <= sizes[-1] <= count:
        raise HDSenseError(f"-k must be from 1 to {count}, the number of observables.")
    return sizes


def _plan(fisher: Floats, size: int, most: int) -> tuple[SizeResult, list[Members]]:
    """Choose the subsets to judge: HDSense's at each β, and all others or a sample of them."""
    picks = [hdsense_search(fisher, size, beta=beta)[-1] for beta in (None, *_SCANNED_BETAS)]
    picked = [tuple(sorted(pick.members)) for pick in picks]
    possible = comb(len(fisher), size)
    others = dict.fromkeys(combinations(range(len(fisher)), size) if possible <= most else ())
    random = np.random.default_rng(size)
    while len(others) < min(most, possible):
        others[tuple(sorted(random.choice(len(fisher), size, replace=False).tolist()))] = None
    chosen = list(dict.fromkeys([*picked, *others]))
    scan = [
        (pick.beta, chosen.index(members))
        for pick, members in zip(picks[1:], picked[1:], strict=True)
    ]
    return SizeResult(size, [], possible, 0, picks[0].beta, scan), chosen


def _judge(
    learner: Learner,
    procedure: str,
    parameters: list[Parameter],
    keys: dict[str, str],
    notes: list[str],
) -> Callable[[tuple[str, ...]], Judged]:
    learn = learner.by_regression if procedure == "regression" else learner.by_classifier
    variances_of: Callable[[Floats], Floats] = _plain_variances
    if procedure == "regression":
        space = parameter_space(parameters, (), (), {}, {})
        criterion = Criterion("D", learn(list(keys.values())), space)
        if not criterion.dimensions:
            raise HDSenseError(
                "No information stands above the noise. Store a table of more events."
            )
        variances_of = criterion.variances
        notes.append(
            f"The inverse is taken in the {criterion.dimensions} of {space.interest} directions "
            "that "
            "all observables together resolve. "
            "Information under the noise floor counts as the floor."
        )
    else:
        notes.append(
            "One classifier output sees mostly one direction. In the others, the inverse "
            "measures simulation noise: prefer the regression."
        )

    def judge(subset: tuple[str, ...]) -> Judged:
        matrix = learn([keys[name] for name in subset]).unbiased
        variances = variances_of(matrix)
        return Judged(
            subset, float(variances.sum()), float(variances.prod()), float(np.trace(matrix))
        )

    return judge


def _plain_variances(matrix: Floats) -> Floats:
    eigenvalues = np.linalg.eigvalsh(matrix)
    return 1 / np.maximum(eigenvalues, max(1e-9 * eigenvalues[-1], 1e-12))


def _work_through(
    waiting: list[tuple[str, ...]],
    judge: Callable[[tuple[str, ...]], Judged],
    journal: Journal,
    progress: bool,
) -> None:
    if not waiting:
        return
    started = time.monotonic()
    # One from the middle has the usual size, and so times the rest.
    journal.add(judge(waiting.pop(len(waiting) // 2)))
    if progress:
        seconds = (time.monotonic() - started) * len(waiting)
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
        say(
            f"{len(waiting):,} more subsets will take about {duration}. "
            "An interruption loses nothing."
        )
    with progress_bar("subsets", len(waiting), shown=progress) as advance:
        for subset in waiting:
            journal.add(judge(subset))
            advance(1)
