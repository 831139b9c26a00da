"""The HDSense score S = Σ tr I · (1 − β P) of arXiv:2602.01509, section 2.1.

With the pair terms W_ij = √(tr I_i · tr I_j · cos Φ_ij) and Q = Σ_{i≠j} W_ij, the overlap is
P = Q / Σ tr I, and so S = Σ tr I − β Q.
"""

from collections.abc import Sequence

import numpy as np

from hdsense.histograms.model import Floats


def alignment(fisher: Floats) -> Floats:
    """Return cos Φ (n, n), the Frobenius product of each two normalised matrices (eq. 7).

    `fisher` is (n, parameters, parameters), positive semi-definite. A zero matrix gives 0.
    """
    flat = fisher.reshape(len(fisher), -1)
    norms = np.linalg.norm(flat, axis=1, keepdims=True)
    units = np.divide(flat, norms, out=np.zeros_like(flat), where=norms > 0)
    cosines = np.minimum(units @ units.T, 1.0)
    # The square root in W would turn a rounding error of 1e-16 into 1e-8.
    cosines[cosines < 1e-14] = 0.0
    return cosines


def score_terms(fisher: Floats) -> tuple[Floats, Floats]:
    """Return the traces (n,) of eq. 5, and the terms W (n, n) of eq. 6, with a zero diagonal."""
    traces = np.maximum(np.trace(fisher, axis1=1, axis2=2), 0.0)
    roots = np.sqrt(traces)
    pairs = np.sqrt(alignment(fisher)) * roots * roots[:, None]
    np.fill_diagonal(pairs, 0.0)
    return traces, pairs


def score(fisher: Floats, members: Sequence[int], beta: float) -> float:
    """Return S (eq. 4) for one set."""
    traces, pairs = score_terms(fisher[list(members)])
    return float(traces.sum() - beta * pairs.sum())


def remove_one(
    traces: Floats, pairs: Floats, members: Sequence[int], beta: float
) -> tuple[tuple[int, ...], tuple[float, ...], float]:
    """Return the members from most to least important, each one's drop, and the set's score.

    The least important is the one whose removal costs least; then the same is asked of the rest.
    """
    members = sorted(members, reverse=True)
    within = 2 * beta * pairs[np.ix_(members, members)]
    losses = traces[members] - within.sum(axis=1)
    total = float(traces[members].sum() - within.sum() / 2)
    drops = losses / abs(total) if total else 0 * losses
    order = []
    for _ in members:
        order.append(int(losses.argmin()))
        losses = losses + within[order[-1]]
        losses[order[-1]] = np.inf
    order.reverse()
    return tuple(members[i] for i in order), tuple(drops[order].tolist()), total
