import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pythia_events import QUICK, Z_POLE
from pythia_events import write_card as card

import hdsense
from hdsense import HDSenseError
from hdsense.common.card_syntax import statements
from hdsense.generation.pythia.card import read_card, shipped_cards


@given(
    key=st.sampled_from(["StringZ:aLund", "stringz:alund", "  STRINGZ::ALUND"]),
    equals=st.sampled_from(["=", " = ", " ", "\t=\t"]),
    after=st.sampled_from(["", " ! why", "#why", " and so on"]),
    before=st.sampled_from(["", "! a\n", "/* x = 1\ny = 2\n*/\n", "---\n\n", "/* x = 1 */\n"]),
)
def test_a_line_reads_the_same_however_typed(key, equals, after, before):
    (statement,) = statements(f"{before}{key}{equals}0.5{after}", "card")
    assert (statement.key.lower(), statement.first_word) == ("stringz:alund", "0.5")
    assert statement.where == f"card, line {before.count(chr(10)) + 1}"


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\n")]
)
def test_a_card_reads_the_same_however_saved(encoding, line_end):
    Path("saved.cmnd").write_bytes(line_end.join([*Z_POLE, "! für"]).encode(encoding))
    assert read_card("saved.cmnd").lines == read_card(card()).lines


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("StringZ:aLnud = 0.5", "not a setting.*Did you mean StringZ:aLund"),
        ("StringZ:aLund = 7", "outside Pythia's range, 0 to 2"),
        ("StringZ:aLund = 0,5", "would be read as 0"),
        ("StringZ:aLund = {a}", "placeholder"),
        ("StringZ:aLund =", "has no value"),
        ("Tune:ee = 1.5", "whole number"),
        ("23:m0 = 91,2", "would be read as 91"),
        ("23:onIfAny = 1,2", "Use spaces"),
        ("98765:m0 = 1", "no particle 98765"),
        ("23:colour = 1", "Pythia refuses"),
        ("VariationFrag:list = {up frag:aLnud=0.7}", "unknown key frag:aLnud.*frag:alund"),
        ("VariationFrag:list = {up frag:aLund=0,7}", "decimal comma"),
        ("VariationFrag:list = {up frag:aLund=7}", "outside Pythia's range"),
        ("VariationFrag:list = {up frag:aLund=0.7", "never ends"),
        ("StringZ:aLund += 0.1", "adds to a list"),
        ("SLHA:verbose = ", "has no value"),
        ("Charmonium:states(3S1) = 443, 100443", "Put the list in braces"),
        ("include = absent.cmnd", "no absent.cmnd to include"),
        ("include = my.cmnd", "includes itself"),
        ("POWHEG:veto = 1", "needs the POWHEG hook"),
        ("POWHEG:MPIveto = 1", "needs the POWHEG hook"),
        ("Merging:doKTMerging = on", "needs Les Houches events"),
        ("UncertaintyBands:List = {a}\nUncertaintyBands:doVariations on", "NAME KEY=VALUE"),
        ("VariationFrag:list = {frag:aLund=0.7 frag:bLund=1}", "NAME KEY=VALUE"),
        ("Merging:doUNLOPSTree = on", "merged prediction"),
        ("JetMatching:merge = on", "needs Les Houches events"),
        ("Alpgen:file = events", "Alpgen reader"),
        ("Init:plugins = {libA.so::B}", "compiled plugins"),
        ("Beams:frameType = 5", "hands over each event"),
        ("Beams:allowVariableEnergy = on", "each event's beams"),
        ("ProcessLevel:all = off", "each event's partons"),
        ("211:doExternalDecay = on", "external decay"),
        ("HDSense:analysys = jets", "Did you mean analysis"),
        ("HDSense:vary = aLund", "Did you mean StringZ:aLund"),
        ("HDSense:vary = Tune:ee", "not a real number"),
        ("HDSense:vary = TimeShower:pTmin weights", "no weights for"),
    ],
)
def test_a_mistake_is_refused_with_its_line(line, message):
    with pytest.raises(HDSenseError, match=f"my.cmnd, line 2: .*{message}"):
        hdsense.run(card("! title", line), **QUICK)


