"""The manual's examples run, its output is current, and its references are whole."""

import inspect
import platform
import re
import shutil
from pathlib import Path

import manual
import pytest
import typer.main
from matplotlib.image import imread

import hdsense
from hdsense.cli.app import app

README = manual.ROOT / "README.md"
DOCS = manual.ROOT / "docs"
PAGES = sorted(DOCS.glob("*.md"))
GUIDES = [p for p in PAGES if manual.has_examples(p) and not p.name.startswith("first-")]
FUNCTIONS = [name for name in hdsense.__all__ if inspect.isfunction(getattr(hdsense, name))]

NUMBER = re.compile(r"(?<![\w.])(\d+(?:,\d{3})*(?:\.\d+)?%?)")
MEASURED = re.compile(r"^ *(\S+) +(\d+\.\d+) ± (\d+\.\d+)", re.MULTILINE)
# Another build of Pythia may draw other events from the same seed.
SAME_EVENTS = (platform.system(), platform.machine()) == ("Linux", "x86_64")


def agree(shown, printed, slack):
    """Whether two numbers differ by at most `slack` in the last digit. Counts must be equal."""
    if shown.isdigit() and int(shown) < 100:
        return shown == printed
    digits = [text.rstrip("%").replace(",", "") for text in (shown, printed)]
    last = 10.0 ** -min(len(text.partition(".")[2]) for text in digits)
    return abs(float(digits[0]) - float(digits[1])) < (slack + 0.5) * last


def is_current(shown, printed, slack=1):
    """Whether the words are the same, however they are spaced, and the numbers agree."""
    old, new = (NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    numbers = zip(old[1::2], new[1::2], strict=False)
    return old[::2] == new[::2] and all(agree(*pair, slack) for pair in numbers)


def assert_current(piece, printed):
    assert is_current(piece["shown"], printed, int(piece["slack"] or 1)), (
        f"Run python tests/manual.py. The page shows\n{piece['shown']}\nbut now it is\n{printed}"
    )


def follow_tutorial(name, *, compare=True):
    """Hold a tutorial's output against the program's. Return all that was printed."""
    visit = manual.follow(DOCS / name)
    assert visit.excerpts
    assert visit.pictures
    if compare:
        for piece, now in visit.excerpts:
            assert_current(piece, now)
        for shown, made in visit.pictures.items():
            assert imread(shown).shape == pytest.approx(imread(made).shape, rel=0.03), shown
    return visit.printed


def recommended(printed):
    rows = manual.excerpt(printed, "Measure these")
    return set(re.findall(r"^  \S+/(\S+)", rows, re.MULTILINE))


def errors_in_percent(printed):
    row = manual.excerpt(printed, "this set (1 line)")
    return [float(cell) for cell in re.findall(r"([\d.]+)%", row)]


@pytest.mark.parametrize(
    ("old", "new", "current"),
    [
        ("0.90", "0.91", True),
        ("9.9", "10", True),
        ("  ", " ", True),
        ("0.90", "0.92", False),
        ("83%", "85%", False),
        ("1,182", "1,282", False),
        ("5 of", "4 of", False),
        ("tau_2", "tau_3", False),
        ("e4", "e5", False),
        ("> ", "", False),
        ("sigma", "aLund", False),
    ],
)
def test_stale_output_is_noticed(old, new, current):
    shown = "5 of 1,182  jets/tau_2  (0.90 ± 0.02)e4  > 9.9  sigma 83%"
    assert is_current(shown, shown.replace(old, new)) == current


@pytest.mark.slow
def test_first_ranking_and_readme():
    run, other_question, _ = follow_tutorial("first-ranking.md", compare=SAME_EVENTS)
    assert {"EEC", "n_baryon", "n_str"} <= recommended(run)
    assert recommended(run) & {"n_had", "n_ch"}
    assert "n_str" in recommended(other_question)
    assert "n_baryon" not in recommended(other_question)

    # The README's run takes minutes. It starts with the tutorial's events, and has 7.5 times more.
    start, whole = (piece for piece in manual.pieces(README) if piece["parts"])
    if SAME_EVENTS:
        assert_current(start, manual.excerpt(run, start["parts"]))
    assert all(name in whole["shown"] for name in ("EEC", "n_baryon", "n_str"))
    resolved = [error / 7.5**0.5 for error in errors_in_percent(run)[2:]]
    assert errors_in_percent(whole["shown"])[2:] == pytest.approx(resolved, rel=0.15)


@pytest.mark.slow
def test_first_analysis():
    tried, run, _, slow = follow_tutorial("first-analysis.md", compare=SAME_EVENTS)
    assert "'p_kaon': [[1.0, 5.0], []]" in tried
    assert "'p_kaon': [[1.0], []]" in tried
    assert recommended(run) == {"n_kaon", "n_proton"}
    for with_all, with_slow in zip(errors_in_percent(run), errors_in_percent(slow), strict=True):
        assert 0.7 < with_all < with_slow < 2.5


@pytest.mark.slow
def test_first_tune():
    *_, ranked, tuned = follow_tutorial("first-tune.md")
    chosen = {name[:3] for name in recommended(ranked)}
    assert chosen in ({"d02", "d04", "d06"}, {"d03", "d04", "d06"})
    found = {name: (float(value), float(error)) for name, value, error in MEASURED.findall(tuned)}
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
