"""The wording of a tune's warnings and notes. Those that it shares with a ranking stand there."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from hdsense.common.diagnostics import Diagnostic
from hdsense.common.errors import listing
from hdsense.common.flags import as_arguments
from hdsense.histograms.model import Floats
from hdsense.reporting import messages
from hdsense.reporting.agreement_messages import AGREEMENT, largest
from hdsense.reporting.phrases import shortened_names
from hdsense.reporting.tune.settings import SETTINGS_WORDING

if TYPE_CHECKING:
    from hdsense.tuning.results import Tune


def sentence(diagnostic: Diagnostic, *, flags: bool = False) -> str:
    """Word one finding, for Python or with `flags` for the command line."""
    wording = WORDING.get(diagnostic.code)
    if wording is None:
        return messages.sentence(diagnostic, flags=flags)
    facts = diagnostic.facts
    text = wording.format(**facts) if isinstance(wording, str) else wording(**facts)
    return text if flags else as_arguments(text)


def worded(tune: "Tune", *, flags: bool = False) -> "Tune":
    """Return a tune whose warnings and notes are those of its diagnostics, each once."""
    warnings, notes = (
        list(dict.fromkeys(sentence(d, flags=flags) for d in tune.diagnostics if d.level == level))
        for level in ("warning", "note")
    )
    of_all = tune.of_all and worded(tune.of_all, flags=flags)
    return replace(tune, warnings=warnings, notes=notes, of_all=of_all)


def _point(values: dict[str, float]) -> str:
    return listing((f"{name} = {value:.4g}" for name, value in values.items()), 13)


def _counts(bins: dict[str, list[int]]) -> str:
    return listing((f"{name} ({lost} of {held})" for name, (lost, held) in bins.items()), 5)


def _flat(parameters: list[str], vectors: list[Floats], unconstrained: list[str]) -> str:
    directions = messages.directions_in_brief(vectors, shortened_names(parameters))
    parts = [
        listing(unconstrained, 12),
        f"the direction {directions}, in units of the ranges" * bool(vectors),
    ]
    stay = " Such a parameter stays near the middle of its range, or at its prior." * bool(
        unconstrained
    )
    return (
        f"The data leave unconstrained: {'; and '.join(filter(None, parts))}.{stay} Fit more "
        "observables, fewer parameters (--parameter), or use --prior."
    )


def _coverage(runs: int, held: float, pull_rms: float) -> str:
    return (
        f"In {runs} tunes to held-out runs, 68% intervals held the truth {held:.0%} of the time "
        f"(pulls: {pull_rms:.2f})."
    )


def _what_helps(data: float, noise: float, misfit: float, model: float) -> str:
    share, remedy, source = max(
        (model, "A better model", "the bad χ²"),
        (data, "Better data", "their errors"),
        (noise, "More events in the scan", "its noise"),
        (misfit, "More runs (`hdsense scan --around`)", "the misfit"),
    )
    share /= data + noise + misfit + model or 1
    return f"{remedy} would help most: {share:.0%} of the variance is from {source}."


def _at_edge(values: dict[str, float], scan: bool) -> str:
    remedy = (
        "Extend the scan that way, as hdsense scan --around does."
        if scan
        else "Give tune the card in place of the file, and it generates where the data lead."
    )
    return (
        f"The data press against the edge of what the input covers: {_point(values)}. The "
        f"best fit may lie beyond it, and the errors do not allow for that. {remedy}"
    )


def _at_limit(values: dict[str, float], reasons: list[str]) -> str:
    beyond = f' Further on it corrects a setting ("{listing(reasons, 2)}").' * bool(reasons)
    return (
        f"The data press against the edge of what Pythia allows: {_point(values)}.{beyond} The "
        "values and their intervals are kept inside. Usually a parameter is making up for one that "
        "is not fitted."
    )


def _simulation_limits(shares: dict[str, float], precision: float, events: float) -> str:
    if not shares:
        return f"The simulation adds less than {precision:.0%} to every error."
    names = shortened_names(list(shares))
    factors = [max(1 - share, 1e-4) ** -0.5 for share in shares.values()]
    widened = largest(dict(zip(names, factors, strict=True)), "×{:.1f}", 13)
    return (
        f"The simulation still limits the errors, and widens those of {widened}. With about "
        f"{events:,.0f} events in all it would add less than {precision:.0%} to each: go on with "
        "--resume and that -n."
    )


def _order_matters(parameter: str, value: float, by_order: dict[str, float]) -> str:
    found = ", ".join(f"{each:.3g} with --order {order}" for order, each in by_order.items())
    return (
        f"The result moves with the polynomial's order: {parameter} is {value:.3g} here, and "
        f"{found}. A narrower scan around the tune would settle it."
    )


WORDING: dict[str, str | Callable[..., str]] = {
    **SETTINGS_WORDING,
    # The data against the model
    **AGREEMENT,
    "choice_matters": lambda differences: (
        "The tune to all observables differs from this one in "
        f"{largest(differences, '{:.1f} errors')}: the result depends on the choice."
    ),
    "bad_chi2_of_all": "The model does not describe all observables together: χ² = {chi2:,.0f} for "
    "{ndf} degrees of freedom. Tune without -k to see which are at fault.",
    # The minimum
    "at_edge": _at_edge,
    "at_limit": _at_limit,
    "not_converged": "The tune stopped at run {runs}, after {events:,} events, before a run had "
    "confirmed it. Its last step is {step:.1f}σ. Go on with --resume and a larger "
    "--max-runs.",
    "pythia_objects": lambda objections: (
        "Pythia does not take the tuned values as they are, so its events will differ from the "
        f"prediction. It says: {listing(objections, 3).rstrip('.')}. Hold one of the parameters "
        "concerned fixed (--parameter), or use --prior."
    ),
    "runs": "The fit is to {runs} runs, with {events:,} events in all. The χ² and the histograms "
    "are those of the last {last:,}, which were generated at the quoted values. Only {first:,} "
    "were generated at the start, and their noise lowers the χ² before.",
    "simulation_limits": _simulation_limits,
    "beyond_steps": lambda steps: (
        f"The tune lies beyond the variations in {largest(steps, '{:.1f} steps')}, where a linear "
        "response may not hold. Generate again at these values, or give tune the card."
    ),
    "flat_directions": _flat,
    "second_minimum": "The values that fit form separate minima or a strongly curved valley. The "
    "errors span them all, so look at the page's picture, or at the tune's samples.",
    # The response
    "order_matters": _order_matters,
    "runs_not_described": lambda chi2_per_ndf, observables: (
        f"No polynomial describes the scan's runs for {len(chi2_per_ndf)} of {observables} "
        f"observables. χ²/ndf: {largest(chi2_per_ndf, '{:.3g}', 3)}. The tune may be biased: "
        "scan a narrower range."
    ),
    "coverage": _coverage,
    "poor_coverage": lambda **facts: f"The errors are too small. {_coverage(**facts)} Add runs.",
    "what_helps": _what_helps,
    "zoomed": "The response is fitted to the {runs} runs that crowd around the tune.",
    "tuned_polynomial": "Predictions come from a polynomial of order {order} through {runs} runs.",
    "tuned_linearly": "Predictions are linear around the run's own point, and are followed for "
    "{steps:g} steps of each parameter.",
    # The measurement
    "bins_without_errors": lambda bins: (
        f"Bins of the data that have no error are left out: {_counts(bins)}."
    ),
    "tune_without_correlations": "This input does not show the correlations between bins. If they "
    "are filled by the same events, the errors are too small, by a factor of 2 to 3 in a typical "
    "LEP tune. A file of hdsense run shows them, and so does a scan.",
    "weighted_chi2": "With a weight file the bins count as independent in the χ², as in Professor. "
    "The total holds the weights; each observable's own χ² does not.",
    "tuned_to_recommended": "The fit is to the {size} of {observables} observables that rank "
    "recommends.",
    "short_eigentunes": lambda names: (
        f"These eigentunes stop short of one error, at a parameter's limit: {listing(names, 12)}."
    ),
}
