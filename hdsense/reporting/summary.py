"""The recommendation in words: what the terminal, the report and the notebook all show first."""

import re
from dataclasses import dataclass
from itertools import accumulate

from hdsense.common.diagnostics import note
from hdsense.common.errors import listing
from hdsense.ranking.judge import EQUALLY_GOOD
from hdsense.ranking.results import Forecast, Ranking, Recommendation
from hdsense.reporting import phrases
from hdsense.reporting.lines import codes_by_text
from hdsense.reporting.messages import ABOUT_HDSENSE, sentence

# Errors are "just statistics" while no other source holds this share of a variance.
_NOTABLE_SOURCE = 0.05
_LONGEST_CAUTION = 180
_MOST_ALTERNATIVES = 2
_GRAVEST_FIRST = (
    "bad_fit", "mean_weight", "outside_scan", "bad_chi2", "advised_disagree", "no_response",
    "blind_directions", "share_missed", "wide_weights", "few_events", "no_errors",
)  # fmt: skip
_LIMITED_BY = "limited by"
_PROFESSOR = "in Professor's χ² fit"
_MILDEST = ("scan_correlations", "left_out", "unmatched_tables")


@dataclass(frozen=True)
class Summary:
    """Sentences and cells, not yet laid out. What does not apply is empty."""

    headline: str
    advice: str
    purposes: dict[str, str]
    """What each member is there for."""
    purpose_heading: str
    basis: str
    share: str
    """How much of all information the set holds, and what it costs."""
    forecast: Forecast
    alternatives: str
    errors_heading: str
    parameters: list[str]
    errors: dict[str, list[str]]
    """Rows by their labels, with a cell for each parameter."""
    caveats: str
    comparison: str
    """How HDSense's set differs."""
    over_range: str
    """How the set fares at single points of a scan."""


def recommended_names(ranking: Ranking) -> tuple[str, ...]:
    """Return the members of the set to act on; none if there is no such set."""
    return ranking.recommendation.observables if ranking.recommendation else ()


def _follows_hdsense(ranking: Ranking) -> bool:
    own = ranking.recommendation
    return own is None or own.basis == sentence(note("basis_hdsense"))


def summarise(ranking: Ranking) -> Summary | None:
    """Word the recommendation; None if there is none."""
    if (own := ranking.recommendation) is None:
        return None
    size, count = len(own.observables), len(ranking.observables)
    these = f"these {size}" if size > 1 else "this one"
    worth = []
    if share := phrases.share_in_words(ranking, own.share):
        hidden = "; noise hides some of that" * own.share_is_bound
        worth.append(f"The set holds {share} of the information in all observables{hidden}.")
    if own.cost is not None:
        worth.append(f"It costs {own.cost:g}.")
    errors = _error_rows(ranking, own)
    caveats = [
        phrases.forecast_caveats(own.forecast),
        phrases.bound_legend(cell for row in errors.values() for cell in row),
        "A weight file gets Professor's errors." * (_PROFESSOR in errors),
        "Beside a source is its share of the variance."
        * any(cell.endswith("%") for cell in errors.get(_LIMITED_BY, ())),
    ]
    return Summary(
        headline=f"Measure {these} of {count} observable{'s' * (count > 1)}.",
        advice=own.advice,
        purposes={name: phrases.part_in_set(ranking, own, name) for name in own.observables},
        purpose_heading="errors without it" if own.error_growth else "constrains",
        basis=own.basis,
        share=" ".join(worth),
        forecast=own.forecast,
        alternatives=_alternatives(ranking, own),
        errors_heading=errors_heading(ranking, own.forecast),
        parameters=phrases.short_names(ranking.parameters),
        errors=errors,
        caveats=" ".join(filter(None, caveats)),
        comparison=_comparison(ranking, own),
        over_range=" ".join(sentence(d) for d in ranking.diagnostics if d.code == "range_holds"),
    )


def errors_heading(ranking: Ranking, forecast: Forecast) -> str:
    """Say which measurement, which fit and which part of a scan a forecast is for."""
    published = any("published errors" in each.treatment for each in ranking.observables.values())
    size = f" with {ranking.events:,.0f} events" if ranking.events > 1 else ""
    measurement, where = " with the given data" if published else size, ""
    if ranking.averaged_over:
        pinned = [p for p in ranking.parameters if p.name not in ranking.averaged_over]
        point = listing((f"{p.name} = {p.reference:.4g}" for p in pinned), 3)
        where = f" (rms over the scan's range{f', at {point}' * bool(pinned)})"
    return f"Expected errors{measurement}{where}, from {phrases.fit_in_words(forecast)}"


