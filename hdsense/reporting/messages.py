"""The wording of every warning and note of a ranking, by its code.

Sentences here name command-line flags. Python callers get them with arguments in their place.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from hdsense.common.diagnostics import Diagnostic
from hdsense.common.errors import listing
from hdsense.common.flags import as_arguments
from hdsense.histograms.model import Floats
from hdsense.reporting.agreement_messages import AGREEMENT
from hdsense.stats.information.criteria import CRITERIA
from hdsense.stats.information.directions import INVOLVED, oriented

if TYPE_CHECKING:
    from hdsense.ranking.results import Ranking

_LONGEST_DIRECTIONS = 150


def sentence(diagnostic: Diagnostic, *, flags: bool = False) -> str:
    """Word one finding, for Python or with `flags` for the command line."""
    wording, facts = WORDING[diagnostic.code], diagnostic.facts
    text = wording.format(**facts) if isinstance(wording, str) else wording(**facts)
    return text if flags or diagnostic.code == "input" else as_arguments(text)


def sentences(found: Iterable[Diagnostic], level: str, *, flags: bool = False) -> list[str]:
    """Word the findings of one level, each once."""
    return list(dict.fromkeys(sentence(each, flags=flags) for each in found if each.level == level))


def for_command_line(ranking: "Ranking") -> "Ranking":
    """Return a ranking whose warnings and notes name flags."""
    warnings, notes = (sentences(ranking.diagnostics, x, flags=True) for x in ("warning", "note"))
    return replace(ranking, warnings=warnings, notes=notes)


def direction_in_words(vector: Floats, names: list[str]) -> str:
    """Write a direction as, for example, "0.81 aLund + 0.59 bLund"."""
    vector = oriented(np.asarray(vector))
    order = [index for index in np.argsort(-np.abs(vector)) if abs(vector[index]) > INVOLVED]
    terms = [f"{'+' if vector[i] > 0 else '−'} {abs(vector[i]):.2f} {names[i]}" for i in order]
    return " ".join(terms).removeprefix("+ ")


def directions_in_brief(vectors: list[Floats], names: list[str]) -> str:
    """List a few directions, each by its three leading terms."""
    found = []
    for vector in np.array(vectors):
        leading = vector * (np.abs(vector) >= np.sort(np.abs(vector))[-3:].min())
        more = " + …" * bool(np.abs(vector - leading).max() > INVOLVED)
        found.append(f"({direction_in_words(leading, names)}{more})")
    fitting = sum(end <= _LONGEST_DIRECTIONS for end in accumulate(map(len, found)))
    return listing(found, min(max(fitting, 1), 3))


def _each(table: dict[str, Any], form: str, most: int = 4) -> str:
    """List names with their numbers, the largest first."""
    largest = sorted(table, key=lambda name: -np.abs(table[name]).max())
    return listing((form.format(name, table[name]) for name in largest), most)


def _point(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())


def _bad_fit(chi2_per_ndf: dict[str, float], observables: int) -> str:
    finding = (
        f"The fit does not describe the runs for {len(chi2_per_ndf)} of {observables} observables. "
        f"χ²/ndf: {_each(chi2_per_ndf, '{} ({:.3g})', 3)}."
    )
    if 2 * len(chi2_per_ndf) <= observables:
        return f"{finding} Their errors are scaled up to match, but their gradients may be biased."
    return (
        f"Do not trust the HDSense ranking. {finding} The recommendation and its errors allow for "
        "that. Check that each run has statistical errors and only its own events, or narrow the "
        "ranges."
    )


def _blind(parameters: list[str], vectors: list[Floats], noisy: bool) -> str:
    directions = directions_in_brief(vectors, parameters)
    return (
        f"No observable constrains the direction{'s' * (len(vectors) > 1)} {directions}"
        f"{' above the simulation noise' * noisy}: the parameters can move that way together "
        f"unnoticed.{' More simulated events may resolve that.' * noisy}"
    )


def _units(units: dict[str, str]) -> str:
    words = {"log": "ln θ", "own": "their own units", "given": "units of the widths given"}
    kinds = {
        words[kind]: [name for name in units if units[name] == kind] for kind in units.values()
    }
    parts = (
        f"{listing(n, 4) if len(kinds) > 1 else 'parameters'} in {k}" for k, n in kinds.items()
    )
    return f"Traces and scores depend on units: {'; '.join(parts)}. --scale or --prior sets others."


def _basis(criterion: str, correlations: str | None) -> str:
    source = {
        "events": "with the correlations of the simulated events",
        "scan": "with the correlations that the scan's runs show",
        None: "taking the observables as independent, since the input does not show correlations",
    }[correlations]
    goal = "the largest trace of the information" if criterion == "trace" else None
    goal = goal or f"the smallest {CRITERIA[criterion].removeprefix('the ')}"
    return f"Chosen for {goal} in a joint fit (criterion {criterion}), {source}."


def _published(sources: dict[str, str | float]) -> str:
    words = {
        "statistical": "fitted as independent between bins, with any correlations that the "
        "simulation shows allowed for in the errors",
        "independent": "independent between bins",
        "observable": "one coherent shift of each table",
        "shared": "one coherent shift of all tables of its publication",
    }
    parts = (
        f"{listing((label for label in sources if sources[label] == kind), 4)}: "
        + words.get(str(kind), f"correlated over {kind} bins")
        for kind in dict.fromkeys(sources.values())
    )
    return f"Published errors. {'; '.join(parts)}. `correlations` in --experiments changes this."


ABOUT_HDSENSE = frozenset({"fillers", "ruled_by_units", "multinomial_misjudges"})
"""Findings about the table, which do not touch a recommendation that a joint fit chose."""

WORDING: dict[str, str | Callable[..., str]] = {
    "input": "{text}",
    **AGREEMENT,
    # The regression
    "scan_centre": lambda centre: (
        f"Gradients are taken at the centre of the scan: {_point(centre)} (--at)."
    ),
    "reference_assumed": "The input does not say what {parameter} is in the nominal sample. It is "
    "taken as {value:.4g}, midway between its variations; if it is not, give it with --at.",
    "linear_coordinate": "{parameter} is not positive everywhere, so its coordinate is linear.",
    "constant_parameter": "{parameter} is the same at all points and is left out.",
    "tied_parameters": "{parameter} only ever moves together with {other}, so the two count as one "
    "parameter, measured in {other}. Vary them one at a time to tell them apart.",
    "scan_weights_unused": "The scan is fitted to its runs alone: their weights are not used.",
    "short_runs": lambda events, weighted: (
        "Short runs, with under half the usual statistics: "
        + listing(f"{name} ({n:,.0f} events)" if n else name for name, n in events.items())
        + (
            ". They count for that much less in the fit."
            if weighted
            else ". They are left out, as --order weighs all runs alike."
        )
    ),
    "outlying_runs": lambda runs: (
        f"Outlying runs, far from the fit to all others, are left out: {listing(runs, 10)}. "
        "Check that their parameters and histograms belong together."
    ),
    "outside_scan": "{parameter} = {value:g} is outside the scan, which covers {range[0]:.4g} to "
    "{range[1]:.4g}. The gradients are extrapolated and may be far off.",
    "few_runs": "Too few runs: {runs} cannot show whether the response to the parameters is "
    "curved, nor how well it is known. That takes {wanted} or more.",
    # The simulation
    "bad_fit": _bad_fit,
    "mean_weight": lambda slopes: (
        f"The mean weight moves away from 1 with {_each(slopes, '{} ({:+.2f} per unit)', 6)}. "
        "Unless the cross section depends on it, those weights are wrong, and so is the ranking: "
        "generate the variation directly instead."
    ),
    "wide_weights": lambda events: (
        "Few effective events, because the weights scatter widely: "
        f"{_each(events, '{0} ({1[0]:,.0f} of {1[1]:,.0f})')}. "
        "A few events may dominate, and the errors may then be too small."
    ),
    "few_events": "Few effective events: {events:,.0f} at most. Even the errors are rough.",
    "curvature": lambda ratios: (
        "The response is curved over the step in "
        f"{_each(ratios, '{} ({:.0%} of the linear change)', 6)}, so the gradients may be biased. "
        "Take a smaller step."
    ),
    "step_bias": lambda bias, error, observables, parameters: (
        f"Judged by the response's curvature, the steps bias the traces by {abs(max(bias, 0)):.1%} "
        f"± {error:.1%} on average."
        + (
            f" It is more for {_each(observables, '{} ({:.0%})', 4)}. Take a smaller step in "
            f"{listing(parameters)} (--vary NAME,step=X)."
        )
        * bool(observables)
    ),
    "overflow": lambda shares: (
        "Much content lies in the underflow or overflow, where its shape is not seen: "
        f"{_each(shares, '{} ({:.0%})')}. A wider axis may hold more information."
    ),
    "no_errors": lambda observables: (
        f"The input gives no errors for {listing(observables, 4)}. They are taken as exact: "
        "simulation noise in them would count as information."
    ),
    # The measurement
    "left_out": lambda reason, observables: (
        f"Left out, because {reason}: {listing(observables, 4)}."
    ),
    "detector": lambda detector, others: (
        f"Observables are as the detector {detector} sees them"
        + f" (--detector: {listing(others)})" * bool(others)
        + "."
    ),
    "unmatched_tables": lambda tables: (
        f"Tables of the data that match no observable, or cannot be used: {listing(tables, 4)}. "
        "--data-map pairs them by hand, and `hdsense ls` shows how each was read."
    ),
    "unmatched_weight_lines": lambda lines: (
        f"These lines of the weight file match no bin: {listing(lines)}. "
        "Ranges are written PATH#2:5 or PATH@0.1:0.4."
    ),
    "other_normalisation": lambda name, ratio, others: (
        f"The data for {name} have {ratio:.3g} times the area of the simulation, so they are "
        "normalised differently. Only the shape is used."
        + f" The same goes for {listing(others, 3)}."
        * bool(others)
    ),
    "published_correlations": _published,
    "singular_covariance": lambda observables: (
        f"The covariance of {listing(observables, 4)} is singular, as that of a normalised "
        "distribution is. Combinations of bins that it gives no error are not used."
    ),
    # Correlations
    "correlations_unknown": "Correlations between observables are unknown here. Joint ranking "
    "needs events (hdsense run or analyze), or a scan.",
    "shortlisted": "Joint fits consider the best {fitted} of {observables} observables.",
    "residuals_unusable": lambda reason, observables: (
        f"The runs scatter less than their errors in {listing(observables, 3)}, as runs that share "
        "a seed do. They cannot show their correlations or the noise that they have in common, so "
        "the errors may be too small."
    ),
    "scan_correlations": "Correlations come from the scatter of the runs. The expected errors "
    "are uncertain by {uncertainty:.0%}; more runs would sharpen them.",
    # The information
    "no_response": lambda parameters, noisy: (
        f"No observable responds to {listing(parameters, 12)}"
        + (
            " above the simulation noise. Add observables that do, or simulate more events."
            if noisy
            else " at all. More events would not change that."
        )
    ),
    "blind_directions": _blind,
    "only_noise": "No observable's information stands above the simulation noise. "
    "Simulate more events, or take larger steps.",
    "uninformative": lambda observables: (
        f"Compatible with no information, so never recommended: {listing(observables)}."
    ),
    "paper_estimator": "The paper's plain estimator and bins: simulation noise is left in.",
    "noise_left_in": lambda observables, share: (
        f"Over {share:.0%} of the trace is simulation noise for {listing(observables)}. "
        "Without --paper it is removed."
    ),
    "units": _units,
    "held_fixed": lambda parameters: f"Held fixed: {listing(parameters, 12)}.",
    "profiled": lambda parameters: f"Profiled out: {listing(parameters, 12)}.",
    # The selection
    "criterion": lambda name, directions: (
        f"Sets are judged by {CRITERIA[name]} of a joint fit (criterion {name}), in {directions} "
        "resolved directions."
    ),
    "fillers": lambda sizes, observables: (
        f"At K = {listing(map(str, sizes), 8)} the HDSense score takes in observables that hold "
        f"almost no information ({listing(observables, 3)}), only because they overlap little. "
        "Do not measure them for that: the strong observables constrain the same direction."
    ),
    "ruled_by_units": "{parameter} holds {share:.0%} of all traces, so HDSense ranks mainly for "
    "it. If the others matter as much, give each its plausible range with --scale, or use "
    "--method joint, which does not depend on units.",
    "multinomial_misjudges": lambda factors: (
        "The HDSense table misjudges observables that an event fills many times. Their true "
        f"information differs by these factors: {_each(factors, '{} ({:.2g})')}. "
        "Joint fits and the expected errors allow for this."
    ),
    "joint_comparison": lambda size, best, gain: (
        f"Of the sets of {size} tried in a joint fit, {listing(best, 12)} would give {gain:.2g} "
        "times the information of this one (--method joint)."
        if best
        else f"Of the sets of {size} tried in a joint fit, none does better than this one."
    ),
    "range_holds": lambda points, least: (
        f"At {points} points across the scan, "
        + (
            f"the recommended set holds at least {least:.0%} of the best set's information."
            if least < 0.995
            else "no set does better than the recommended one."
        )
    ),
    "yields_in_fits": "The HDSense table counts only the shapes of distributions (--rate adds "
    "their yields). The recommendation and the expected errors count yields too.",
    "basis_fit": _basis,
    "basis_hdsense": "Chosen by the HDSense score, which guesses at correlations.",
    "size_none": "No observable stands above the simulation noise, so none is recommended.",
    "size_share": lambda share: (
        f"The smallest set that reaches {100 * share:g}% of the information in all observables."
    ),
    "share_missed": lambda share, largest: (
        f"No set of up to {largest} observables reaches {100 * share:g}% of the information in all."
    ),
    "size_budget": "The best score within the budget of {budget:g}.",
    "size_asked": "That is the size you asked for.",
    "size_exhausted": "No other observable carries information.",
    "size_repeats": "The others repeat the same information, so one more does not raise the score.",
    "size_default": lambda adds_one: (
        "That is one more than those required." if adds_one else "That is one for each parameter."
    ),
    "size_to_constrain": "Fewer would leave a parameter unconstrained.",
    "size_adds_nothing": "One more would add nothing.",
}
