"""The manual's examples run, its output is current, and its references are whole."""

import inspect
import re
import shutil
from pathlib import Path

import manual
import pytest
import typer.main

import hdsense
from hdsense.cli.app import app

README = manual.ROOT / "README.md"
DOCS = manual.ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
GUIDES = [p for p in PAGES if manual.has_examples(p) and not p.name.startswith("first-")]
FUNCTIONS = [name for name in hdsense.__all__ if inspect.isfunction(getattr(hdsense, name))]

OBSERVABLE = re.compile(r"\S+/\S+")
MEASURED = re.compile(r"^[ \d~?+]*(\S+) +(\d+\.\d+) ± (\d+\.\d+)", re.MULTILINE)


def measured(text):
    """Return the first value with an error in each row, by the row's name."""
    return {name: (float(value), float(error)) for name, value, error in MEASURED.findall(text)}


def words(text):
    return set(re.findall(r"[A-Za-z]{3,}", OBSERVABLE.sub("", text)))


def assert_alike(shown, printed):
    """Another processor gives other events, so numbers agree within errors and ties may turn."""
    assert shown.strip()
    assert len(words(shown) & words(printed)) >= 0.75 * len(words(shown)), (
        f"Run python tests/manual.py. The page shows\n{shown}\nbut the program prints\n{printed}"
    )
    now = measured(printed)
    for name, (value, error) in measured(shown).items():
        assert value == pytest.approx(now[name][0], abs=4 * (error**2 + now[name][1] ** 2) ** 0.5)


def follow_tutorial(name):
    """Hold a tutorial's output against the program's. Return all that was printed."""
    visit = manual.follow(DOCS / name)
    assert visit.excerpts
    for piece, now in visit.excerpts:
        assert_alike(piece["shown"], now)
    assert visit.pictures
    for made in visit.pictures.values():
        assert made.stat().st_size > 5000
    return visit.printed


def recommended(printed):
    rows = manual.excerpt(printed, "Measure these ... Chosen")
    return set(re.findall(r"^  \S+/(\S+)", rows, re.MULTILINE))


def errors_in_percent(printed):
    row = manual.excerpt(printed, "this set (1 line)")
    return [float(cell) for cell in re.findall(r"([\d.]+)%", row)]


def test_stale_output_is_noticed():
    shown = "1  + a/x  0.90 ± 0.02  constrains sigma"
    assert_alike(shown, shown.replace("0.90", "0.95"))
    for stale in (shown.replace("0.90", "0.70"), shown.replace("constrains", "sees")):
        with pytest.raises(AssertionError):
            assert_alike(shown, stale)


@pytest.mark.slow
def test_first_ranking():
    run, other_question, _ = follow_tutorial("first-ranking.md")
    assert {"EEC", "n_baryon", "n_str"} <= recommended(run)
    assert recommended(run) & {"n_had", "n_ch"}
    assert re.search(r"jets/n_jet .* nothing above noise", run)
    assert "n_str" in recommended(other_question)
    assert "n_baryon" not in recommended(other_question)
    (in_readme,) = (piece for piece in manual.pieces(README) if piece["parts"])
    assert_alike(in_readme["shown"], run)


@pytest.mark.slow
def test_first_analysis():
    tried, run, _, slow = follow_tutorial("first-analysis.md")
    assert "'p_kaon': [[1.0, 5.0], []]" in tried
    assert "'p_kaon': [[1.0], []]" in tried
    assert recommended(run) == {"n_kaon", "n_proton"}
    for with_all, with_slow in zip(errors_in_percent(run), errors_in_percent(slow), strict=True):
        assert 0.7 < with_all < with_slow < 2.5


@pytest.mark.slow
def test_first_tune():
    *_, ranked, weights, tuned, _ = follow_tutorial("first-tune.md")
    chosen = {name[:3] for name in recommended(ranked)}
    assert chosen in ({"d02", "d04", "d06"}, {"d03", "d04", "d06"})
    assert set(re.findall(r"/(d\d\d)\S* 1$", weights, re.MULTILINE)) == chosen
    found = measured(tuned)
    for name, truth in {"softness": 1.08, "width": 0.33, "strange": 0.17}.items():
        value, error = found[name]
        assert abs(value - truth) < 4 * error < 0.05 * truth
    assert len(list(Path("tune/eigentunes").iterdir())) == 6


@pytest.mark.slow
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_examples(page, small_run):
    shutil.copytree(small_run.parent, ".", dirs_exist_ok=True)
    manual.follow(page)


@pytest.mark.slow
def test_examples_in_docstrings(small_run):
    shutil.copytree(small_run.parent, ".", dirs_exist_ok=True)
    manual.python(
        "import doctest, hdsense\n"
        "runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()\n"
        "for name in hdsense.__all__:\n"
        "    text = getattr(hdsense, name).__doc__\n"
        "    runner.run(parser.get_doctest(text, {'__name__': '__main__'}, name, None, 0))\n"
        "assert runner.tries and not runner.failures\n"
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_have_arguments_returns_and_an_example(name):
    function = getattr(hdsense, name)
    returns = inspect.signature(function).return_annotation is not None
    for section in ["Args:", ">>>"] + ["Returns:"] * returns:
        assert section in function.__doc__


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in README.read_text()] == []


def test_every_flag_is_in_the_reference():
    listed = set(re.findall(r"[\w-]+", (DOCS / "cli.md").read_text()))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [option.opts for option in command.params if option.opts[0][0] == "-"]
        assert name in listed
        assert [spellings for spellings in flags if not listed & set(spellings)] == []


def test_every_public_name_is_in_the_reference():
    lists = re.findall(r"<!-- reference: [^:]*: (.*?) -->", (DOCS / "api.md").read_text())
    assert sorted([*" ".join(lists).split(), "__version__"]) == sorted(hdsense.__all__)


def test_the_glossary_has_pythias_defaults():
    import pythia8mc

    pythia = pythia8mc.Pythia("", False)
    rows = re.findall(r"`(\w+:\w+)` \| ([\d.]+) \|", (DOCS / "glossary.md").read_text())
    assert {name: float(value) for name, value in rows} == {
        name: pythia.settings.parm(name) for name, _ in rows
    }
    for card in (manual.ROOT / "cards").glob("*.cmnd"):
        varied = " ".join(re.findall(r"^HDSense:vary = (.*)", card.read_text(), re.MULTILINE))
        assert set(re.findall(r"\w+:\w+", varied)) <= dict(rows).keys()
