"""Reasons to distrust a ranking, in plain words."""

import numpy as np

from hdsense.common.errors import listing
from hdsense.histograms.model import Floats, HistogramSet
from hdsense.ranking.design import Design
from hdsense.ranking.directions import direction_in_words, resolve
from hdsense.ranking.fisher import Information
from hdsense.ranking.noise import weight_variances
from hdsense.ranking.operators import Operator, effective_events
from hdsense.ranking.pool import Measured
from hdsense.ranking.space import ParameterSpace

_MEAN_WEIGHT_PULL = 4.5
_LEAST_MEAN_WEIGHT_SLOPE = 0.01
_LEAST_EFFECTIVE_FRACTION = 0.2
_LEAST_EFFECTIVE_EVENTS = 1000
_MOST_CURVATURE = 0.3
_MOST_OVERFLOW = 0.05
_BAD_FIT = 3.0
_MOST_OF_THE_TRACE = 0.7


def check_simulation(hset: HistogramSet, design: Design, measured: list[Measured]) -> list[str]:
    """Check the weights, the steps, the axes and the fit behind the gradients."""
    return [
        *_bad_fits(measured),
        *_mean_weights(hset, design),
        *_few_events(hset),
        *_curvature(design, measured),
        *_overflow(measured),
        *_unknown_errors(measured),
    ]


def check_reach(
    everything: Information, singles: list[Information], space: ParameterSpace
) -> list[str]:
    """Name the parameters and directions that all observables together do not constrain."""
    names = [parameter.name for parameter in space.fitted]
    axes = np.eye(len(names))
    # In a small sample, one clear observable can be lost in the noise of all the others.
    witnesses = [everything, *singles]
    alive = np.array(
        [any(w.transformed(axis[None]).significant for w in witnesses) for axis in axes]
    )
    noisy = bool(everything.noise.any())
    remedy = " above the simulation noise" if noisy else ""
    warnings = []
    if not alive.all():
        warnings.append(
            f"No observable responds to {listing(np.array(names)[~alive], 12)}{remedy}. "
            f"Add observables that do{', or simulate more events' if noisy else ''}."
        )
    if alive.any():
        blind = resolve(everything.transformed(axes[alive]), space.prior[np.ix_(alive, alive)])
        living = np.array(names)[alive].tolist()
        directions = [direction_in_words(vector, living) for vector in blind.unresolved.T]
        if directions:
            warnings.append(
                f"No observable constrains the direction{'s' * (len(directions) > 1)} "
                f"{listing((f'({words})' for words in directions), 3)}{remedy}: "
                "the parameters can move that way together unnoticed."
            )
    return warnings


def check_balance(total: Floats, space: ParameterSpace) -> list[str]:
    """Warn if one of several parameters rules the traces, merely through its units."""
    shares = np.diag(total) / (np.trace(total) or 1)
    if len(shares) < 3 or shares.max() < _MOST_OF_THE_TRACE or np.any(space.units != 1):
        return []
    return [
        f"{space.parameters[shares.argmax()].name} holds {shares.max():.0%} of all traces, so "
        "HDSense ranks mainly for it. If the others matter as much, give each its plausible range "
        "with --scale, or use --method joint, which does not depend on units."
    ]


def _bad_fits(measured: list[Measured]) -> list[str]:
    quality = {m.observable.name: m.gradients.operator.chi2_per_ndf for m in measured}
    bad = {name: chi2 for name, chi2 in quality.items() if chi2 is not None and chi2 > _BAD_FIT}
    if not bad:
        return []
    worst = (f"{name} ({bad[name]:.3g})" for name in sorted(bad, key=lambda name: -bad[name]))
    verdict = (
        "Do not trust this ranking. Check that each run's histograms were made with its own "
        "parameters alone and has statistical errors, or scan a narrower range."
        if 2 * len(bad) > len(quality)
        else "Their errors are scaled up to match, but their gradients may be biased."
    )
    return [
        f"The fit does not describe the runs for {len(bad)} of {len(quality)} observables. "
        f"χ²/ndf: {listing(worst, 3)}. {verdict}"
    ]


