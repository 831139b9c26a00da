"""Where a fit may look: which parameters are free, within what limits, and with what priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hdsense.fisher.space import ParameterSpace
from hdsense.histograms.model import Floats
from hdsense.response.design import Design
from hdsense.response.surrogate import Surrogate

STEPS_OF_REACH = 2.0
"""How many steps of its variations a first-order response is followed from the reference."""

_AT_THE_EDGE = 2e-3


@dataclass(frozen=True)
class Region:
    """Arrays are over the free parameters, in physical units, unless they say otherwise."""

    names: list[str]
    columns: list[int]
    """Their places among the input's parameters."""
    reference: Floats
    """(the input's parameters,). Those that are not free stay here."""
    low: Floats
    high: Floats
    prior_centres: Floats
    prior_precisions: Floats
    """1 / width², and 0 where there is no prior."""

    @property
    def spans(self) -> Floats:
        return self.high - self.low

    def completed(self, free: Floats) -> Floats:
        """Return (..., the input's parameters) for values (..., free parameters)."""
        theta = np.tile(self.reference, (*free.shape[:-1], 1))
        theta[..., self.columns] = free
        return theta

    def at_edge(self, free: Floats) -> list[int]:
        """Return the places of the parameters that lie at a limit."""
        room = np.minimum(free - self.low, self.high - free) / self.spans
        return np.flatnonzero(room < _AT_THE_EDGE).tolist()

    def within(self, limits: Mapping[str, tuple[float, float]]) -> "Region":
        """Return this region, cut down to `limits` by name."""
        low, high = np.transpose([limits.get(name, (-np.inf, np.inf)) for name in self.names])
        return replace(self, low=np.maximum(self.low, low), high=np.minimum(self.high, high))


def region_of(design: Design, space: ParameterSpace) -> Region:
    """Return the box of a scan's runs, or the reach of variations around the reference."""
    columns = sorted(space.columns)
    reference = np.array([parameter.reference for parameter in design.parameters], float)
    logs = np.array([parameter.log for parameter in design.parameters])
    if isinstance(design.fit, Surrogate):
        runs = design.values[design.fit.polynomial.runs]
        low, high = runs.min(axis=0), runs.max(axis=0)
    else:
        reach = np.outer([-1, 1], STEPS_OF_REACH * np.abs(design.shifts).max(axis=0))
        low, high = np.where(logs, reference * np.exp(reach * logs), reference + reach)
    precisions = np.zeros(len(reference))
    precisions[space.columns] = np.diag(space.prior) / space.units**2
    precisions /= np.where(logs, reference, 1.0) ** 2
    names = [design.parameters[column].name for column in columns]
    return Region(
        names, columns, reference, low[columns], high[columns], reference[columns],
        precisions[columns],
    )  # fmt: skip
