"""The entry to the ranking half."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hdsense.common.errors import HDSenseError
from hdsense.common.flags import names_arguments
from hdsense.common.names import matching
from hdsense.histograms.model import HistogramSet, Parameter
from hdsense.io.readers.formats.fisher_json import fisher_from_mapping, read_fisher
from hdsense.io.readers.loading import load_rankable
from hdsense.ranking.evidence import Evidence, from_histograms, from_matrices
from hdsense.ranking.pipeline import build_ranking
from hdsense.ranking.request import Request
from hdsense.ranking.results import Ranking
from hdsense.ranking.study import Names, Study, chosen_names, planned_experiments
from hdsense.stats.information.space import ParameterSpace, parameter_space
from hdsense.stats.measurement.experiments import DataSource, Experiment

Source = str | PathLike[str] | HistogramSet | Mapping[str, Any]


@names_arguments
def rank(
    *inputs: Source,
    k: int | None = None,
    method: str | None = None,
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
    data: DataSource | Sequence[DataSource] | None = None,
    detector: str | None = None,
    rate: bool = False,
    experiments: str | PathLike[str] | Sequence[Experiment] = (),
    resamples: int | None = None,
    order: int | None = None,
    data_map: str | PathLike[str] | Mapping[str, str] | None = None,
) -> Ranking:
    """Rank observables by what they tell about a model's parameters.

    The HDSense score of a set X is S = Σ tr I · (1 − β P(X)), where P measures the overlap of
    the observables' Fisher matrices I and β = 0.5 / max P (arXiv:2602.01509, section 2).

    Args:
        inputs: Files or folders of histograms, histogram sets, or ready Fisher matrices: a JSON
            file or a mapping with "parameters" and "fisher".
        k: Report sizes 1 to `k`.
        method: "hdsense", or "joint" for the information of the histograms fitted together. By
            default the selections are HDSense's, and the recommendation is the best set known.
        criterion: How joint information is judged: "D", "A", "E" or "trace".
        beta: A fixed overlap penalty, in place of the adaptive one.
        paper: Use the paper's estimator and bins, with no noise removed.
        only: Globs of the observables to consider.
        exclude: Globs of observables not to consider.
        require: Globs of observables that every set holds, such as those already measured.
        costs: Cost by glob; otherwise 1, and 0 for what is required.
        budget: The most that a set may cost.
        share: Recommend the smallest set with this fraction of all information.
        weight_file: A Professor weight file that selects observables and bins.
        at: The reference point, in physical units.
        parameters: Rank for these alone, and hold the others fixed.
        profile: Parameters that are fitted too, but are of no interest.
        scales: The change of each parameter that counts as one unit, in physical units.
        priors: Widths of Gaussian priors, in physical units; also the scales, if not given.
        events: Size of the planned measurement.
        bins: A number of equally filled bins, or by glob a number or the edges.
        systematic: Relative error on each bin, or such errors by glob.
        data: Published data: files, folders, archives or names of analyses.
        detector: One of the detectors that the run was made with.
        rate: Count the number of entries as well as the shape.
        experiments: Several measurements, or the TOML file that describes them. The arguments
            from `events` to `detector` fill in what they omit.
        resamples: Size of the bootstrap; by default 100, and 25 for very large inputs.
        order: For a scan, use Professor's plain polynomial of this order.
        data_map: Which table of `data` is which observable, or a file that says so.

    Returns:
        The recommended set with its expected errors, the method's best set of each size, and
        each observable's Fisher matrix.

    Examples:
        >>> import hdsense
        >>> fisher = {"x": [[4, 0], [0, 0]], "y": [[3.9, 0], [0, 0.1]], "z": [[0, 0], [0, 3]]}
        >>> ranking = hdsense.rank({"parameters": ["a", "b"], "fisher": fisher})
        >>> sorted(ranking.recommendation.observables)
        ['y', 'z']
    """
    criterion = criterion.upper() if len(criterion) == 1 else criterion.lower()
    request = Request(
        k, method, criterion, beta, paper, require, costs or {}, budget, share, resamples
    )
    planned = planned_experiments(
        experiments,
        events=events,
        bins=bins,
        systematic=systematic,
        data=data or None,
        data_map=data_map,
        detector=detector,
    )
    if not inputs:
        raise HDSenseError("Give at least one input to rank.")

    def space_of(available: list[Parameter]) -> ParameterSpace:
        return parameter_space(available, parameters, profile, scales or {}, priors or {})

    # The matrices are small: threads only get in each other's way.
    with threadpool_limits(1):
        if ready := _ready_matrices(inputs):
            if at or rate or weight_file or order:
                raise HDSenseError(
                    "--at, --rate, --order and --weights need histograms, not Fisher matrices."
                )
            space = space_of([Parameter(name, None, log=False) for name in ready[0]])
            names = chosen_names(list(ready[1]), only, exclude)
            evidence = from_matrices(ready[1], names, planned, space, paper)
        else:
            hset = load_rankable(*inputs)  # type: ignore[arg-type]
            study = Study(
                hset,
                planned,
                only=only,
                exclude=exclude,
                weight_file=weight_file,
                at=at,
                order=order,
                rate=rate,
                paper=paper,
            )
            space = space_of(study.estimator.design.parameters)
            evidence = from_histograms(
                study, space, paper, matching(study.names, require, "--require")
            )
        _require_correlations(evidence, request)
        return build_ranking(evidence, request)


def _ready_matrices(inputs: Sequence[Source]) -> tuple[list[str], dict[str, Any]] | None:
    first = inputs[0]
    if isinstance(first, HistogramSet):
        return None
    ready = fisher_from_mapping(first) if isinstance(first, Mapping) else read_fisher(Path(first))
    if ready and len(inputs) > 1:
        raise HDSenseError("Ready Fisher matrices cannot be ranked along with other inputs.")
    return ready


def _require_correlations(evidence: Evidence, request: Request) -> None:
    """Refuse an option that needs correlations. Data fall back, with a warning."""
    study = evidence.study
    if evidence.fit.correlations or (request.method != "joint" and request.share is None):
        return
    if study and any(plan.data for plan in study.plans):
        return
    held = "histograms" if study else "Fisher matrices"
    raise HDSenseError(
        f"{'--method joint' if request.method == 'joint' else '--share'} needs the correlations "
        f"between observables, but this input holds only {held}. "
        "Joint ranking needs events (hdsense run or hdsense analyze) or a scan."
    )
