"""Matching and merging give the events of a plain Pythia loop."""

import gc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pythia8mc
from pythia_events import QUICK, final_state, write_card

import hdsense
from hdsense import HDSenseError
from hdsense.generation.design import RunDesign
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.generator import Generator, Recipe, segment_seed
from hdsense.generation.pythia.instance import new_pythia
from hdsense.generation.pythia.steering import steering_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pilot")]

COUNT = 60
BASE = ["Beams:frameType = 4", "Beams:LHEF = z.lhe", "PartonLevel:MPI = off"]
MLM = [
    "JetMatching:merge = on", "JetMatching:setMad = off", "JetMatching:qCut = 20",
    "JetMatching:nJetMax = 1", "JetMatching:coneRadius = 1", "JetMatching:etaJetMax = 10",
]  # fmt: skip
MERGING = ["Merging:Process = pp>e+e-", "Merging:nJetMax = 1", "Merging:TMS = 15"]
CKKW_L = [*MERGING, "Merging:doPTLundMerging = on"]
SCHEMES = {
    "MLM": MLM,
    "MLM from the header": [*MLM, "JetMatching:setMad = on"],
    "shower-kT": [*MLM, "JetMatching:doShowerKt = on"],
    "FxFx": [*MLM, "JetMatching:doFxFx = on", "JetMatching:qCutME = 10"],
    "CKKW-L": CKKW_L,
    "CKKW-L in kT": [*MERGING, "Merging:doKTMerging = on"],
}


@pytest.fixture(autouse=True)
def _z_with_and_without_a_jet():
    events = []
    for serial in range(COUNT):
        jets = serial % 2
        pt = jets * (8 + serial)
        lepton = np.hypot(pt / 2, 45.6)
        beam = lepton + pt / 2
        events.append(
            f'<event npLO=" -1 " npNLO=" {jets} ">\n{4 + jets} 1 1 91.2 0.0078 0.118\n'
            f"1 -1 0 0 501 0 0 0 {beam} {beam} 0 0 9\n"
            f"-1 -1 0 0 0 {501 + jets} 0 0 {-beam} {beam} 0 0 9\n"
            f"11 1 1 2 0 0 45.6 {pt / 2} 0 {lepton} 0 0 9\n"
            f"-11 1 1 2 0 0 -45.6 {pt / 2} 0 {lepton} 0 0 9\n"
            + jets * f"21 1 1 2 501 502 0 {-pt} 0 {pt} 0 0 9\n"
            + "</event>\n"
        )
    Path("z.lhe").write_text(
        '<LesHouchesEvents version="3.0">\n<header>\n<MGRunCard>\n'
        " 1 = ickkw\n 35 = xqcut\n 5 = maxjetflavor\n 1 = alpsfact\n</MGRunCard>\n</header>\n"
        "<init>\n2212 2212 3500 3500 0 0 0 0 3 1\n1 0 1 1\n</init>\n"
        f"{''.join(events)}</LesHouchesEvents>\n"
    )


def plain_loop(lines):
    """Return each event's weight and final state, or None if it is vetoed.

    After a veto Pythia goes on to the next event by itself. That one lacks our seed and is skipped.
    """
    pythia, hook, found, number = new_pythia(), pythia8mc.JetMatchingMadgraph(), {}, 0
    assert pythia.readFile(write_card(*lines, "Print:quiet = on", "", base=BASE, name="plain.cmnd"))
    if pythia.flag("JetMatching:merge"):
        pythia.setUserHooksPtr(hook)
    pythia.setResonancePtr(pythia8mc.ResonanceGeneric(25))
    assert pythia.init()
    while number < COUNT:
        pythia.rndm.init(segment_seed(1, 0, number))
        is_made, info = pythia.next(), pythia.infoPython()
        is_kept = is_made and info.nTried() == number + 1 and info.weight()
        found[number] = (info.weight(), final_state(pythia)) if is_kept else None
        number = info.nTried() if is_made else COUNT
    return found


def our_events(lines):
    steering = replace(steering_of(read_card(write_card(*lines, base=BASE))), may_have_higgs=False)
    generator = Generator(Recipe(steering, RunDesign.of_one_sample({}, []), 1), 0)
    batch = generator.events(1, 0, COUNT, history=False)
    record = batch.record
    particles = list(zip(record.pid.tolist(), *record.momenta.T.tolist(), strict=True))
    return {
        number: (batch.weights[row, 0], particles[record.offsets[row] : record.offsets[row + 1]])
        for row, number in enumerate(batch.numbers)
    }


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_event_is_that_of_a_plain_loop(scheme):
    ours, theirs = our_events(SCHEMES[scheme]), plain_loop(SCHEMES[scheme])
    assert {number: ours.get(number) for number in theirs} == theirs
    assert 3 < list(theirs.values()).count(None) < len(theirs) - 15


@pytest.mark.parametrize(
    ("lines", "switches"),
    [
        (MLM, ["JetMatching:doVeto"]),
        (CKKW_L, ["Merging:applyVeto", "Merging:includeWeightInXsection"]),
    ],
)
def test_madgraphs_card_leaves_vetoes_and_weights_to_the_main_program(lines, switches):
    own = ["Main:numberOfEvents = -1", "HEPMCoutput:scaling = 1e9", "SysCalc:qCutList = 20,30"]
    own += ["LHEFInputs:nSubruns = 1", "Main:subrun = 0", *(f"{each} = off" for each in switches)]
    card = read_card(write_card(*lines, *own, base=BASE))
    assert card.lines[-len(switches) :] == [f"{each} = on" for each in switches]
    assert (len(card.notes), len(card.warnings)) == (4, len(switches))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*MLM, "JetMatching:nJetMax = -1"], "jet matching vetoes every event.*nJetMax = -1"),
        ([*CKKW_L, "HDSense:vary = fsr:cNS"], "shower weights are wrong"),
        (CKKW_L[1:], "line 3: CKKW-L merging needs the core process"),
        (["Merging:Process = pp > e+ e-", *CKKW_L[1:]], "line 1: .*without spaces"),
        ([*CKKW_L, "Merging:Process = guess"], "needs the core process"),
        ([*CKKW_L, *MLM], "line 4: .*without JetMatching:merge"),
        ([*MLM, "JetMatching:scheme = 2"], "Alpgen"),
    ],
)
def test_what_cannot_work_is_named(lines, message):
    with pytest.raises(HDSenseError, match=message):
        hdsense.run(write_card(*lines, base=BASE), **QUICK)


def test_merging_leaves_out_the_cards_shower_weights():
    card = read_card(write_card(*CKKW_L, "UncertaintyBands:doVariations = on", base=BASE))
    assert not card.listed
    assert "with merging its weights are wrong" in card.warnings[0]


def test_no_banner_reaches_standard_output(capfd):
    gc.collect()
    capfd.readouterr()
    our_events([*MLM, "JetMatching:nJetMax = -1"])
    gc.collect()
    assert capfd.readouterr() == ("", "")
