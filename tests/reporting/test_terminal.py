import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_rankings import made_ranking, with_recommendation, with_titles

from hdsense.common.diagnostics import note, warning
from hdsense.ranking.results import Tie
from hdsense.reporting.messages import sentence, sentences
from hdsense.reporting.page_data import page_data
from hdsense.reporting.ranking_files import write_recommended_weights
from hdsense.reporting.terminal import one_screen, ranking_as_text
from hdsense.stats.measurement.bin_errors import STATISTICS

NAMES = ["one", "two", "three", "four", "five", "six"]


def first_screen(ranking):
    return ranking_as_text(ranking).partition("The HDSense ranking:")[0]


def row(ranking, label):
    """Return the cells of a row."""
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


@pytest.mark.parametrize(("share", "explained"), [(0.99, True), (0.9, False), (0.5, False)])
def test_a_better_forecast_for_hdsense_s_set_is_explained(share, explained):
    ranking = with_recommendation(made_ranking(NAMES, ["a", "b"]))
    rival = replace(ranking.recommendation.hdsense, share=share)
    ranking = replace(ranking, recommendation=replace(ranking.recommendation, hdsense=rival))
    assert ("Its lead may be" in " ".join(first_screen(ranking).split())) == explained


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
    assert row(limited, "this set") == ["2.0%", "150%", "> 3.1%", "unconstrained"]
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
    remarks = write_recommended_weights(differing, Path("weights.txt"))
    assert "Professor's χ² fit: a 3.0%, b 4.0%." in remarks[0]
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
    assert text.index("Do not trust the HDSense ranking. The") < text.index("it is empty")
    assert "90% of all traces" not in text
    by_score = with_recommendation(ranking, basis=sentence(note("basis_hdsense")))
    assert "90% of all traces" in first_screen(by_score)


def test_a_bound_is_shown_as_one_in_every_form():
    ranking = made_ranking(NAMES, ["a", "b"], method="joint")
    ranking = with_recommendation(ranking, share_is_bound=True, growth_bounds={"one": ("a",)})
    for text in (one_screen(ranking), repr(ranking), html.unescape(ranking._repr_html_())):
        assert "holds at most 90%" in text and "holds at most 50%" in text and "≤33%" in text
        assert text.count("a >×2.5") == 1
    assert "at most 50%" in " ".join(page_data(ranking)["selections"][2]["certainty"])
    stored = ranking.to_dict()["recommendation"]
    assert (stored["share_is_bound"], stored["growth_bounds"]) == (True, {"one": ["a"]})


def test_the_errors_say_how_well_they_are_known_and_where_in_a_scan_they_hold():
    ranking = made_ranking(NAMES, ["a", "b"])
    forecast = with_errors(ranking, [0.1, 0.2], uncertainties={"a": 0.02, "b": 0.03})
    ranking = with_recommendation(ranking, forecast=forecast)
    assert "uncertain by up to 3%" in " ".join(one_screen(ranking).split())
    assert "rms" not in one_screen(ranking)
    for free, words in ((("a", "b"), "range)"), (("b",), "range, at a = 0.5)")):
        assert f"(rms over the scan's {words}" in one_screen(replace(ranking, averaged_over=free))


@pytest.mark.parametrize("parameters", [2, 5, 8, 13, 20])
def test_the_answer_fits_on_a_screen_with_every_warning(parameters):
    titles = ["Scaled momentum of charged particles, in events with light quarks"] * 60
    ranking = with_titles(made_ranking(60, parameters, sizes=50, bare=True), titles)
    ranking = with_recommendation(ranking, np.arange(parameters) + 1)
    found = [
        warning("ruled_by_units", parameter="a", share=0.9),
        warning("few_events", events=50),
        warning("overflow", shares={"x": 0.4}),
        warning("bad_fit", chi2_per_ndf=dict.fromkeys(ranking.observables, 9.0), observables=60),
    ]
    text = one_screen(with_findings(ranking, *found))
    assert len(text.splitlines()) <= 36
    assert max(map(len, text.splitlines())) <= 100
    answer, _, rest = " ".join(text.split()).partition("The HDSense ranking:")
    table, _, warnings = rest.partition("Be wary:")
    assert all(re.search(rf"probQQtoQ{index}\b", answer) for index in range(parameters))
    assert all(f"d{index + 1:02}-x01" in answer for index in range(parameters))
    assert re.findall(r"d(\d\d)", table) == [f"{k:02}" for k in range(parameters)]
    assert warnings.startswith(f" - {sentence(found[-1])}")
    assert all(sentence(each)[:30] in warnings for each in found)


def test_the_screen_keeps_the_notes_on_the_input_and_leaves_those_on_the_method():
    found = [note("unmatched_tables", tables=["/A/d01"]), note("yields_in_fits")]
    ranking = with_recommendation(made_ranking(NAMES, ["a", "b"]))
    ranking = replace(
        ranking, diagnostics=found, notes=sentences(found, "note"), left_out={"x": ""}
    )
    assert "/A/d01" in one_screen(ranking) and "Not ranked: x" in one_screen(ranking)
    assert "yields" not in one_screen(ranking) and "yields" in ranking_as_text(ranking)


def test_a_title_cannot_steer_the_terminal_or_stretch_the_table():
    ranking = with_titles(made_ranking(), ["\x1b[2Jclear\nscreen", "long " * 999, r"$\frac{"])
    text = ranking_as_text(ranking)
    assert "?[2Jclear screen" in text
    assert r"$\frac{" in text
    assert max(map(len, text.splitlines())) <= 120


def test_a_set_that_the_score_chose_comes_with_its_tie():
    ranking = made_ranking(NAMES, ["a", "b"])
    ranking = with_recommendation(ranking, [0, 1], basis=sentence(note("basis_hdsense")))
    assert "4e6 simulated events would settle it" in first_screen(ranking)
    ranking.selections[1] = replace(ranking.selections[1], tie=Tie(("two",), ("six",), 4e6, True))
    assert "two ties with six: either will do." in first_screen(ranking)


def test_python_callers_read_of_no_flags():
    assert "--" not in repr(replace(made_ranking(40, bare=True), left_out={"x": "it is empty"}))
