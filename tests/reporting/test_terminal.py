import re
from dataclasses import replace

import numpy as np
import pytest
from made_rankings import made_ranking, with_recommendation, with_titles

from hdsense.common.diagnostics import note, warning
from hdsense.ranking.results import Tie
from hdsense.reporting.messages import sentence, sentences
from hdsense.reporting.terminal import ranking_as_text
from hdsense.reporting.weight_file import weight_file_remarks
from hdsense.stats.measurement.bin_errors import STATISTICS

NAMES = ["one", "two", "three", "four", "five", "six"]


def first_screen(ranking):
    return ranking_as_text(ranking).partition("The HDSense ranking:")[0]


def row(ranking, label):
    """Return the cells of a row of errors, across all blocks of parameters."""
    lines = re.findall(rf"^  {label}  +(.*)", first_screen(ranking), re.MULTILINE)
    return [cell for line in lines for cell in re.split("  +", line)]


def with_errors(ranking, errors, **fields):
    names = [parameter.name for parameter in ranking.parameters]
    forecast = ranking.selections[-1].forecast
    return replace(forecast, errors=dict(zip(names, errors, strict=True)), **fields)


def with_findings(ranking, *found):
    return replace(ranking, diagnostics=list(found), warnings=sentences(found, "warning"))


def test_the_recommendation_leads_and_hdsense_s_set_stands_beside_it():
    ranking = with_titles(made_ranking(NAMES, ["a", "b"]), [r"Mean $\pi^0$ yield"])
    ranking = with_recommendation(ranking, alternatives={"four": ("six",)})
    text = first_screen(ranking)
    assert re.findall(r"^  (\w+) +a ×2.5", text, re.MULTILINE) == ["four", "one", "three"]
    assert re.search("one .*Mean π⁰ yield", text)
    assert "Chosen in a joint fit. The set holds 90%" in text
    assert "Either will do: four or six." in text
    assert "HDSense's set has two in place of four" in text
    for label, chosen in (
        ("this set", ranking.recommendation),
        ("HDSense's set", ranking.selection()),
    ):
        shown = [float(cell.rstrip("%")) / 100 for cell in row(ranking, label)]
        assert shown == pytest.approx(list(chosen.forecast.errors.values()), rel=0.05)
    assert re.search(r"\+ one .*Mean π⁰ yield", ranking_as_text(ranking))


def test_a_member_that_was_forced_in_is_not_said_to_help():
    growth = {"four": (1.0, 1.01), "one": (1.0, 1.0), "three": (1.3, 40.0)}
    ranking = made_ranking(NAMES, ["a", "b"])
    ranking = with_recommendation(ranking, error_growth=growth, required=("one",))
    assert [row(ranking, name)[0] for name in growth] == [
        "wider error ellipse",
        "about the same (required)",
        "b needs it, a ×1.3",
    ]


def test_bounds_and_limiting_sources_are_told_apart_from_plain_errors():
    ranking = made_ranking(NAMES, ["a", "b", "c", "d"])
    sources = {"a": {"tracking": 0.7, "statistics": 0.3}, "b": {"statistics": 1.0}}
    forecast = with_errors(
        ranking, [0.02, 1.5, 0.031, 9], lower_bounds=("c", "d"), unconstrained=("d",)
    )
    limited = with_recommendation(ranking, forecast=replace(forecast, limited_by=sources))
    assert row(limited, "this set") == ["2.0%", "150%", "> 3.1%", "not constrained"]
    assert row(limited, "limited by") == ["tracking 70%", "statistics"]
    plain = replace(forecast, limited_by={"a": {STATISTICS: 1.0}})
    assert not row(with_recommendation(ranking, forecast=plain), "limited by")


def test_professor_s_errors_show_where_they_differ_and_go_with_a_weight_file():
    ranking = made_ranking(NAMES, ["a", "b"])
    own = with_errors(ranking, [0.01, 0.02], correlated=True)
    worse = with_errors(ranking, [0.03, 0.04], correlated=True, fit="professor")
    differing = with_recommendation(ranking, forecast=own, professor_forecast=worse)
    assert "from a fit that uses all correlations" in first_screen(differing)
    assert row(differing, "in Professor's χ² fit") == ["3.0%", "4.0%"]
    assert "Professor's χ² fit: a 3.0%, b 4.0%." in weight_file_remarks(differing)[0]
    alike = with_recommendation(ranking, forecast=own, professor_forecast=own)
    assert "Professor" not in first_screen(alike)


def test_only_warnings_about_the_set_are_on_the_first_screen_the_gravest_first():
    found = [
        warning("left_out", reason="it is empty", observables=["six"]),
        warning("ruled_by_units", parameter="a", share=0.9),
        warning("bad_fit", chi2_per_ndf={name * 20: 9.0 for name in NAMES}, observables=6),
    ]
    ranking = with_findings(made_ranking(NAMES, ["a", "b"]), *found)
    text = " ".join(first_screen(with_recommendation(ranking)).split())
    assert text.index("Do not trust this ranking") < text.index("it is empty")
    assert "90% of all traces" not in text
    by_score = with_recommendation(ranking, basis=sentence(note("basis_hdsense")))
    assert "90% of all traces" in first_screen(by_score)


def test_the_first_screen_says_where_the_set_stops_being_near_the_best():
    point = {"values": {"a": 1.7}, "share_of_best": 0.5, "best": ["six"]}
    ranking = with_recommendation(made_ranking(NAMES, ["a", "b"]))
    limited = with_findings(ranking, warning("range_limited", points=[point]))
    assert "stops being near the best at a = 1.7" in first_screen(limited)
    holding = with_findings(ranking, note("range_holds", points=8, least=0.9))
    assert "At 8 other points" in " ".join(first_screen(holding).split())


@pytest.mark.parametrize(("parameters", "most_lines"), [(5, 24), (13, 36), (50, 100)])
def test_the_first_screen_is_short_and_fits_the_width(parameters, most_lines):
    ranking = with_titles(made_ranking(60, parameters, sizes=50, bare=True), ["Thrust"] * 60)
    ranking = with_recommendation(ranking, np.arange(parameters) + 1)
    lines = first_screen(with_findings(ranking, warning("few_events", events=50))).splitlines()
    assert len(lines) <= most_lines
    assert max(map(len, lines)) <= 100
    assert len(row(ranking, "this set")) == parameters


def test_a_title_cannot_steer_the_terminal_or_stretch_the_table():
    ranking = with_titles(made_ranking(), ["\x1b[2Jclear\nscreen", "long " * 999, r"$\frac{"])
    text = ranking_as_text(ranking)
    assert "?[2Jclear screen" in text
    assert r"$\frac{" in text
    assert max(map(len, text.splitlines())) <= 120


def test_a_ranking_without_a_recommendation_shows_its_advised_selection():
    ranking = replace(made_ranking(NAMES, ["a", "b"]), advised=2)
    assert "Measure these 2 of 6" in first_screen(ranking)
    assert "4e6 simulated events would settle it" in first_screen(ranking)
    ranking.selections[1] = replace(ranking.selections[1], tie=Tie(("two",), ("six",), 4e6, True))
    assert "two ties with six: either will do." in first_screen(ranking)


def test_python_callers_read_of_no_flags():
    ranking = replace(made_ranking(40, bare=True), left_out={"x": "it is empty"})
    assert "--json" in ranking_as_text(ranking, flags=True)
    assert "--" not in repr(ranking)
