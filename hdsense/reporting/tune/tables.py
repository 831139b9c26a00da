"""The tables and sentences that the terminal and the page share. First rows are headings."""

import math

from hdsense.reporting.lines import codes_by_text
from hdsense.reporting.phrases import UNCONSTRAINED, largest_source, with_error
from hdsense.reporting.tune.messages import sentence
from hdsense.tuning.results import ObservableFit, Tune

_VERDICTS = ("coverage", "poor_coverage", "what_helps", "simulation_limits")
# From here on the scale reads as 1.1. For a good χ² it is only near 1.
_NOTABLE_SCALE = 1.05


def headline(tune: Tune) -> str:
    """Say what was fitted, and how well."""
    count = sum(each.fitted for each in tune.observables.values())
    which = f"{count} of {len(tune.observables)}" if tune.of_all else str(count)
    text = (
        f"Tuned to {which} observable{'s' * (which != '1')}: χ² = {_chi2(tune.chi2)} for "
        f"{tune.ndf} degree{'s' * (tune.ndf != 1)} of freedom "
        f"(probability {_chance(tune.probability)})."
    )
    if tune.of_all:
        text += f" The tune to all has {_chi2(tune.of_all.chi2)} for {tune.of_all.ndf}."
    if tune.unconstrained:
        text += f" Unconstrained parameters: {len(tune.unconstrained)} of {len(tune.values)}."
    return text


def parameter_rows(tune: Tune) -> list[list[str]]:
    """Return each parameter's value with its error and interval, and what limits it."""
    rows = []
    for name, value in tune.values.items():
        error = tune.errors[name]
        row = {"parameter": name, "tune": with_error(value, error)}
        row["68% interval"] = " to ".join(_to_error(end, error) for end in tune.intervals[name])
        if tune.uncorrelated:
            row["full error"] = f"± {_to_error(tune.full_errors[name], tune.full_errors[name])}"
        if tune.of_all:
            row["tune to all"] = with_error(tune.of_all.values[name], tune.of_all.errors[name])
        free, source = name in tune.unconstrained, largest_source(tune.error_sources[name])
        row |= {"start": f"{tune.start[name]:.4g}", "limited by": UNCONSTRAINED if free else source}
        rows.append(row)
    rows += [{"parameter": n, "tune": f"{value:.4g} (fixed)"} for n, value in tune.fixed.items()]
    return [list(rows[0]), *([row.get(heading, "") for heading in rows[0]] for row in rows)]


def _to_error(value: float, error: float) -> str:
    """Write a value to the two leading digits of an error, but never as a false zero."""
    if abs(value) < error / 10:
        return f"{value:.2g}"
    return f"{value:.{max(1 - math.floor(math.log10(error or 1)), 0)}f}"


def errors_in_words(tune: Tune) -> str:
    """Say what the errors hold."""
    text = "The errors"
    if tune.uncorrelated:
        text = "The quoted errors are Professor's: Δχ² = 1 with independent bins. The full ones"
        text += ", by which a parameter is unconstrained," * bool(tune.unconstrained)
    text += f" include {'correlations, ' * bool(tune.correlations)}the simulation's noise and the "
    text += "response's error."
    if tune.error_scale >= _NOTABLE_SCALE:
        text += f" For the large χ², the data's errors count as {tune.error_scale:.2g} times wider."
    return text


def verdicts(tune: Tune) -> list[str]:
    """Return how often such intervals held the truth, and what would narrow them most."""
    codes = codes_by_text(tune.diagnostics, sentence)
    return [text for text in (*tune.warnings, *tune.notes) if codes.get(text) in _VERDICTS]


def by_misfit(tune: Tune, *, fitted: bool) -> dict[str, ObservableFit]:
    """Return the observables that were fitted, or the others, the largest excess of χ² first."""
    chosen = [item for item in tune.observables.items() if item[1].fitted == fitted]
    return dict(sorted(chosen, key=lambda item: item[1].bins - item[1].chi2))


def observable_rows(tune: Tune, *, fitted: bool) -> list[list[str]]:
    """Return the χ² of each of `by_misfit`."""
    rows = [["observable", "bins", "χ² before", "χ² after", "probability", "tension"]]
    for name, each in by_misfit(tune, fitted=fitted).items():
        judged = [_chance(each.probability or 0), f"{each.tension or 0:.1f}σ"]
        rows.append([name, str(each.bins), _chi2(each.chi2_before), _chi2(each.chi2), *judged])
    return [row[: 4 + fitted * (1 + (len(rows) > 2))] for row in rows]


def prediction_in_words(tune: Tune) -> str:
    """Say how the observables that were not fitted fare, if there are any."""
    others = by_misfit(tune, fitted=False).values()
    if not others:
        return ""
    before, after = sum(each.chi2_before or 0 for each in others), sum(each.chi2 for each in others)
    return (
        f"Not fitted: {len(others)} with {sum(each.bins for each in others)} bins, whose χ² goes "
        f"from {_chi2(before)} to {_chi2(after)}."
    )


def _chi2(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}"


def _chance(probability: float) -> str:
    return "< 0.001" if probability < 0.001 else f"{probability:.2g}"
