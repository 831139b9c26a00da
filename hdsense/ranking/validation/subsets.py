"""Which subsets a validation judges, and by what."""

import time
from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb

import numpy as np

from hdsense.common.errors import HDSenseError
from hdsense.common.progress import progress_bar, say
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.ranking.study import Study
from hdsense.ranking.validation.journal import Journal
from hdsense.ranking.validation.learning import Learner
from hdsense.ranking.validation.results import Judged, SizeResult
from hdsense.stats.information.criteria import Criterion
from hdsense.stats.information.estimate import single_estimate
from hdsense.stats.information.formulas import nearest_positive
from hdsense.stats.information.space import parameter_space
from hdsense.stats.measurement.experiments import Experiment
from hdsense.stats.selection.constraints import Constraints, Members
from hdsense.stats.selection.search import hdsense_search

_SCANNED_BETAS = np.linspace(0, 1, 21)


def fisher_matrices(
    hset: HistogramSet, only: str | Sequence[str], detector: str | None, paper: bool
) -> tuple[list[Parameter], dict[str, str], Floats]:
    """Return the parameters, each observable's key by its name, and the matrices for HDSense."""
    study = Study(hset, [Experiment(detector=detector, events=1)], only=only, paper=paper)
    if not (measured := study.measure().flat):
        raise HDSenseError("No observable is left to validate.")
    estimates = [single_estimate(each) for each in measured]
    fisher = nearest_positive(np.array([e.with_noise if paper else e.unbiased for e in estimates]))
    keys = {each.observable.name: each.observable.key for each in measured}
    return study.estimator.design.parameters, keys, fisher


def sizes_to_judge(k: int | Sequence[int], count: int) -> list[int]:
    given = [k] if isinstance(k, int) else list(k)
    sizes = sorted(set(given)) or [size for size in (3, 5, 7) if size < count] or [1]
    if not 1 <= sizes[0] <= sizes[-1] <= count:
        raise HDSenseError(f"-k must be from 1 to {count}, the number of observables.")
    return sizes


def plan_subsets(fisher: Floats, size: int, most: int) -> tuple[SizeResult, list[Members]]:
    """Choose the subsets to judge: HDSense's at each β, and all others or a sample of them."""
    anything = Constraints.of(len(fisher))
    picks = [hdsense_search(fisher, size, anything, beta)[-1] for beta in (None, *_SCANNED_BETAS)]
    picked = [tuple(sorted(pick.members)) for pick in picks]
    possible = comb(len(fisher), size)
    others = dict.fromkeys(combinations(range(len(fisher)), size) if possible <= most else ())
    random = np.random.default_rng(size)
    while len(others) < min(most, possible):
        others[tuple(sorted(random.choice(len(fisher), size, replace=False).tolist()))] = None
    chosen = list(dict.fromkeys([*picked, *others]))
    scan = [(pick.beta, chosen.index(each)) for pick, each in zip(picks, picked, strict=True)]
    return SizeResult(size, [], possible, 0, picks[0].beta, scan[1:]), chosen


def subset_judge(
    learner: Learner,
    procedure: str,
    parameters: list[Parameter],
    keys: dict[str, str],
    notes: list[str],
) -> Callable[[tuple[str, ...]], Judged]:
    learn = learner.by_regression if procedure == "regression" else learner.by_classifier
    precisions_of: Callable[[Floats], Floats] = _plain_precisions
    if procedure == "regression":
        space = parameter_space(parameters, (), (), {}, {})
        criterion = Criterion("D", learn(list(keys.values())), space)
        if not criterion.dimensions:
            raise HDSenseError(
                "No information stands above the noise. Store a table of more events."
            )
        precisions_of = criterion.precisions
        notes.append(
            f"The inverse is taken in the {criterion.dimensions} of {space.interest} directions "
            "that all observables together resolve. Information under the noise floor counts as "
            "the floor."
        )
    else:
        notes.append(
            "One classifier output sees mostly one direction. In the others, the inverse "
            "measures simulation noise: prefer the regression."
        )

    def judge(subset: tuple[str, ...]) -> Judged:
        matrix = learn([keys[name] for name in subset]).unbiased
        variances, trace = 1 / precisions_of(matrix[None]), float(np.trace(matrix))
        return Judged(subset, float(variances.sum()), float(variances.prod()), trace)

    return judge


def _plain_precisions(matrices: Floats) -> Floats:
    eigenvalues = np.linalg.eigvalsh(matrices)
    return np.maximum(eigenvalues, max(1e-9 * eigenvalues.max(), 1e-12))


def work_through(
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
