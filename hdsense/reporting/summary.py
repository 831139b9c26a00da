"""The recommendation in words: what the terminal, the report and the notebook all show first."""

import re
from dataclasses import dataclass
from itertools import accumulate

from hdsense.common.diagnostics import note
from hdsense.ranking.results import Forecast, Ranking, Recommendation, Selection
from hdsense.reporting import phrases
from hdsense.reporting.messages import ABOUT_HDSENSE, sentence

# Errors are "just statistics" while no other source holds this share of a variance.
_NOTABLE_SOURCE = 0.05
_ALL_OF_IT = 0.995
_LONGEST_SOURCE = 30
_LONGEST_CAUTION = 180
_MOST_ALTERNATIVES = 3
_GRAVEST_FIRST = (
    "bad_fit", "mean_weight", "outside_scan", "no_response", "blind_directions", "share_missed",
    "wide_weights", "few_events", "no_errors",
)  # fmt: skip
_LIMITED_BY = "limited by"
_PROFESSOR = "in Professor's χ² fit"
_MILDEST = ("scan_correlations", "left_out", "unmatched_tables")


@dataclass(frozen=True)
class Member:
    """One recommended observable."""

    name: str
    title: str
    """As in the input, so it may hold TeX."""
    purpose: str
    alternatives: tuple[str, ...]


@dataclass(frozen=True)
class Summary:
    """Sentences and cells, not yet laid out. What does not apply is empty."""

    headline: str
    advice: str
    members: list[Member]
    purpose_heading: str
    basis: str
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


def recommended(ranking: Ranking) -> Recommendation | Selection | None:
    """Return the set to act on. A ranking that was built by hand may have only its selections."""
    return ranking.recommendation or (ranking.selection() if ranking.advised else None)


def recommended_names(ranking: Ranking) -> tuple[str, ...]:
    """Return the members of the set to act on; none if there is no such set."""
    return chosen.observables if (chosen := recommended(ranking)) else ()


def follows_hdsense(ranking: Ranking) -> bool:
    """Whether the HDSense score chose the set to act on."""
    if ranking.recommendation is None:
        return ranking.method == "hdsense"
    return ranking.recommendation.basis == sentence(note("basis_hdsense"))


def compared_forecasts(ranking: Ranking) -> dict[str, Forecast]:
    """Return the forecast of the set to act on, then one to hold it against, by their labels."""
    chosen = recommended(ranking)
    if chosen is None or chosen.forecast is None:
        return {}
    found = {f"Recommended set of {len(chosen.observables)}": chosen.forecast}
    rival = ranking.recommendation and ranking.recommendation.hdsense
    other = rival or (ranking.selections[-1] if ranking.selections else None)
    if other and other.forecast and set(other.observables) != set(chosen.observables):
        whose = "HDSense's" if ranking.method == "hdsense" else "Best"
        found[f"{whose} set of {other.k}"] = other.forecast
    return found


def summarise(ranking: Ranking) -> Summary | None:
    """Word the recommendation; None if there is none."""
    if (chosen := recommended(ranking)) is None:
        return None
    own, forecast, size = ranking.recommendation, chosen.forecast, len(chosen.observables)
    count = len(ranking.observables)
    these = f"these {size}" if size > 1 else "this one"
    basis = [own.basis] if own else []
    if chosen.share is not None and own and own.share_is_bound:
        basis.append(
            f"The set holds at most {chosen.share:.0%} of the information in all observables, "
            "some of which is lost in the simulation's noise."
        )
    elif chosen.share is not None:
        basis.append(f"The set holds {chosen.share:.0%} of the information in all observables.")
    if chosen.cost is not None:
        basis.append(f"It costs {chosen.cost:g}.")
    errors = _error_rows(ranking, forecast) if forecast else {}
    bounded = any(cell.startswith("> ") for row in errors.values() for cell in row)
    caveats = [
        phrases.forecast_caveats(forecast) if forecast else "",
        phrases.BOUND_LEGEND * bounded,
        "A weight file gets Professor's errors." * (_PROFESSOR in errors),
        "Beside a source is its share of the variance."
        * any(cell.endswith("%") for cell in errors.get(_LIMITED_BY, ())),
    ]
    return Summary(
        headline=f"Measure {these} of {count} observable{'s' * (count > 1)}.",
        advice=own.advice if own else ranking.advice,
        members=[
            Member(
                name,
                ranking.observables[name].title,
                phrases.part_in_set(ranking, chosen, name),
                own.alternatives.get(name, ()) if own else (),
            )
            for name in chosen.observables
        ],
        purpose_heading="errors without it" if chosen.error_growth else "constrains",
        basis=" ".join(basis),
        alternatives=_alternatives(ranking, chosen),
        errors_heading=errors_heading(ranking, forecast) if forecast else "",
        parameters=phrases.short_names(ranking.parameters),
        errors=errors,
        caveats=" ".join(filter(None, caveats)),
        comparison=_comparison(ranking),
        over_range=" ".join(sentence(d) for d in ranking.diagnostics if d.code == "range_holds"),
    )


