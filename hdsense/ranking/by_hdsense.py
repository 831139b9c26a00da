"""Selections by the HDSense score, with the paper's bootstrap."""

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.ranking.choosing import Task, commonest_rival
from hdsense.ranking.results import Selection
from hdsense.selection.constraints import Members
from hdsense.selection.hdsense_score import score
from hdsense.selection.search import Choice, hdsense_search, repeat_search

_LARGEST_EXACT_BOOTSTRAP = 16


def select_by_hdsense(
    task: Task, fisher: Floats, resampled: Floats, beta: float | None
) -> list[Selection]:
    """Choose on `fisher`, and again on each of the `resampled` stacks of matrices."""
    choices = hdsense_search(fisher, task.max_k, beta=beta, **task.constraints)
    repeats = [
        hdsense_search(matrices, task.max_k, beta=beta, **task.constraints)
        if len(fisher) <= _LARGEST_EXACT_BOOTSTRAP
        else repeat_search(matrices, choices, beta=beta, **task.constraints)
        for matrices in resampled
    ]
    return [
        _selection(task, choice, [repeat[index] for repeat in repeats], fisher, resampled)
        for index, choice in enumerate(choices)
    ]


def _selection(
    task: Task, choice: Choice, repeats: list[Choice], fisher: Floats, resampled: Floats
) -> Selection:
    picks = [repeat.members for repeat in repeats]
    tie = None
    if rival := commonest_rival(choice.members, picks):
        leads = [
            _lead(matrices, choice.members, rival, repeat.beta)
            for matrices, repeat in zip(resampled, repeats, strict=True)
        ]
        lead = _lead(fisher, choice.members, rival, choice.beta)
        tie = task.tie(choice.members, rival, lead, np.array(leads))
    names = task.named(choice.members)
    return Selection(
        k=choice.k,
        observables=names,
        score=choice.score,
        beta=choice.beta,
        drops=dict(zip(names, choice.drops, strict=True)),
        proven=choice.proven,
        score_error=_scatter([repeat.score for repeat in repeats]),
        beta_error=_scatter([repeat.beta for repeat in repeats]),
        frequencies=task.frequencies(picks),
        tie=tie,
        cost=task.cost(choice.members),
    )


def _lead(fisher: Floats, chosen: Members, rival: Members, beta: float) -> float:
    everyone = range(len(chosen))
    return score(fisher[list(chosen)], everyone, beta) - score(fisher[list(rival)], everyone, beta)


def _scatter(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) if len(set(values)) > 1 else 0.0
