"""One regression over the points of a histogram set, planned from their positions alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from hdsense.common.errors import HDSenseError, listing
from hdsense.common.names import find_parameter
from hdsense.histograms.model import Floats, HistogramSet, Parameter
from hdsense.ranking.operators import Bend, Operator, displacements, physical_values
from hdsense.ranking.surrogate import Surrogate

_SAME_POSITION = 1e-9
_LEAST_SINGULAR_VALUE = 1e-3


@dataclass
class Design:
    """The parameters, their reference point, and the way from points to gradients."""

    parameters: list[Parameter]
    shifts: Floats
    """(points, parameters): where each point lies, relative to the reference."""
    fit: Operator | Surrogate
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def operator(self, values: Floats | None = None, variances: Floats | None = None) -> Operator:
        """Return the regression. A scan chooses its surrogate by the `values` it must describe."""
        if isinstance(self.fit, Operator):
            return self.fit
        return self.fit.choose(values, variances)


def plan_regression(
    hset: HistogramSet, at: Mapping[str, float] | None = None, *, linear: bool = False
) -> Design:
    """Plan gradients at `at`. With `linear`, variations get the paper's plain linear fit."""
    names = [parameter.name for parameter in hset.parameters]
    wanted = {find_parameter(name, names, "--at"): value for name, value in (at or {}).items()}
    centres: list[str] = []
    warnings: list[str] = []
    stated = [
        _with_reference(p, hset, wanted.get(p.name), centres, warnings) for p in hset.parameters
    ]
    notes: list[str] = []
    if centres:
        notes.append(f"Gradients are taken at the centre of the scan: {', '.join(centres)} (--at).")
    values = physical_values(hset, stated)
    parameters = [
        _moved(parameter, wanted.get(parameter.name), values[:, column], notes)
        for column, parameter in enumerate(stated)
    ]
    is_scan = _is_scan(hset, displacements(values, parameters))
    if not is_scan:
        _refuse_to_move(stated, parameters)
    rows = [row for row, p in enumerate(hset.points) if not is_scan or p.kind == "sample"]
    if len(rows) < len(hset.points):
        warnings.append("The scan is fitted to its runs alone: their extra weights are not used.")
    parameters, values = _distinct_parameters(parameters, values, rows, warnings)
    shifts = displacements(values, parameters)
    if is_scan:
        surrogate = Surrogate(hset, parameters, values, rows)
        return Design(parameters, shifts, surrogate, warnings + surrogate.warnings, notes)
    return Design(
        parameters, shifts, _differences(hset, parameters, shifts, linear), warnings, notes
    )


def _with_reference(
    parameter: Parameter,
    hset: HistogramSet,
    wanted: float | None,
    centres: list[str],
    warnings: list[str],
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
        warnings.append(
            f"The input does not say what {parameter.name} is in the nominal sample. It is taken "
            f"as {centre:.4g}, midway between its variations; if it is not, give it with --at."
        )
    else:
        centres.append(f"{parameter.name} = {centre:.4g}")
    return replace(parameter, reference=centre)


def _moved(
    parameter: Parameter, wanted: float | None, values: Floats, notes: list[str]
) -> Parameter:
    reference = parameter.reference if wanted is None else wanted
    assert reference is not None
    log = parameter.log and reference > 0 and bool(np.all(values > 0))
    if parameter.log and not log:
        notes.append(f"{parameter.name} is not positive everywhere, so its coordinate is linear.")
    return replace(parameter, reference=reference, log=log)


def _is_scan(hset: HistogramSet, shifts: Floats) -> bool:
    """Whether the samples spread through space, rather than step along each axis once."""
    samples = shifts[[point.kind == "sample" for point in hset.points]]
    varied = np.ptp(samples, axis=0) > _SAME_POSITION
    if len(samples) < 2 or not varied.any():
        return False
    moves = np.abs(samples) > _SAME_POSITION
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
    parameters: list[Parameter], values: Floats, rows: list[int], warnings: list[str]
) -> tuple[list[Parameter], Floats]:
    """Drop parameters that never move, and join those that only move together."""
    shifts = displacements(values, parameters)[rows]
    spread = shifts - shifts.mean(axis=0)
    lengths = np.linalg.norm(spread, axis=0)
    kept: dict[int, Parameter] = {}
    for column, parameter in enumerate(parameters):
        if lengths[column] <= _SAME_POSITION * np.abs(shifts[:, column]).max():
            warnings.append(f"{parameter.name} is the same at all points and is left out.")
            continue
        cosines = {c: spread[:, c] @ spread[:, column] / lengths[c] / lengths[column] for c in kept}
        twin = next((c for c, cosine in cosines.items() if abs(cosine) > 1 - 1e-9), None)
        if twin is None:
            kept[column] = parameter
            continue
        first = parameters[twin].name
        warnings.append(
            f"{parameter.name} only ever moves together with {first}, so the two count as one "
            f"parameter, measured in {first}. Vary them one at a time to tell them apart."
        )
        kept[twin] = replace(kept[twin], name=f"{kept[twin].name}+{parameter.name}")
    if not kept:
        raise HDSenseError("No parameter differs between the points, so there is nothing to rank.")
    return list(kept.values()), values[:, list(kept)]


