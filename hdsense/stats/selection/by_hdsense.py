"""Selections by the HDSense score, with the paper's bootstrap."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.selection.constraints import Members
from hdsense.stats.selection.hdsense_score import score
from hdsense.stats.selection.search import Choice, hdsense_search, repeat_search
from hdsense.stats.selection.selector import BestSet, Candidates

# With more observables, each resample is searched by swaps from the sets that were found.
_LARGEST_EXACT_BOOTSTRAP = 16


def select_by_hdsense(candidates: Candidates, fisher: Floats, beta: float | None) -> list[BestSet]:
    """Choose on the candidates' matrices `fisher[0]`, and again on each resample `fisher[1:]`."""
    allowed = candidates.constraints
    choices = hdsense_search(fisher[0], candidates.max_k, allowed, beta)
    repeats = [
        hdsense_search(matrices, candidates.max_k, allowed, beta)
        if len(matrices) <= _LARGEST_EXACT_BOOTSTRAP
        else repeat_search(matrices, choices, allowed, beta)
        for matrices in fisher[1:]
    ]
    return [_judged(candidates, fisher, *each) for each in zip(choices, *repeats, strict=True)]


def _judged(candidates: Candidates, fisher: Floats, choice: Choice, *repeats: Choice) -> BestSet:
    def scores(members: Members) -> Floats:
        pairs = zip(fisher, (choice, *repeats), strict=True)
        return np.array([score(matrices, members, each.beta) for matrices, each in pairs])

    names, picks = candidates.named(choice.members), [repeat.members for repeat in repeats]
    return BestSet(
        k=len(names),
        observables=names,
        score=choice.score,
        beta=choice.beta,
        drops=dict(zip(names, choice.drops, strict=True)),
        proven=choice.proven,
        score_error=_scatter([repeat.score for repeat in repeats]),
        beta_error=_scatter([repeat.beta for repeat in repeats]),
        frequencies=candidates.frequencies(picks),
        tie=candidates.tie(choice.members, picks, scores),
    )


def _scatter(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) if len(set(values)) > 1 else 0.0
