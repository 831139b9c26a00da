"""A card means to us what it means to Pythia's own `readFile`."""

import ast
import re
from pathlib import Path

import pytest
from comparing import assert_same_histograms
from hypothesis import given
from hypothesis import strategies as st
from pythia_events import QUICK, Z_POLE, write_card

import hdsense
from hdsense import HDSenseError
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import new_pythia, read_line
from hdsense.generation.pythia.settings import Settings, _entries
from hdsense.generation.pythia.variations import allowed_range

LINES = [
    "StringZ:aLund = 0.5", "stringz:blund 1.25 ! why", "StringZ:aLund = DEFAULT",
    "StringPT:sigma force= 1.5", "StringZ::rFactB=1e0", "StringZ:bLund = ?", "PDF:lepton = no",
    "Tune:ee = 3", "include = tunes/Hoeth2009.cmnd", "include part.cmnd", "SLHA:file = run#1.slha",
    "Charmonium:states(3S1) += {30443}", "Charmonium:states(3S1) = 443,100443",
    "Charmonium:gg2ccbar(3S1)[3S1(1)]g+={on,off}", "Charmonium:O(3S1)[3S1(1)] += {0.5}", "! a", "",
    "EnhancedSplittings:List += {fsr:G2GG=2}", "/* StringZ:aLund = 1\nTune:ee = 2\n*/ end",
]  # fmt: skip
CARDS = st.lists(st.sampled_from(LINES), max_size=8)


def values_of(pythia):
    return {key: entry.valNow for key, (_, entry) in _entries(pythia).items()}


@given(CARDS)
def test_any_card_gives_the_settings_that_pythia_reads_from_it(lines):
    write_card("TimeShower:pTmin = 0.7", "StringZ:aLund = 0.9", base=[], name="part.cmnd")
    theirs, ours = new_pythia(), new_pythia()
    assert theirs.readFile(write_card(*lines, base=[""]))
    card = read_card("my.cmnd")
    Path("part.cmnd").unlink()
    assert all(read_line(ours, line) for line in card.lines)
    assert values_of(ours) == values_of(theirs)


@given(CARDS, st.randoms(use_true_random=False), st.text("{}=+,:!#/*\n 0-.eF\\é\t", max_size=4))
def test_a_damaged_card_is_read_or_refused(lines, random, junk):
    text = "\n".join([*lines, "VariationFrag:list += {a frag:aLund=0.6}", "23:m0 = 90"])
    for _ in range(2):
        place = random.randrange(len(text))
        text = text[:place] + junk + text[place + random.randrange(4) :]
    try:
        card = read_card(write_card(text, base=[]))
    except HDSenseError as error:
        assert "my.cmnd" in str(error)
    else:
        pythia = new_pythia()
        assert all(read_line(pythia, line) for line in card.lines)


def test_the_advice_to_force_a_value_is_a_line_that_pythia_takes():
    with pytest.raises(HDSenseError, match="outside Pythia's range") as refusal:
        read_card(write_card("StringZ:aLund = 2.5"))
    pythia = new_pythia()
    assert pythia.readString(str(refusal.value).split("`")[1])
    assert pythia.parm("StringZ:aLund") == 2.5


def test_force_lifts_a_limit_for_the_steps_too():
    card = read_card(write_card("StringZ:aLund FORCE= 2.5"))
    assert card.settings["StringZ:aLund"] == 2.5
    assert allowed_range(card, "StringZ:aLund") == (0, float("inf"))
    assert allowed_range(card, "StringZ:bLund") == (0.2, 2)


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["VariationFrag:list = {a frag:x=0.6}", "VariationFrag:list += {b frag:y=0.1}"], "a b"),
        (["UncertaintyBands:doVariations = on"], "alphaShi alphaSlo hardHi hardLo"),
        (
            ["UncertaintyBands:doVariations = on", "UncertaintyBands:List += {c fsr:cNS=1}"],
            "alphaShi alphaSlo hardHi hardLo c",
        ),
        (["VariationFrag:list = {a frag:x=0.6}", "VariationFrag:list = DEFAULT"], ""),
    ],
)
def test_lists_of_weights(lines, names):
    assert [each.name for each in read_card(write_card(*lines)).listed] == names.split()


def test_includes_are_found_beside_the_card_and_along_pythias_path(monkeypatch):
    for folder in ("a b", "path"):
        Path(folder).mkdir()
    monkeypatch.setenv("PYTHIA8CMND", "nowhere:path")
    write_card("include = inner.cmnd", base=[], name="path/outer.cmnd")
    write_card("! title", "StringZ:aLund = 0.4", base=[], name="a b/inner.cmnd")
    name = write_card("include = outer.cmnd", name="a b/card.cmnd")
    assert read_card(name).settings["StringZ:aLund"] == 0.4
    write_card("! title", "StringZ:aLund = 9", base=[], name="a b/inner.cmnd")
    with pytest.raises(HDSenseError, match=r"inner\.cmnd, line 2"):
        read_card(name)


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_an_included_file_counts_for_resuming_and_weight_names_do_not_matter():
    study = {"events": 40, "analyses": "multiplicities", "vary": "StringZ:aLund"} | QUICK
    write_card("StringPT:sigma = 0.3", base=[], name="tune.cmnd")
    names = ["Weights:prefix = PS_", "Weights:suppressAUX = on"]
    included = hdsense.run(write_card("include = tune.cmnd", *names), output="a.root", **study)
    assert_same_histograms(included, hdsense.run("zpole", settings="StringPT:sigma 0.3", **study))
    write_card("StringPT:sigma = 0.31", base=[], name="tune.cmnd")
    with pytest.raises(HDSenseError, match=r"StringPT:sigma is 0\.3 against 0\.31"):
        hdsense.run("my.cmnd", output="a.root", resume=True, **study)


@pytest.mark.slow
def test_the_resonance_decay_filter_is_applied():
    lines = [*Z_POLE[:5], "ResonanceDecayFilter:filter = on", "ResonanceDecayFilter:daughters = 12"]
    study = {"events": 50, "analyses": "multiplicities", "vary": "StringZ:aLund"} | QUICK
    counts = hdsense.run(write_card(base=lines), **study).observables["multiplicities/n_had"]
    assert counts.entries[0] == 50
    assert not counts.moments.any()


def test_every_setting_named_in_the_source_is_known_to_pythia():
    package, known = Path(hdsense.__file__).parent, set(Settings()._entries)
    known |= {f"{key.partition(':')[0]}:" for key in known}
    named = {
        name
        for path in [*(package / "generation").rglob("*.py"), package / "common/card_syntax.py"]
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for name in re.findall(
            r"\b[A-Z]\w*[a-z]\w*:\w+|\b(?:PDF|POWHEG|SLHA):\w+|\b[A-Z]\w+[a-z][A-Z]\w*:(?!\w)",
            node.value,
        )
    }
    prefixes = {"Main:spare", "Next:numberShow", "Beams:id"}
    assert len(named) > 100
    assert {n for n in named - prefixes if n.lower() not in known and n[:8] != "HDSense:"} == set()
    assert all(any(key.startswith(prefix.lower()) for key in known) for prefix in prefixes)
