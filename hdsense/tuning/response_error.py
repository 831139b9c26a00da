"""How much a tune owes to the form of the response: a polynomial's order, or a straight line."""

from contextlib import suppress
from math import comb

import numpy as np

from hdsense.histograms.model import Floats
from hdsense.stats.fit.best_fit import BestFit
from hdsense.stats.response.coordinates import displacements
from hdsense.stats.response.design import Design
from hdsense.stats.response.differences import Differences
from hdsense.stats.response.polynomial import Polynomial
from hdsense.stats.response.surrogate import Surrogate

RESPONSE = "response"

_LOWEST_ORDER = 2
_RUNS_PER_TERM = 1.2


def response_covariance(fit: BestFit, design: Design) -> Floats:
    """Return the squares of the fit's lag, and of the shift that the next order would bring."""
    theta, own = fit.chi2.region.completed(fit.values), fit.chi2.weights(fit.values)
    if isinstance(design.fit, Differences):
        changes = [_second_order(design, design.fit, theta), _other_coordinates(design, theta)]
    else:
        order = design.fit.polynomial.order
        found = [_polynomial(design, design.fit, order + 1, log=log) for log in (False, True)]
        # Both count in full: the orders beyond the next are missing too.
        changes = [each.weights_at(theta) - own for each in found if each]
    shifts = np.reshape([fit.shift_for(change) for change in changes], (-1, len(fit.values)))
    return shifts.T @ shifts + np.outer(fit.lag, fit.lag)


def values_by_order(fit: BestFit, design: Design) -> dict[int, Floats]:
    """Fit a scan again with Professor's polynomials, up to one order above that in use."""
    if not isinstance(design.fit, Surrogate):
        return {}
    used, found = design.fit.polynomial.order, {}
    for order in range(max(min(_LOWEST_ORDER, used - 1), 1), used + 2):
        if polynomial := _polynomial(design, design.fit, order, log=False):
            found[order] = fit.chi2.with_weights(polynomial.weights_at).minima()[0]
    return found


def _polynomial(design: Design, scan: Surrogate, order: int, *, log: bool) -> Polynomial | None:
    runs = scan.polynomial.runs
    if len(runs) >= _RUNS_PER_TERM * comb(len(design.parameters) + order, order):
        with suppress(np.linalg.LinAlgError):
            return Polynomial(
                design.parameters,
                design.values,
                runs,
                scan.run_sizes,
                order,
                log=log,
                whole_range=True,
            )
    return None


def _other_coordinates(design: Design, theta: Floats) -> Floats:
    """Return (points,): the change if the response were linear in θ, and not in ln θ."""
    shifts = displacements(theta, design.parameters)
    logs = np.array([parameter.log for parameter in design.parameters])
    return np.asarray((np.expm1(shifts * logs) - shifts * logs) @ design.stencil().slopes)


def _second_order(design: Design, differences: Differences, theta: Floats) -> Floats:
    """Return (points,): the curvature that the steps show, carried to `theta`."""
    shifts, change = displacements(theta, design.parameters), np.zeros(len(design.values))
    for second in differences.second_differences:
        moved = second.steps > 0
        change += second.coefficients * np.mean((shifts[moved] / second.steps[moved]) ** 2)
    return change