def _mean_weights(hset: HistogramSet, design: Design) -> list[str]:
    if not isinstance(design.fit, Operator):
        return []
    sums = np.array([point.sum_weights or np.nan for point in hset.points])
    bases = [hset.point_index(point.base or point.name) for point in hset.points]
    excess = np.nan_to_num(sums / sums[bases] - 1)
    slopes = design.fit.slopes @ excess
    errors = _mean_weight_errors(hset, design.fit.slopes, bases, excess)
    sizes = [1.0 if p.log else abs(p.reference or 1.0) for p in design.parameters]
    found = [
        f"{parameter.name} ({slope:+.2f} per unit{' of ln θ' * parameter.log})"
        for parameter, slope, error, size in zip(
            design.parameters, slopes, errors, sizes, strict=True
        )
        if abs(slope) > max(_MEAN_WEIGHT_PULL * error, _LEAST_MEAN_WEIGHT_SLOPE / size)
    ]
    if not found:
        return []
    return [
        f"The mean weight moves away from 1 with {listing(found)}. Unless the cross section "
        "depends on it, those weights are wrong, and so is the ranking: generate the variation "
        "directly instead."
    ]


def _mean_weight_errors(
    hset: HistogramSet, slopes: Floats, bases: list[int], excess: Floats
) -> Floats:
    if hset.block_weights is not None:
        base = hset.block_weights[:, bases]
        influences = (hset.block_weights - (1 + excess) * base) / base.sum(axis=0)
        return np.linalg.norm(influences @ slopes.T, axis=0)
    variances = [weight_variances(hset, base, [row])[0] for row, base in enumerate(bases)]
    return np.abs(slopes) @ np.nan_to_num(np.sqrt(variances / effective_events(hset)[bases]))


def _few_events(hset: HistogramSet) -> list[str]:
    warnings = []
    effective = effective_events(hset)
    diluted = [
        f"{point.name} ({count:,.0f} of {point.events:,.0f})"
        for point, count in zip(hset.points, effective, strict=True)
        if point.events and count < _LEAST_EFFECTIVE_FRACTION * point.events
    ]
    if diluted:
        warnings.append(
            f"Few effective events, because the weights scatter widely: {listing(diluted, 4)}. "
            "A few events may dominate, and the errors may then be too small."
        )
    if np.isfinite(effective).all() and effective.max() < _LEAST_EFFECTIVE_EVENTS:
        warnings.append(
            f"Few effective events: {effective.max():,.0f} at most. Even the errors are rough."
        )
    return warnings


def _curvature(design: Design, measured: list[Measured]) -> list[str]:
    if not isinstance(design.fit, Operator) or not design.fit.bends:
        return []
    count = len(design.parameters)
    total = Information.total([each.information for each in measured])
    rows = np.eye(len(total.whitened))
    found = []
    for index, bend in enumerate(design.fit.bends):
        second = total.transformed(rows[[count + index]])
        first = total.transformed(rows[:count] * bend.steps[:, None])
        if first.significant and second.significant:
            ratio = np.sqrt(np.trace(second.unbiased) / np.trace(first.unbiased))
            names = [p.name for p, step in zip(design.parameters, bend.steps, strict=True) if step]
            if ratio > _MOST_CURVATURE:
                found.append(f"{' or '.join(names)} ({ratio:.0%} of the linear change)")
    if not found:
        return []
    return [
        f"The response is curved over the step in {listing(found)}, so the gradients may be "
        "biased. Take a smaller step."
    ]


def _overflow(measured: list[Measured]) -> list[str]:
    shares = {}
    for each in measured:
        values = np.nan_to_num(each.observable.values)
        totals = values.sum(axis=1)
        if each.observable.kind == "counts" and np.all(totals > 0):
            flow = each.gradients.operator.value @ (values[:, [0, -1]].sum(axis=1) / totals)
            if flow > _MOST_OVERFLOW:
                shares[each.observable.name] = flow
    if not shares:
        return []
    worst = sorted(shares, key=lambda name: -shares[name])
    return [
        "Much content lies in the underflow or overflow, where its shape is not seen: "
        f"{listing((f'{name} ({shares[name]:.0%})' for name in worst), 4)}. "
        "A wider axis may hold more information."
    ]


def _unknown_errors(measured: list[Measured]) -> list[str]:
    exact = [
        each.observable.name
        for each in measured
        if each.gradients.covariances is not None
        and not np.nansum(each.observable.variances)
        and not each.gradients.covariances.any()
    ]
    if not exact:
        return []
    return [
        f"The input gives no errors for {listing(dict.fromkeys(exact), 4)}. They are taken as "
        "exact: simulation noise in them would count as information."
    ]