def errors_in_a_row(ranking: Ranking, forecast: Forecast) -> list[str]:
    """Return a sentence with each parameter's expected error, and then the caveats."""
    cells = phrases.errors_in_words(ranking, forecast)
    named = list(zip(phrases.short_names(ranking.parameters), cells, strict=True))
    errors = ", ".join(f"{name} {cell}" for name, cell in named if cell != phrases.UNCONSTRAINED)
    free = ", ".join(name for name, cell in named if cell == phrases.UNCONSTRAINED)
    listed = "; ".join(filter(None, [errors, f"unconstrained: {free}" * bool(free)]))
    caveats = f"{phrases.forecast_caveats(forecast)} {phrases.bound_legend(cells)}"
    return [f"{errors_heading(ranking, forecast)}: {listed}.", caveats.strip()]


def sorted_warnings(ranking: Ranking) -> tuple[list[str], list[str]]:
    """Return the warnings that bear on the set, the gravest first, and those on the table alone."""
    codes = codes_by_text(ranking.diagnostics, sentence)
    aside = frozenset() if _follows_hdsense(ranking) else ABOUT_HDSENSE
    order = {code: place for place, code in enumerate([*_GRAVEST_FIRST, "", *_MILDEST])}
    relevant = [text for text in ranking.warnings if codes.get(text) not in aside]
    relevant.sort(key=lambda text: order.get(codes.get(text, ""), order[""]))
    return relevant, [text for text in ranking.warnings if codes.get(text) in aside]


def opening(warning: str) -> str:
    """Return as many whole sentences as are short together."""
    sentences = re.split(r"(?<=\.) (?=[A-Zχ`-])", warning)
    count = sum(end <= _LONGEST_CAUTION for end in accumulate(map(len, sentences)))
    return " ".join(sentences[: max(count, 1)])


def _error_rows(ranking: Ranking, own: Recommendation) -> dict[str, list[str]]:
    rows = {"this set": phrases.errors_in_words(ranking, own.forecast)}
    sources = [own.forecast.limited_by.get(parameter.name, {}) for parameter in ranking.parameters]
    others = (share for each in sources for label, share in each.items() if label != "statistics")
    if max(others, default=0) >= _NOTABLE_SOURCE:
        rows[_LIMITED_BY] = [phrases.largest_source(each) for each in sources]
    plain = phrases.errors_in_words(ranking, own.professor_forecast or own.forecast)
    if plain != rows["this set"]:
        rows[_PROFESSOR] = plain
    if own.hdsense and own.hdsense.forecast:
        rows["HDSense's set"] = phrases.errors_in_words(ranking, own.hdsense.forecast)
    return rows


def _alternatives(ranking: Ranking, own: Recommendation) -> str:
    if own.alternatives:
        each = 2 if len(own.alternatives) <= 2 else 1
        groups = [
            " or ".join(phrases.brief_names(ranking, (name, *own.alternatives[name][:each])))
            for name in own.observables
            if name in own.alternatives
        ]
        rest = len(groups) - _MOST_ALTERNATIVES
        more = f"; {rest} more in the report" if rest > 0 else ""
        return f"Either will do: {'; '.join(groups[:_MOST_ALTERNATIVES])}{more}."
    ties = [s.tie for s in ranking.selections if s.observables == own.observables and s.tie]
    return f"{phrases.tie_in_words(ties[0])}." if ties and _follows_hdsense(ranking) else ""


def _comparison(ranking: Ranking, own: Recommendation) -> str:
    if (rival := own.hdsense) is None:
        return ""
    exchange = phrases.exchange_in_words(ranking, own.observables, rival.observables)
    share = phrases.share_in_words(ranking, rival.share)
    holds = f", and holds {share} of the information" * bool(share)
    leads = (rival.share or 0) > (own.share or 1) * (1 + EQUALLY_GOOD)
    doubt = " Its lead may be the forecast's noise: the search does not see it." * leads
    return f"HDSense's set has {exchange}{holds}.{doubt}"
