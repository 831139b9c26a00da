"""What to choose from, and how many of them to advise."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.names import by_pattern, matching
from hdsense.ranking.evidence import Evidence
from hdsense.ranking.request import Request
from hdsense.stats.fit.subset_fit import SubsetFit
from hdsense.stats.information.estimate import bootstrap_draws
from hdsense.stats.selection.selector import BestSet, Candidates

_ALL_SIZES_UP_TO = 25
_DEFAULT_MAX_K = 20
# With more elements in all Fisher matrices, the bootstrap would take most of the time.
_LARGE_PROBLEM = 30_000
# A filler has under this share of the trace of an observable that was passed over, and the score
# drops by under the second number without it.
_FILLER_SHARE = 0.02
_FILLER_DROP = 0.01


def candidates_of(evidence: Evidence, request: Request, *, in_fit: bool) -> Candidates:
    """Return what a selector may choose from, under the user's constraints."""
    known, fit = list(evidence.singles), evidence.fit
    required = matching(known, request.require, "--require")
    informative = evidence.informative(in_fit=in_fit)
    useful = {*informative, *required}
    if in_fit:
        # Alone these say nothing, but they can explain a nuisance or others' fluctuations.
        if evidence.space.interest < len(evidence.space.fitted):
            useful |= {name for name in known if evidence.singles[name].significant}
        if request.joint and isinstance(fit, SubsetFit):
            others = evidence.places(name for name in informative if name in fit.names)
            least = max(8 / np.sqrt(fit.model.samples), 0.05)
            useful |= set(compress(fit.names, fit.correlation[:, others].max(1, initial=0) > least))
        useful &= set(fit.names)
    names = [name for name in known if name in useful]
    if request.k is not None and request.k < len(required):
        raise HDSenseError(
            f"-k {request.k} counts the required observables too, and there are "
            f"{len(required)} of them. Raise -k."
        )
    costs = None
    if request.costs or request.budget is not None:
        given = by_pattern(known, request.costs, "--cost")
        costs = np.array([given.get(name, 0.0 if name in required else 1.0) for name in names])
    max_k = len(names) if len(names) <= _ALL_SIZES_UP_TO else len(required) + _DEFAULT_MAX_K
    large = len(known) * len(evidence.space.fitted) ** 2 > _LARGE_PROBLEM
    resamples = (25 if large else 100) if request.resamples is None else request.resamples
    if names and costs is not None and request.budget is not None:
        least = costs[np.isin(names, required)].sum() if required else costs.min()
        if least > request.budget:
            what = "required observables cost" if required else "cheapest choice costs"
            raise HDSenseError(f"--budget {request.budget:g} is too small: the {what} {least:g}.")
    return Candidates(
        names,
        min(request.k or max_k, len(names)),
        tuple(names.index(name) for name in required),
        costs,
        np.inf if request.budget is None else request.budget,
        bootstrap_draws(resamples, len(evidence.singles[known[0]].deviations)),
        evidence.study.estimator.simulated_events if evidence.study else 0,
    )


def advise_size(
    sizes: Sequence[int],
    scores: Sequence[float],
    shares: Sequence[float | None],
    request: Request,
    wanted: int,
    is_sound: Callable[[int], bool] = lambda _: True,
) -> tuple[int, Diagnostic]:
    """Return one of `sizes`, and the reason for it. Without a goal, that is about `wanted`."""
    if not sizes:
        return 0, note("size_none")
    if request.share is not None:
        for size, share in zip(sizes, shares, strict=True):
            if (share or 0) >= request.share - 1e-9:
                return size, note("size_share", share=request.share)
        return sizes[-1], warning("share_missed", share=request.share, largest=sizes[-1])
    if request.budget is not None:
        return sizes[int(np.argmax(scores))], note("size_budget", budget=request.budget)
    if request.k is not None:
        return sizes[-1], note("size_asked" if sizes[-1] == request.k else "size_exhausted")
    size = max((k for k in sizes if k <= wanted and is_sound(k)), default=min(wanted, sizes[-1]))
    if size < min(wanted, sizes[-1]):
        return size, note("size_repeats")
    if size < wanted:
        return size, note("size_exhausted")
    return size, note("size_default", adds_one=size == sizes[0] + 1 and sizes[0] > 1)


def fillers(chosen: BestSet, candidates: Candidates, traces: dict[str, float]) -> list[str]:
    """Return the members that the HDSense score takes only because they overlap little."""
    others = [traces[name] for name in candidates.names if name not in chosen.observables]
    return [
        name
        for name in chosen.observables
        if traces[name] < _FILLER_SHARE * max(others, default=0)
        and chosen.drops[name] < _FILLER_DROP
        and name not in candidates.named(candidates.required)
    ]


def usual_size(evidence: Evidence, candidates: Candidates) -> int:
    """Return the size to advise without a goal: one for each live parameter, at least one new."""
    live = int((~evidence.inert[: evidence.space.interest]).sum())
    return max(live, len(candidates.required) + 1)
