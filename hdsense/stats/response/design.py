"""One regression over the points of a histogram set: finite differences, or a surrogate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdsense.common.diagnostics import Diagnostic, note, warning
from hdsense.common.errors import HDSenseError
from hdsense.common.names import find_parameter
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.stats.response.coordinates import Stencil, displacements, physical_values
from hdsense.stats.response.differences import SAME_POSITION, SecondDifference, finite_differences
from hdsense.stats.response.surrogate import Surrogate


@dataclass(frozen=True)
class Design:
    """The parameters, their reference point, and the way from points to gradients."""

    parameters: list[Parameter]
    values: Floats
    """(points, parameters): where each point lies, in physical units."""
    diagnostics: list[Diagnostic]
    stencil: Stencil
    second_differences: list[SecondDifference]
    """Those that variations show."""
    scan: Surrogate | None = None
    """The response of a scan; None for variations around one point."""

    @cached_property
    def shifts(self) -> Floats:
        """(points, parameters): where each point lies, relative to the reference."""
        return displacements(self.values, self.parameters)

    @property
    def reference(self) -> Floats:
        """(parameters,), in physical units."""
        return np.array([parameter.reference for parameter in self.parameters], float)

    def weights_at(self, theta: Floats) -> Floats:
        """Return (..., points): how the points add up to a prediction at physical `theta`.

        A scan predicts by its functions, and variations to first order in their coordinates.
        """
        if self.scan:
            return self.scan.weights_at(theta)
        return self.stencil.value + displacements(theta, self.parameters) @ self.stencil.slopes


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
    found: list[Diagnostic] = []
    stated = _with_references(hset, wanted, found)
    values, parameters = physical_values(hset, stated), []
    for parameter, own in zip(stated, values.T, strict=True):
        reference = wanted.get(parameter.name, parameter.reference or 0.0)
        log = parameter.log and reference > 0 and bool(np.all(own > 0))
        if parameter.log and not log:
            found.append(note("linear_coordinate", parameter=parameter.name))
        parameters.append(replace(parameter, reference=reference, log=log))
    is_scan = _is_scan(hset, displacements(values, parameters))
    if not is_scan:
        _refuse_what_needs_a_scan(stated, wanted, order)
    rows = [row for row, p in enumerate(hset.points) if not is_scan or p.kind == "sample"]
    if len(rows) < len(hset.points):
        found.append(warning("scan_weights_unused"))
    parameters, values = _distinct_parameters(parameters, values, rows, found)
    if is_scan:
        scan = Surrogate(hset, parameters, values, order, plain)
        return Design(parameters, values, found + scan.diagnostics, scan.stencil(), [], scan)
    shifts = displacements(values, parameters)
    return Design(parameters, values, found, *finite_differences(hset, parameters, shifts, linear))


def _with_references(
    hset: HistogramSet, wanted: dict[str, float], diagnostics: list[Diagnostic]
) -> list[Parameter]:
    """Give a parameter that has no reference the `wanted` one, or the middle of its values."""
    references = wanted | {p.name: p.reference for p in hset.parameters if p.reference is not None}
    centres = {}
    for name in [p.name for p in hset.parameters if p.name not in references]:
        given = [point.values[name] for point in hset.points if name in point.values]
        if not given:
            raise HDSenseError(f"No point gives a value for {name}.")
        references[name] = centre = (min(given) + max(given)) / 2
        if len(given) == len(hset.points):
            centres[name] = centre
        elif min(given) < max(given):
            diagnostics.append(warning("reference_assumed", parameter=name, value=centre))
        else:
            raise HDSenseError(
                f"The input does not say what {name} is in the nominal sample. "
                f"Give it with --at {name}=VALUE."
            )
    if centres:
        diagnostics.append(note("scan_centre", centre=centres))
    return [replace(each, reference=references[each.name]) for each in hset.parameters]


def _is_scan(hset: HistogramSet, shifts: Floats) -> bool:
    """Whether the samples spread through space, rather than step along each axis once."""
    samples = shifts[[point.kind == "sample" for point in hset.points]]
    varied = np.ptp(samples, axis=0) > SAME_POSITION
    if not varied.any():
        return False
    moves = np.abs(samples) > SAME_POSITION
    levels = max(len(np.unique(column)) for column in samples.T)
    has_nominal = not moves.any(axis=1).all()
    return not (has_nominal and levels <= 3 and moves.sum(axis=1).max() == 1)


def _refuse_what_needs_a_scan(
    parameters: list[Parameter], wanted: dict[str, float], order: int | None
) -> None:
    for name, reference in ((each.name, each.reference or 0.0) for each in parameters):
        if not np.isclose(reference, wanted.get(name, reference), rtol=1e-6, atol=0):
            raise HDSenseError(
                f"--at {name}={wanted[name]:g} needs a scan. This input holds variations around "
                f"{reference:g}, and gives gradients only there: generate again with the value "
                "you want."
            )
    if order is not None:
        raise HDSenseError("--order needs a scan. This input holds variations of one point.")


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
