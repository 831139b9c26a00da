import shutil
from dataclasses import replace

import pytest
from browser import Browser
from made_rankings import AWKWARD, made_ranking, with_recommendation, with_titles
from toys import gaussian_set

import hdsense
from hdsense.ranking.results import RangePoint

pytestmark = pytest.mark.slow

MARKUP = "</script><b>bold</b><!--"
MEMBERS = "#members .name"
RECOMMENDED = [AWKWARD[place] for place in (3, 0, 2)]
ROWS = "#table tr:not([hidden]) .name"


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    program = next(found, None) or pytest.skip("Chromium is not on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.complaints()
    assert len(chromium.requests()) == 1, "The page loads nothing but itself."


@pytest.fixture(scope="module")
def ranking():
    made = made_ranking(AWKWARD, [MARKUP, "Z:aLund", "Z:bLund"], negative_from=6)
    made.observables["=1+1"] = replace(
        made.observables["=1+1"], label="$x_p$ <b>", treatment=MARKUP
    )
    made = with_titles(made, [f"$K^0$ {MARKUP}", "unbroken" * 200, r"$\frac{"])
    point = RangePoint({MARKUP: 1.5}, 0.6, tuple(AWKWARD[:3]))
    return replace(
        with_recommendation(made, alternatives={AWKWARD[2]: (MARKUP,)}, over_range=(point,)),
        warnings=[MARKUP],
        notes=[MARKUP],
        left_out={MARKUP: MARKUP},
        provenance={MARKUP: f"line\n{MARKUP}", "seeds": [1, 2]},
    )


@pytest.fixture(scope="module")
def page(chromium, ranking, tmp_path_factory):
    written = hdsense.report(ranking, tmp_path_factory.mktemp("report"))
    return written.rename(tmp_path_factory.mktemp("alone") / "page.html")


def test_the_answer_comes_first_and_names_stay_text(browser, page, ranking):
    browser.open(page)
    assert browser.evaluate("[...document.querySelectorAll('section')].map(s => s.id)") == [
        "answer", "warnings", "ranking", "information", "overlap", "observable", "left-out",
        "provenance",
    ]  # fmt: skip
    assert browser.texts(MEMBERS) == AWKWARD[:3]
    assert browser.texts("#recommended .name") == RECOMMENDED
    assert sorted(browser.texts("#table .chosen .name")) == sorted(RECOMMENDED)
    assert browser.texts("#recommended .title")[0] == f"K0 {MARKUP}"
    assert MARKUP in browser.texts("#answer #caution")[0]
    assert browser.texts("#range td") == [f"{MARKUP} = 1.5", "60%", "=1+1 in place of $x$"]
    shown = [float(text.rstrip("%")) / 100 for text in browser.texts("#expected .own")]
    assert shown == pytest.approx(list(ranking.recommendation.forecast.errors.values()), rel=0.05)
    assert browser.texts(ROWS) == AWKWARD
    assert browser.texts("#which option")[3:] == AWKWARD[3:]
    assert browser.texts("#warnings li, #left-out li, #provenance li") == [MARKUP] * 3
    assert browser.texts("#members sub") == ["p"]
    assert not browser.texts("b")
    assert browser.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 4
    assert "expected error against" in browser.on("#answer img", "alt")


def test_the_slider_browses_the_selections_by_keyboard(browser, page, ranking):
    browser.open(page)
    browser.on("#size", "focus()")
    browser.press("Home")
    assert browser.texts(MEMBERS) == AWKWARD[:1]
    assert all(text.startswith(">") for text in browser.texts("#errors td"))
    assert "Unresolved:" in browser.texts("#caveats")[0]
    browser.press("ArrowRight")
    assert browser.texts(MEMBERS) == AWKWARD[:2]
    assert "4e6 simulated events" in browser.texts("#certainty")[0]
    assert "independent" in browser.texts("#caveats")[0]
    shown = [float(text.rstrip("%")) / 100 for text in browser.texts("#errors td")]
    assert shown == pytest.approx(list(ranking.selection(2).forecast.errors.values()), rel=0.05)
    browser.press("End")
    assert "negative" in browser.texts("#certainty")[0]
    assert browser.texts("#recommended .name") == RECOMMENDED


def test_a_name_leads_to_its_plots_and_a_parameter_can_be_switched_off(browser, page):
    browser.open(page)
    browser.on("#table .name", "focus()")
    browser.press("ArrowDown")
    browser.press("Enter")
    assert browser.on("#response svg", "getAttribute('aria-label')") == "Response of =1+1"
    assert len(browser.texts("#distribution title")) == 20
    assert len(browser.texts("#response .curve")) == 3
    browser.click("#legend input")
    assert len(browser.texts("#response .curve")) == 2


def test_a_narrow_window_does_not_scroll_sideways(browser, page):
    browser.open(page, width=360)
    assert browser.on("html", "scrollWidth") <= 360


def test_500_observables_sort_and_filter(browser, tmp_path):
    ranking = made_ranking(500, 2, sizes=5, bare=True)
    browser.open(hdsense.report(ranking, tmp_path))
    last = {name: result.fisher_per_event[1, 1] for name, result in ranking.observables.items()}
    browser.click("#table thead th:last-child button")
    assert browser.texts(ROWS) == sorted(last, key=last.get, reverse=True)
    browser.click("#table thead th:last-child button")
    assert browser.texts(ROWS) == sorted(last, key=last.get)
    browser.click("#table thead th:first-child button")
    assert browser.texts(ROWS) == list(last)
    browser.click("#filter")
    browser.call("Input.insertText", text="aleph D49")
    assert browser.texts(ROWS) == [name for name in last if "d49" in name]
    assert browser.texts("#shown") == ["11 of 500 observables"]
    browser.click("#only-chosen")
    assert not browser.texts(ROWS)


def test_a_joint_ranking_of_histograms_shows_its_share(browser, tmp_path):
    browser.open(hdsense.report(gaussian_set(), tmp_path, method="joint"))
    assert sorted(browser.texts(MEMBERS)) == ["toy/x0", "toy/x1"]
    assert "100% of the information" in browser.texts("#certainty")[0]
    assert "expected errors with 20,000 events" in browser.texts("#expected h3")[0].lower()
