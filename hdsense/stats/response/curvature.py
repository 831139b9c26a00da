"""The few curved functions of the parameters that a scan's bins have in common."""

from dataclasses import dataclass, replace

import numpy as np

from hdsense.histograms.model import Booleans, Floats, Integers
from hdsense.stats.matrices import orthonormalise
from hdsense.stats.response.relevance import relevant_fits
from hdsense.stats.response.scan_bins import ScanBins
from hdsense.stats.response.terms import Terms

_RIDGES = np.geomspace(1e-12, 1, 9)
# Components come by falling variance. After this many in a row that are noise, the rest are too.
_PATIENCE = 3
_BENDS = (4, 20, 100)
# A bend must raise twice the logarithm of a bin's likelihood by this much, on average.
_CLEAR_GAIN = 10


@dataclass(frozen=True)
class Survey:
    """A first, quick fit of every bin. Arrays are (runs, bins)."""

    log: Booleans
    """(bins,): where the logarithms fit better, and so stand for the contents."""
    contents: Floats
    variances: Floats
    """By the input's errors."""
    residuals: Floats
    """Each of a fit that left its run out."""
    leverages: Floats
    """(runs,): near 1 for a run in a corner, where the others cannot tell what to expect."""

    @classmethod
    def of(cls, bins: ScanBins, terms: Floats, degrees: Integers, weights: Floats) -> "Survey":
        """Fit `terms` (runs, terms) with a ridge that grows with degree, and suits each bin."""
        roots = np.sqrt(weights)[:, None]
        scaled = terms * roots * np.where(degrees, 0.3**degrees, 1e6)
        axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
        shares = lengths**2 / (lengths**2 + len(terms) * _RIDGES[:, None])

        def fitted(contents: Floats) -> tuple[Floats, Floats]:
            along, best = axes.T @ (roots * contents), np.full(contents.shape, 1e150)
            inside = best.copy()
            for share in shares:
                residuals = contents - axes * share @ along / roots
                left_out = residuals / np.maximum(1 - axes**2 @ share, 1e-12)[:, None]
                better = weights @ left_out**2 < weights @ best**2
                best[:, better], inside[:, better] = left_out[:, better], residuals[:, better]
            return contents - inside, best

        return cls(*bins.fitted_by(fitted, weights), axes**2 @ shares[len(shares) // 2])

    def loss(self, weights: Floats) -> float:
        """Return the mean logarithm of the bins' squared residuals, in their own units."""
        squares = weights @ (self.residuals**2 + 1e-20 * self.contents**2) + 1e-300
        mean_logs = self.log * (weights @ self.contents) / weights.sum()
        return float((np.log(squares) + 2 * mean_logs).mean())

    def run_variances(self, weights: Floats) -> Floats:
        """Return (runs,): what each one's errors and the common misfit lead one to expect."""
        scatter, noise = weights @ self.residuals**2, weights @ self.variances
        expected = self.variances + np.maximum(scatter - noise, 0) / weights.sum()
        used = expected.min(axis=0) > 0
        ratios = expected[:, used] / np.median(expected[:, used], axis=0)
        return np.median(ratios, axis=1) if used.any() else np.ones(len(weights))

    def misfits(self, weights: Floats) -> Floats:
        """Return (runs,): each one's mean squared residual, in units of the bins' usual ones."""
        squares = (weights * (1 - self.leverages))[:, None] * self.residuals**2
        usual = np.median(squares + weights[:, None] * self.variances, axis=0)
        # A run that is off by little of what the whole scan spans is only hard to predict.
        usual += 1e-4 * weights.mean() * self.contents.var(axis=0)
        return np.divide(squares, usual, out=0 * squares, where=usual > 0).mean(axis=1)


def best_bends(bins: ScanBins, terms: Terms, values: Floats, weights: Floats) -> Floats:
    """Return `Terms.bends`. A response that is steep at the low end of a range needs one."""

    def loss(bends: Floats) -> float:
        design = replace(terms, bends=bends)(values)
        return Survey.of(bins, design, terms.powers.sum(axis=1), weights).loss(weights)

    found = np.zeros(values.shape[1])
    least = loss(found)
    for axis in np.eye(len(found), dtype=bool):
        for bend in _BENDS:
            if (trial := loss(np.where(axis, bend, found))) > least - _CLEAR_GAIN / len(values):
                break
            found[axis], least = bend, trial
    return found


def curved_functions(
    survey: Survey, terms: Floats, powers: Integers, weights: Floats, training: Booleans
) -> Floats:
    """Return (fits, terms, functions), learned on each row of `training` (fits, runs).

    The bins are divided by their scatter, and lose what a plane describes. Each
    principal component of the rest is fitted, and kept if that predicts the runs that were left
    out better than a plane more often than not, by one standard error. The last fit has all runs.
    """
    roots, linear = np.sqrt(weights)[:, None], len(powers.T) + 1
    # Terms are alike if they have the same degree, or hold the same parameter.
    degrees = powers[linear:].sum(axis=1)
    groups = np.vstack([degrees == np.unique(degrees)[:, None], powers[linear:].T > 0])
    scatter = np.sqrt(weights @ survey.residuals**2 + 1e-24 * weights @ survey.contents**2)
    pulls = (roots * survey.contents)[:, scatter > 0] / scatter[scatter > 0]
    plane = roots * terms[:, :linear]
    pulls -= plane @ np.linalg.lstsq(plane, pulls)[0]
    components, strengths, _ = np.linalg.svd(pulls, full_matrices=False)
    most = max(min(len(terms) // 2, len(terms.T)) - linear, 0)
    found, failures, kept = [np.zeros((len(training), len(terms.T), 0))], 0, roots.T * training
    for component in components.T[strengths > 1e-7 * strengths.max(initial=0)][:most]:
        target = component[:, None] / roots
        curved = relevant_fits(terms, target, kept, groups)
        flat = np.linalg.pinv(terms[:, :linear] * kept[:, :, None]) @ (target * kept[:, :, None])
        gains = (target - terms[:, :linear] @ flat) ** 2 - (target - terms @ curved) ** 2
        # Runs are counted, since a few in the corners would rule a sum of squares.
        failures = 0 if np.sign(gains[~training]).sum() > np.sqrt(len(weights)) else failures + 1
        if failures == _PATIENCE:
            break
        found += [] if failures else [curved]
    functions = np.concatenate(found, axis=2)
    functions[:, :linear] = 0
    orthonormalise(functions.swapaxes(1, 2), np.linalg.norm(functions, axis=1))
    return functions