def errors_heading(ranking: Ranking, forecast: Forecast) -> str:
    """Say which measurement and which fit a forecast is for."""
    published = any("published errors" in each.treatment for each in ranking.observables.values())
    size = f" with {ranking.events:,.0f} events" if ranking.events > 1 else ""
    measurement = " with the given data" if published else size
    return f"Expected errors{measurement}, from {phrases.fit_in_words(forecast)}"


def sorted_warnings(ranking: Ranking) -> tuple[list[str], list[str]]:
    """Return the warnings that bear on the set, the gravest first, and those on the table alone."""
    codes = {
        sentence(each, flags=flags): each.code
        for each in ranking.diagnostics
        for flags in (False, True)
    }
    aside = frozenset() if follows_hdsense(ranking) else ABOUT_HDSENSE
    order = {code: place for place, code in enumerate([*_GRAVEST_FIRST, "", *_MILDEST])}
    relevant = [text for text in ranking.warnings if codes.get(text) not in aside]
    relevant.sort(key=lambda text: order.get(codes.get(text, ""), order[""]))
    return relevant, [text for text in ranking.warnings if codes.get(text) in aside]


def cautions(ranking: Ranking) -> list[str]:
    """Return the start of each warning that bears on the set."""
    return list(map(_opening, sorted_warnings(ranking)[0]))


def _opening(warning: str) -> str:
    """Return as many whole sentences as are short together, and a verdict wherever it stands."""
    sentences = re.split(r"(?<=\.) (?=[A-Zχ`-])", warning)
    ends = list(accumulate(map(len, sentences)))
    return " ".join(
        text
        for text, end in zip(sentences, ends, strict=True)
        if end <= max(_LONGEST_CAUTION, ends[0]) or text.startswith("Do not trust")
    )


def _error_rows(ranking: Ranking, forecast: Forecast) -> dict[str, list[str]]:
    def cells(each: Forecast) -> list[str]:
        return [phrases.error_in_words(each, parameter) for parameter in ranking.parameters]

    rows, own = {"this set": cells(forecast)}, ranking.recommendation
    sources = [forecast.limited_by.get(parameter.name, {}) for parameter in ranking.parameters]
    others = (share for each in sources for label, share in each.items() if label != "statistics")
    if max(others, default=0) >= _NOTABLE_SOURCE:
        rows[_LIMITED_BY] = [_largest_source(each) for each in sources]
    if own and own.professor_forecast and cells(own.professor_forecast) != rows["this set"]:
        rows[_PROFESSOR] = cells(own.professor_forecast)
    if own and own.hdsense and own.hdsense.forecast:
        rows["HDSense's set"] = cells(own.hdsense.forecast)
    return rows


def _largest_source(shares: dict[str, float]) -> str:
    if not shares:
        return ""
    label = max(shares, key=shares.__getitem__)
    named = "total error" if label == "total" else phrases.shortened(label, _LONGEST_SOURCE)
    return named if shares[label] > _ALL_OF_IT else f"{named} {shares[label]:.0%}"


def _alternatives(ranking: Ranking, chosen: Recommendation | Selection) -> str:
    if isinstance(chosen, Recommendation) and chosen.alternatives:
        each = 2 if len(chosen.alternatives) <= 2 else 1
        groups = [
            " or ".join(phrases.brief_names(ranking, (name, *chosen.alternatives[name][:each])))
            for name in chosen.observables
            if name in chosen.alternatives
        ]
        rest = len(groups) - _MOST_ALTERNATIVES
        more = f"; {rest} more with a stand-in, in the report" if rest > 0 else ""
        return f"Either will do: {'; '.join(groups[:_MOST_ALTERNATIVES])}{more}."
    if isinstance(chosen, Recommendation) and not follows_hdsense(ranking):
        return ""
    ties = [s.tie for s in ranking.selections if s.observables == chosen.observables and s.tie]
    return f"{phrases.tie_in_words(ties[0])}." if ties else ""


def _comparison(ranking: Ranking) -> str:
    own = ranking.recommendation
    if own is None or (rival := own.hdsense) is None:
        return ""
    exchange = phrases.exchange_in_words(ranking, own.observables, rival.observables)
    share = "" if rival.share is None else f", and holds {rival.share:.0%} of the information"
    return f"HDSense's set has {exchange}{share}."
