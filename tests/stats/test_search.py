from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdsense.stats.selection import search
from hdsense.stats.selection.constraints import Constraints
from hdsense.stats.selection.generic import search_subsets
from hdsense.stats.selection.search import hdsense_search, repeat_search


def pool(seed, count, parameters=4):
    random = np.random.default_rng(seed)
    roots = random.standard_normal((count, parameters, 2)) * random.lognormal(0, 0.7, (count, 1, 1))
    roots[:, :, 1] *= 0.3
    return roots @ roots.transpose(0, 2, 1)


def as_printed(fisher, members):
    """Info and P, from the paper's equations."""
    own = fisher[list(members)]
    traces, products = np.trace(own, axis1=1, axis2=2), np.einsum("iab,jab->ij", own, own)
    cosines = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    terms = np.sqrt(np.outer(traces, traces) * cosines)
    return traces.sum(), 2 / traces.sum() * np.triu(terms, 1).sum()


@given(
    seed=st.integers(0, 10_000),
    beta=st.sampled_from([None, None, 0.0, 0.4, -0.1]),
    required=st.sampled_from([(), (3,), (0, 6)]),
    budget=st.sampled_from([np.inf, 5.0]),
    pruning=st.booleans(),
)
def test_enumeration_and_pruning_equal_brute_force(seed, beta, required, budget, pruning):
    fisher, costs = pool(seed, 7), np.random.default_rng(seed).uniform(0.3, 2, 7)
    with pytest.MonkeyPatch.context() as patch:
        if pruning:
            # Branch and bound alone has to find the best set here.
            patch.setattr(search, "can_enumerate", lambda *_: range(0))
            patch.setattr(search.SwapSearch, "_improved", lambda _, members: tuple(members))
        found = hdsense_search(fisher, 7, Constraints.of(7, required, costs, budget), beta)
    expected = {}
    for size in range(1, 8):
        terms = {members: as_printed(fisher, members) for members in combinations(range(7), size)}
        adaptive = 0.5 / max(p for _, p in terms.values()) if size > 1 else 0
        penalty = adaptive if beta is None else beta
        allowed = [m for m in terms if set(required) <= set(m) and costs[list(m)].sum() <= budget]
        if allowed:
            expected[size] = (
                max(terms[m][0] * (1 - penalty * terms[m][1]) for m in allowed),
                penalty,
            )
    assert [len(choice.members) for choice in found] == list(expected)
    for choice in found:
        assert (choice.score, choice.beta) == pytest.approx(expected[len(choice.members)])
        assert choice.proven


def test_drops_and_the_remove_one_order():
    fisher = pool(1, 9)
    choice = hdsense_search(fisher, 5, Constraints.of(9))[-1]

    def score(members):
        info, overlap = as_printed(fisher, members)
        return info * (1 - choice.beta * overlap)

    for member, drop in zip(choice.members, choice.drops, strict=True):
        assert drop == pytest.approx(1 - score(set(choice.members) - {member}) / choice.score)
    for size in range(2, 6):
        kept = choice.members[:size]
        assert max(kept, key=lambda member, kept=kept: score(set(kept) - {member})) == kept[-1]


@pytest.mark.slow
def test_the_heuristic_finds_the_optimum_in_99_percent_of_cases():
    hits = []
    for seed in range(15):
        exact, quick = (
            hdsense_search(pool(seed, 16), 8, Constraints.of(16), exact=flag)
            for flag in (True, False)
        )
        hits += [set(a.members) == set(b.members) for a, b in zip(exact, quick, strict=True)]
        assert not any(choice.proven for choice in quick)
    assert np.mean(hits) >= 0.99


def test_a_large_pool_is_honest_about_what_is_proven(monkeypatch):
    monkeypatch.setattr(search, "_PROOF_WORK", 1e6)
    fisher = pool(0, 300)
    found = hdsense_search(fisher, 8, Constraints.of(300))
    assert (found[0].proven, found[1].proven, found[-1].proven) == (True, True, False)
    again = repeat_search(fisher, found, Constraints.of(300))
    assert [set(choice.members) for choice in again] == [set(choice.members) for choice in found]


@pytest.mark.parametrize("evaluations", [10**6, 600])
def test_the_generic_search(evaluations):
    fisher = pool(2, 12)

    def volume(subsets):
        return np.linalg.det(fisher[subsets].sum(axis=1) + 0.01 * np.eye(4))

    found = search_subsets(volume, Constraints.of(12, (11,)), 6, evaluations)
    for size, (members, value, proven) in enumerate(found, start=1):
        subsets = np.array([(*rest, 11) for rest in combinations(range(11), size - 1)])
        assert value == pytest.approx(volume(subsets).max())
        assert 11 in members
        assert proven == (evaluations > 600 or size < 6)


@pytest.mark.parametrize("seed", range(3))
def test_a_search_that_is_short_of_work_tries_few_sets_and_loses_little(seed):
    fisher, tried = pool(seed, 80, parameters=20), []

    def information(subsets):
        tried.append(len(subsets))
        return np.linalg.det(fisher[subsets].sum(axis=1) + np.eye(20)) ** (1 / 20)

    found = search_subsets(information, Constraints.of(80), 20, 0)[-1][1]
    assert sum(tried) < 2 * 80 + 10 * 20
    greedy = []
    for _ in range(20):
        grown = np.array([[*greedy, new] for new in range(80) if new not in greedy])
        greedy = grown[information(grown).argmax()].tolist()
    assert found > 0.97 * information(np.array([greedy]))[0]
