"""The entry to the ranking half."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import as_list, matching
from hdsense.histograms.model import HistogramSet, Parameter
from hdsense.ranking.bins import UnrankableError
from hdsense.ranking.checks import check_simulation
from hdsense.ranking.describing import described
from hdsense.ranking.design import plan_regression
from hdsense.ranking.experiments import Experiment, read_experiments
from hdsense.ranking.gradients import Differentiator
from hdsense.ranking.pool import Pool, from_matrices, measure, observable_names
from hdsense.ranking.ranker import Ranker
from hdsense.ranking.request import Request
from hdsense.ranking.results import Ranking
from hdsense.ranking.space import ParameterSpace, parameter_space
from hdsense.ranking.summaries import JointInformation
from hdsense.readers.formats.fisher_json import fisher_from_mapping, read_fisher
from hdsense.readers.loading import load_rankable
from hdsense.readers.professor import read_weight_file

Source = str | PathLike[str] | HistogramSet | Mapping[str, Any]
Names = str | Sequence[str]


def rank(
    *inputs: Source,
    k: int | None = None,
    method: str = "hdsense",
    criterion: str = "D",
    beta: float | None = None,
    paper: bool = False,
    only: Names = (),
    exclude: Names = (),
    require: Names = (),
    costs: Mapping[str, float] | None = None,
    budget: float | None = None,
    share: float | None = None,
    weight_file: str | PathLike[str] | None = None,
    at: Mapping[str, float] | None = None,
    parameters: Names = (),
    profile: Names = (),
    scales: Mapping[str, float] | None = None,
    priors: Mapping[str, float] | None = None,
    events: float | None = None,
    bins: int | Mapping[str, int | Sequence[float]] | None = None,
    systematic: float | Mapping[str, float] | None = None,
    data: str | PathLike[str] | None = None,
    detector: str | None = None,
    rate: bool = False,
    experiments: str | PathLike[str] | Sequence[Experiment] = (),
    resamples: int = 100,
) -> Ranking:
    """Rank observables by what they tell about a model's parameters.

    The HDSense score of a set X is S = Σ tr I · (1 − β P(X)), where P measures the overlap of
    the observables' Fisher matrices I and β = 0.5 / max P (arXiv:2602.01509, section 2).

    Args:
        inputs: Files or folders of histograms, histogram sets, or ready Fisher matrices: a JSON
            file or a mapping with "parameters" and "fisher".
        k: Report sizes 1 to `k`.
        method: "hdsense", or "joint" for the information of the histograms fitted together.
        criterion: How joint information is judged: "D", "A", "E" or "trace".
        beta: A fixed overlap penalty, in place of the adaptive one.
        paper: Use the paper's estimator and bins, with no noise removed.
        only: Globs of the observables to consider.
        exclude: Globs of observables not to consider.
        require: Globs of observables that every set holds, such as those already measured.
        costs: Cost by glob; otherwise 1, and 0 for what is required.
        budget: The most that a set may cost.
        share: Advise the smallest set with this fraction of all information.
        weight_file: A Professor weight file that selects observables and bins.
        at: The reference point, in physical units.
        parameters: Rank for these alone, and hold the others fixed.
        profile: Parameters that are fitted too, but are of no interest.
        scales: The change of each parameter that counts as one unit, in physical units.
        priors: Widths of Gaussian priors, in physical units; also the scales, if not given.
        events: Size of the planned measurement.
        bins: As in `Experiment`, like the next three. All five fill in what experiments omit.
        systematic: Relative error on each bin.
        data: A reference file with published errors.
        detector: One of the detectors that the run was made with.
        rate: Count the number of entries as well as the shape.
        experiments: Several measurements, or the TOML file that describes them.
        resamples: Size of the bootstrap.
    """
    criterion = criterion.upper() if len(criterion) == 1 else criterion.lower()
    request = Request(
        k, method, criterion, beta, paper, require, costs or {}, budget, share, resamples
    )
    planned = _experiments(
        experiments, events=events, bins=bins, systematic=systematic, data=data, detector=detector
    )
    if not inputs:
        raise HDSenseError("Give at least one input to rank.")

    def chosen(names: list[str]) -> list[str]:
        unwanted = matching(names, exclude, "--exclude")
        return [n for n in matching(names, as_list(only) or "*", "--only") if n not in unwanted]

    def space_of(available: list[Parameter]) -> ParameterSpace:
        return parameter_space(available, parameters, profile, scales or {}, priors or {})

    # The matrices are small: threads only get in each other's way.
    with threadpool_limits(1):
        if ready := _ready_matrices(inputs):
            if at or rate or weight_file:
                raise HDSenseError(
                    "--at, --rate and --weights need histograms, not Fisher matrices."
                )
            _require_correlations(request, "this input holds only Fisher matrices")
            space = space_of([Parameter(name, None, log=False) for name in ready[0]])
            pool = _not_empty(from_matrices(ready[1], chosen(list(ready[1])), planned))
            ranking = Ranker(pool, space, request, simulated_events=0).ranking()
            return replace(ranking, notes=ranking.notes + space.notes)
        hset = load_rankable(*inputs)  # type: ignore[arg-type]
        differentiator = Differentiator(hset, plan_regression(hset, at, linear=paper), rate=rate)
        space = space_of(differentiator.design.parameters)
        pool = measure(
            differentiator,
            chosen(observable_names(hset)),
            planned,
            paper=paper,
            weight_file=None if weight_file is None else read_weight_file(Path(weight_file)),
        )
        return _rank_histograms(differentiator, _not_empty(pool), space, request, planned)


def _experiments(
    given: str | PathLike[str] | Sequence[Experiment], **defaults: Any
) -> list[Experiment]:
    listed = read_experiments(Path(given)) if isinstance(given, str | PathLike) else list(given)
    stated = {key: value for key, value in defaults.items() if value is not None}
    return [
        replace(each, **{key: value for key, value in stated.items() if not getattr(each, key)})
        for each in listed or [Experiment()]
    ]


def _ready_matrices(inputs: Sequence[Source]) -> tuple[list[str], dict[str, Any]] | None:
    first = inputs[0]
    if isinstance(first, HistogramSet):
        return None
    ready = fisher_from_mapping(first) if isinstance(first, Mapping) else read_fisher(Path(first))
    if ready and len(inputs) > 1:
        raise HDSenseError("Ready Fisher matrices cannot be ranked along with other inputs.")
    return ready


def _not_empty(pool: Pool) -> Pool:
    if not pool.information:
        reasons = listing((f"{name}: {why}" for name, why in pool.left_out.items()), 3)
        raise HDSenseError(f"No observable is left to rank. {reasons}".strip())
    return pool


def _require_correlations(request: Request, lacking: str) -> None:
    if request.method == "joint" or request.share is not None:
        option = "--method joint" if request.method == "joint" else "--share"
        raise HDSenseError(
            f"{option} needs the correlations between observables, but {lacking}. "
            "Joint ranking needs events: make the input with hdsense run or hdsense analyze."
        )


def _joint_information(
    differentiator: Differentiator,
    pool: Pool,
    space: ParameterSpace,
    request: Request,
    planned: list[Experiment],
) -> JointInformation | None:
    if any(experiment.data for experiment in planned):
        lacking = "published errors (--data) carry none"
    elif differentiator.hset.covariance is None:
        lacking = "this input holds only histograms"
    else:
        try:
            return JointInformation(differentiator, pool, space)
        except UnrankableError as reason:
            lacking = f"an observable has too few entries ({reason}); --exclude it"
            pool.notes.append(f"The correlations are not used: {lacking}.")
    _require_correlations(request, lacking)
    return None


def _rank_histograms(
    differentiator: Differentiator,
    pool: Pool,
    space: ParameterSpace,
    request: Request,
    planned: list[Experiment],
) -> Ranking:
    hset, design = differentiator.hset, differentiator.design
    joint = _joint_information(differentiator, pool, space, request, planned)
    ranking = Ranker(pool, space, request, differentiator.simulated_events, joint).ranking()
    measured = [each for name in pool.information for each in pool.measured[name]]
    columns = space.columns[: space.interest]
    reasons = Counter(pool.left_out.values())
    dropped = [
        f"Left out, because {reason}: "
        f"{listing((name for name, why in pool.left_out.items() if why == reason), 4)}."
        for reason in reasons
    ]
    checks = check_simulation(hset, design, measured)
    return replace(
        ranking,
        observables={
            name: described(result, pool.measured[name], hset, columns)
            for name, result in ranking.observables.items()
        },
        warnings=[*hset.warnings, *design.warnings, *checks, *dropped, *ranking.warnings],
        notes=[
            *ranking.notes,
            *design.notes,
            *hset.notes,
            *dict.fromkeys(pool.notes),
            *space.notes,
        ],
        left_out=hset.left_out | pool.left_out,
        provenance=hset.provenance | {"simulated_events": differentiator.simulated_events},
    )
