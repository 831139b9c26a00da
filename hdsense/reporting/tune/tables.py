"""The tables and sentences that the terminal and the page share. First rows are headings."""

from hdsense.reporting.phrases import with_error
from hdsense.tuning.results import ObservableFit, Tune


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
    return text


def parameter_rows(tune: Tune) -> list[list[str]]:
    """Return each parameter's value with its errors, and where it started."""
    other = "full error" if tune.uncorrelated else "Δχ² = 1"
    rows = [
        ["parameter", "tune", other, *["tune to all"] * bool(tune.of_all), "start", "limited by"]
    ]
    for name, value in tune.values.items():
        error = (tune.full_errors if tune.uncorrelated else tune.naive_errors)[name]
        of_all = (
            [with_error(tune.of_all.values[name], tune.of_all.errors[name])] if tune.of_all else []
        )
        source, share = max(tune.error_sources[name].items(), key=lambda item: item[1])
        source = "the data's errors" if source == "total" else source
        cells = [with_error(value, tune.errors[name]), f"± {error:.2g}", *of_all]
        rows.append([name, *cells, f"{tune.start[name]:.4g}", f"{source} {share:.0%}"])
    padding = [""] * (len(rows[0]) - 2)
    return rows + [[name, f"{value:.4g} (fixed)", *padding] for name, value in tune.fixed.items()]


def errors_in_words(tune: Tune) -> str:
    """Say what the two errors are."""
    held = "correlations, the simulation's noise" if tune.correlations else "the simulation's noise"
    scaled = f", and are scaled by {tune.error_scale:.2g} for the bad χ²" * (tune.error_scale > 1)
    if tune.uncorrelated:
        return (
            "The quoted errors are Professor's: Δχ² = 1 with independent bins. "
            f"The full ones include {held} and the response's error{scaled}."
        )
    return (
        f"The errors include {held} and the response's error{scaled}. "
        "Δχ² = 1 is what the fit alone would claim."
    )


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