def test_a_card_without_a_process_or_a_file():
    with pytest.raises(HDSenseError, match=r"my\.cmnd switches no process on"):
        hdsense.run(card(base=Z_POLE[:3]), **QUICK)
    with pytest.raises(HDSenseError, match=r"no card zpol\. Did you mean zpole"):
        hdsense.run("zpol", **QUICK)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Random:setSeed = 10"], "line 1: Random:setSeed takes on or off"),
        (["StringZ:aLund = 0.5", "Tune:ee = 7"], "line 1: StringZ:aLund = 0.5 has no effect"),
        (["UncertaintyBands:List = {up fsr:muRfac=2}"], "doVariations is off"),
        (["StringZ:aLund = 0.5", "include = tunes/Hoeth2009.cmnd"], "0.5 has no effect"),
        (["Main:numberOfAcceptedEvents = 5"], "line 1: Main:numberOfAcceptedEvents is for another"),
        (["Tune:ee = 3", "Tune:pp = 14"], "line 1: Tune:ee = 3 has no effect"),
        (["Tune:ee = 7", "include = tunes/Tune4C.cmnd"], "line 1: Tune:ee = 7 has no effect"),
        (["include = tunes/Hoeth2009.cmnd", "Tune:pp = 21"], "Hoeth2009.cmnd has no effect"),
        (["! CMS", "  'Tune:pp 14',"], "line 2: settings in quotes"),
        (["JetMatching:doFxFx = on"], "since JetMatching:merge is off"),
        (["Beams:eCM = 91.2GeV"], "is read as 91.2"),
    ],
)
def test_what_the_author_cannot_have_meant_draws_a_warning(lines, message):
    assert message in " ".join(read_card(card(*lines)).warnings)


@pytest.mark.parametrize(
    "tunes", ["ee 7, pp 21", "pp 14, ee 3", "ee 3, pp 5", "ee 3, pp 0", "ee 3, pp 14, ee 3"]
)
def test_tunes_in_a_sound_order_draw_no_warning(tunes):
    assert not read_card(card(*(f"Tune:{each}" for each in tunes.split(", ")))).warnings


def test_subruns_are_chosen_and_never_mixed():
    name = card(
        base=[*Z_POLE, "Main:subrun = 1", "Beams:eCM = 50", "Main:subrun = 2", "Beams:eCM = 70"]
    )
    assert read_card(name, subrun=1).settings.value("Beams:eCM") == 50
    with pytest.raises(HDSenseError, match=r"subruns 1, 2.*--subrun"):
        read_card(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "events", "observables", "parameters"),
    [("paper", 40, 15, 5), ("shower", 80, 15, 5), ("lep", 80, 47, 13)],
)
@pytest.mark.usefixtures("short_pilot")
def test_the_shipped_cards_run(name, events, observables, parameters):
    hset = hdsense.run(name, events=events, **QUICK)
    assert (len(hset.observables), len(hset.parameters)) == (observables, parameters)
    assert any("flavour weights are biased" in warning for warning in hset.warnings) == (
        name == "paper"
    )
    assert set(shipped_cards()) >= {"zpole", "paper", "shower", "lep", "pp"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "refusal"),
    [
        ("ee_generic_resonance_main07.cmnd", "switches no process on"),
        ("fcc_Zbb_EVTGEN.cmd", "HadronLevel:all = off"),
        ("fcc_Zbb_variationfrag.cmd", None),
        ("fcc_Ztautau_badkey.cmd", r"line \d+: ParticleData:mass\(16\) is not a setting"),
        ("fcc_ee_default_LHE.cmd", "names no file"),
        ("lep_dire_main300.cmnd", r"line \d+: .*(PartonShowers:model|ShowerPDF)"),
        ("lep_monash_bayesopt.cmnd", None),
        ("lep_professor_template.cmd", "placeholder"),
        ("lep_vincia_main200.cmnd", None),
        ("pp_delphes_weights.cmnd", None),
        ("pp_lhe_subruns_main44.cmnd", "wbj_lhef3.lhe, which does not exist"),
        ("pp_subruns_main08.cmnd", "--subrun"),
        ("pp_uncertaintybands_main121.cmnd", "LHAPDF"),
        ("pp_vjets_physics.cmnd", "LHAPDF|no process"),
    ],
)
@pytest.mark.usefixtures("short_pilot")
def test_public_cards_run_or_are_refused_for_a_true_reason(shared, name, refusal):
    # Vincia takes long to start, and does so at each point.
    study = {"analyses": "multiplicities", "vary": ["StringZ:aLund"] * ("vincia" in name)} | QUICK
    try:
        hset = hdsense.run(shared / "public/cards" / name, events=40, **study)
    except HDSenseError as error:
        assert refusal and re.search(refusal, str(error)), error
    else:
        assert refusal is None
        assert hset.provenance["events"] == 40