def _families(hset: HistogramSet, shifts: Floats) -> list[tuple[list[int], Floats]]:
    """Group the points that share an intercept, each group with its own displacements."""
    kinds = [point.kind for point in hset.points]
    own_kind = "half" if "half" in kinds else "sample"
    own = [row for row, kind in enumerate(kinds) if kind == own_kind]
    families = [(own, shifts[own])]
    for base, point in enumerate(hset.points):
        weights = [row for row, other in enumerate(hset.points) if other.base == point.name]
        if weights:
            families.append(([base, *weights], shifts[[base, *weights]] - shifts[base]))
    return families


def _differences(
    hset: HistogramSet, parameters: list[Parameter], shifts: Floats, linear: bool
) -> Operator:
    """Fit slopes, and as much curvature as the points can tell from them."""
    families = _families(hset, shifts)
    rows = np.concatenate([members for members, _ in families])
    steps = np.vstack([family_steps for _, family_steps in families])
    family_of_row = np.repeat(range(len(families)), [len(members) for members, _ in families])
    sizes = np.abs(steps).max(axis=0)
    scaled = steps / np.where(sizes > 0, sizes, 1)
    terms = np.column_stack([scaled, np.eye(len(families))[family_of_row]])
    if not _independent(terms):
        raise HDSenseError(
            f"The {len(hset.points)} points cannot separate the {len(parameters)} parameters "
            f"({listing(p.name for p in parameters)}). Vary each of them on its own."
        )
    # The halves of a factorial design average over the other parameters: they show no curvature.
    curved = scaled * np.array([hset.points[row].kind != "half" for row in rows])[:, None]
    pairs = combinations_with_replacement(range(len(parameters)), 2)
    for a, b in [] if linear else sorted(pairs, key=lambda pair: pair[0] != pair[1]):
        extended = np.column_stack([terms, curved[:, a] * curved[:, b]])
        if _independent(extended):
            terms = extended
    solution = np.linalg.pinv(terms) @ np.eye(len(hset.points))[rows]
    value = _nominal(hset, shifts)
    return Operator(
        value=value,
        slopes=solution[: len(parameters)] / sizes[:, None],
        bends=_bends(hset, families, value),
    )


def _independent(terms: Floats) -> bool:
    lengths = np.linalg.norm(terms, axis=0)
    if terms.shape[1] > terms.shape[0] or lengths.min() < _SAME_POSITION:
        return False
    return bool(np.linalg.svd(terms / lengths, compute_uv=False)[-1] > _LEAST_SINGULAR_VALUE)


def _nominal(hset: HistogramSet, shifts: Floats) -> Floats:
    """Select the sample at the reference, or the mean of several; else the nearest point."""
    distances = np.abs(shifts).max(axis=1)
    samples = np.array([point.kind == "sample" for point in hset.points])
    chosen = samples & (distances <= _SAME_POSITION)
    if not chosen.any():
        chosen = np.arange(len(distances)) == distances.argmin()
    return chosen / chosen.sum()


def _bends(
    hset: HistogramSet, families: list[tuple[list[int], Floats]], value: Floats
) -> list[Bend]:
    unit = np.eye(len(hset.points))
    bends = []
    for index, (members, steps) in enumerate(families):
        if hset.points[members[0]].kind == "half":
            if np.allclose(steps.mean(axis=0), 0, atol=1e-6):
                bends.append(Bend(unit[members].mean(axis=0) - value, np.abs(steps).max(axis=0)))
            continue
        centre = unit[members[0]] if index else value
        on_an_axis = (np.abs(steps) > _SAME_POSITION).sum(axis=1) == 1
        for axis, along in enumerate(np.where(on_an_axis[:, None], steps, 0).T):
            up, down = along.max(), -along.min()
            if min(up, down) > _SAME_POSITION:
                ends = down * unit[members[along.argmax()]] + up * unit[members[along.argmin()]]
                step = np.sqrt(up * down) * np.eye(steps.shape[1])[axis]
                bends.append(Bend(ends / (up + down) - centre, step))
    return bends
