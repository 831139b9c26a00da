"""Selections by the HDSense score, with the paper's bootstrap."""

from dataclasses import dataclass

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.information.estimate import FisherEstimate
from hdsense.stats.information.formulas import nearest_positive
from hdsense.stats.selection.constraints import Members
from hdsense.stats.selection.hdsense_score import score
from hdsense.stats.selection.search import Choice, hdsense_search, repeat_search
from hdsense.stats.selection.selector import BestSet, Candidates, commonest_rival

# With more observables, each resample is searched by swaps from the sets that were found.
_LARGEST_EXACT_BOOTSTRAP = 16


@dataclass(frozen=True)
class HDSenseSelector:
    """Chooses by the HDSense score, and again on each resample."""

    estimates: dict[str, FisherEstimate]
    beta: float | None
    keep_noise: bool

    def select(self, candidates: Candidates) -> list[BestSet]:
        estimates = [self.estimates[name] for name in candidates.names]
        means = np.array([e.with_noise if self.keep_noise else e.unbiased for e in estimates])
        fisher, resampled = nearest_positive(means), np.zeros((0, *means.shape))
        if len(candidates.draws):
            shifts = [each.resampled_shifts(candidates.draws) for each in estimates]
            resampled = nearest_positive(means + np.stack(shifts, axis=1))
        limits = {"beta": self.beta, **candidates.constraints}
        choices = hdsense_search(fisher, candidates.max_k, **limits)
        repeats = [
            hdsense_search(matrices, candidates.max_k, **limits)
            if len(fisher) <= _LARGEST_EXACT_BOOTSTRAP
            else repeat_search(matrices, choices, **limits)
            for matrices in resampled
        ]
        return [
            _selection(candidates, choice, [each[index] for each in repeats], fisher, resampled)
            for index, choice in enumerate(choices)
        ]


def _selection(
    candidates: Candidates, choice: Choice, repeats: list[Choice], fisher: Floats, resampled: Floats
) -> BestSet:
    picks = [repeat.members for repeat in repeats]
    tie = None
    if rival := commonest_rival(choice.members, picks):
        leads = [
            _lead(matrices, choice.members, rival, repeat.beta)
            for matrices, repeat in zip(resampled, repeats, strict=True)
        ]
        lead = _lead(fisher, choice.members, rival, choice.beta)
        tie = candidates.tie(choice.members, rival, lead, np.array(leads))
    names = candidates.named(choice.members)
    return BestSet(
        k=choice.k,
        observables=names,
        score=choice.score,
        beta=choice.beta,
        drops=dict(zip(names, choice.drops, strict=True)),
        proven=choice.proven,
        score_error=_scatter([repeat.score for repeat in repeats]),
        beta_error=_scatter([repeat.beta for repeat in repeats]),
        frequencies=candidates.frequencies(picks),
        tie=tie,
    )


def _lead(fisher: Floats, chosen: Members, rival: Members, beta: float) -> float:
    everyone = range(len(chosen))
    return score(fisher[list(chosen)], everyone, beta) - score(fisher[list(rival)], everyone, beta)


def _scatter(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) if len(set(values)) > 1 else 0.0
