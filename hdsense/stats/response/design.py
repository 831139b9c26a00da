"""One regression over the points of a histogram set: finite differences, or a surrogate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.names import find_parameter
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.stats.response.coordinates import displacements, physical_values
from hdsense.stats.response.differences import SAME_POSITION, Differences
from hdsense.stats.response.stencil import Stencil
from hdsense.stats.response.surrogate import Surrogate


@dataclass(frozen=True)
class Design:
    """The parameters, their reference point, and the way from points to gradients."""

    parameters: list[Parameter]
    values: Floats
    """(points, parameters): where each point lies, in physical units."""
    fit: Differences | Surrogate
    diagnostics: list[Diagnostic]

    @cached_property
    def shifts(self) -> Floats:
        """(points, parameters): where each point lies, relative to the reference."""
        return displacements(self.values, self.parameters)

    @property
    def reference(self) -> Floats:
        """(parameters,), in physical units."""
        return np.array([parameter.reference for parameter in self.parameters], float)

    @property
    def scan(self) -> Surrogate | None:
        """The response of a scan; None for variations around one point."""
        return self.fit if isinstance(self.fit, Surrogate) else None

    def stencil(self) -> Stencil:
        """Return the regression at the reference point."""
        return self.fit.stencil

    def weights_at(self, theta: Floats) -> Floats:
        """Return (..., points): how the points add up to a prediction at physical `theta`.

        A scan predicts by its functions, and variations to first order in their coordinates.
        """
        if isinstance(self.fit, Surrogate):
            return self.fit.weights_at(theta)
        stencil = self.fit.stencil
        return stencil.value + displacements(theta, self.parameters) @ stencil.slopes


def plan_regression(
    hset: HistogramSet,
    at: Mapping[str, float] | None = None,
    *,
    linear: bool = False,
    order: int | None = None,
    plain: bool = False,
) -> Design:
    """Plan gradients at `at`.

    With `linear`, variations get the paper's plain linear fit. With `order`, a scan gets
    Professor's plain polynomial, and with `plain` that of the order which suits it.
    """
    names = [parameter.name for parameter in hset.parameters]
    wanted = {find_parameter(name, names, "--at"): value for name, value in (at or {}).items()}
    centres: dict[str, float] = {}
    found: list[Diagnostic] = []
    stated = [_with_reference(p, hset, wanted.get(p.name), centres, found) for p in hset.parameters]
    if centres:
        found.append(note("scan_centre", centre=centres))
    values = physical_values(hset, stated)
    parameters = [
        _moved(parameter, wanted.get(parameter.name), values[:, column], found)
        for column, parameter in enumerate(stated)
    ]
    is_scan = _is_scan(hset, displacements(values, parameters))
    if not is_scan:
        _refuse_to_move(stated, parameters)
        if order is not None:
            raise HDSenseError("--order needs a scan. This input holds variations of one point.")
    rows = [row for row, p in enumerate(hset.points) if not is_scan or p.kind == "sample"]
    if len(rows) < len(hset.points):
        found.append(warning("scan_weights_unused"))
    parameters, values = _distinct_parameters(parameters, values, rows, found)
    if is_scan:
        surrogate = Surrogate(hset, parameters, values, rows, order, plain=plain)
        return Design(parameters, values, surrogate, found + surrogate.diagnostics)
    differences = Differences(hset, parameters, displacements(values, parameters), linear)
    return Design(parameters, values, differences, found)


def _with_reference(
    parameter: Parameter,
    hset: HistogramSet,
    wanted: float | None,
    centres: dict[str, float],
    diagnostics: list[Diagnostic],
) -> Parameter:
    if parameter.reference is not None:
        return parameter
    if wanted is not None:
        return replace(parameter, reference=wanted)
    given = [p.values[parameter.name] for p in hset.points if parameter.name in p.values]
    if not given:
        raise HDSenseError(f"No point gives a value for {parameter.name}.")
    centre = (min(given) + max(given)) / 2
    if min(given) == max(given) and len(given) < len(hset.points):
        raise HDSenseError(
            f"The input does not say what {parameter.name} is in the nominal sample. "
            f"Give it with --at {parameter.name}=VALUE."
        )
    if len(given) < len(hset.points):
        diagnostics.append(warning("reference_assumed", parameter=parameter.name, value=centre))
    else:
        centres[parameter.name] = centre
    return replace(parameter, reference=centre)


def _moved(
    parameter: Parameter, wanted: float | None, values: Floats, diagnostics: list[Diagnostic]
) -> Parameter:
    reference = parameter.reference if wanted is None else wanted
    assert reference is not None
    log = parameter.log and reference > 0 and bool(np.all(values > 0))
    if parameter.log and not log:
        diagnostics.append(note("linear_coordinate", parameter=parameter.name))
    return replace(parameter, reference=reference, log=log)


def _is_scan(hset: HistogramSet, shifts: Floats) -> bool:
    """Whether the samples spread through space, rather than step along each axis once."""
    samples = shifts[[point.kind == "sample" for point in hset.points]]
    varied = np.ptp(samples, axis=0) > SAME_POSITION
    if len(samples) < 2 or not varied.any():
        return False
    moves = np.abs(samples) > SAME_POSITION
    levels = max(len(np.unique(column)) for column in samples.T)
    has_nominal = not moves.any(axis=1).all()
    return not (has_nominal and levels <= 3 and moves.sum(axis=1).max() == 1)


def _refuse_to_move(stated: list[Parameter], moved: list[Parameter]) -> None:
    for before, after in zip(stated, moved, strict=True):
        if not np.isclose(before.reference or 0.0, after.reference or 0.0, rtol=1e-6, atol=0):
            raise HDSenseError(
                f"--at {after.name}={after.reference:g} needs a scan. This input holds variations "
                f"around {before.reference:g}, and gives gradients only there: generate again "
                "with the value you want."
            )


def _distinct_parameters(
    parameters: list[Parameter], values: Floats, rows: list[int], diagnostics: list[Diagnostic]
) -> tuple[list[Parameter], Floats]:
    """Drop parameters that never move, and join those that only move together."""
    shifts = displacements(values, parameters)[rows]
    spread = shifts - shifts.mean(axis=0)
    lengths = np.linalg.norm(spread, axis=0)
    kept: dict[int, Parameter] = {}
    for column, parameter in enumerate(parameters):
        if lengths[column] <= SAME_POSITION * np.abs(shifts[:, column]).max():
            diagnostics.append(warning("constant_parameter", parameter=parameter.name))
            continue
        cosines = {c: spread[:, c] @ spread[:, column] / lengths[c] / lengths[column] for c in kept}
        twin = next((c for c, cosine in cosines.items() if abs(cosine) > 1 - 1e-9), None)
        if twin is None:
            kept[column] = parameter
            continue
        first = parameters[twin].name
        diagnostics.append(warning("tied_parameters", parameter=parameter.name, other=first))
        kept[twin] = replace(kept[twin], name=f"{kept[twin].name}+{parameter.name}")
    if not kept:
        raise HDSenseError("No parameter differs between the points, so there is nothing to rank.")
    return list(kept.values()), values[:, list(kept)]
