from pathlib import Path

import numpy as np
import pytest
from comparing import assert_same_histograms
from hist.axis import Integer
from pythia_events import QUICK, write_card

import hdsense
from hdsense import Analysis, HDSenseError
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import initialised
from hdsense.generation.pythia.steering import steering_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pilot")]

COUNT = 80
CARD = ["Beams:frameType = 4", "Beams:LHEF = in.lhe", "PDF:lepton = off", "PartonLevel:FSR = off"]


class Serial(Analysis):
    """Each event's number, which the momentum of its photon gives away."""

    def init(self):
        self.serial = self.book("serial", Integer(0, COUNT))

    def analyze(self, events):
        photons = events.final[(events.final.pid == 22) & (events.final.px == 0)]
        self.serial.fill(np.rint(10 * np.asarray(photons.py[:, 0]) - 10))


def write_events(events, init, header="", name="in.lhe"):
    body = "".join(f"<event>\n{event}\n</event>\n" for event in events)
    Path(name).write_text(
        f'<LesHouchesEvents version="1.0">\n{header}<init>\n{init}\n1 0 1 1\n</init>\n'
        f"{body}</LesHouchesEvents>\n"
    )


def write_numbered(strategy, weight=lambda serial: 1, **options):
    events = []
    for serial in range(COUNT):
        photon = 1 + serial / 10
        across = np.sqrt(((91.2 - photon) / 2) ** 2 - photon**2 / 4)
        quark = f"{-photon / 2} 0 {(91.2 - photon) / 2} 0 0 9"
        events.append(
            f"5 1 {weight(serial)} 91.2 0.0078 0.118\n"
            "11 -1 0 0 0 0 0 0 45.6 45.6 0 0 9\n-11 -1 0 0 0 0 0 0 -45.6 45.6 0 0 9\n"
            f"22 1 1 2 0 0 0 {photon} 0 {photon} 0 0 9\n"
            f"1 1 1 2 501 0 {across} {quark}\n-1 1 1 2 0 501 {-across} {quark}"
        )
    write_events(events, f"11 -11 45.6 45.6 0 0 0 0 {strategy} 1", **options)


def uses(*lines, base=CARD, **options):
    study = {"analyses": Serial, "vary": "StringFlav:probStoUD", "events": 100} | QUICK | options
    hset = hdsense.run(write_card(*lines, base=base), **study)
    return hset, hset.histogram("serial/serial", "pool").values()


def test_each_event_is_used_once_on_any_workers():
    write_numbered(3)
    hset, used = uses(workers=2)
    assert used.tolist() == [1] * COUNT
    assert any(f"holds only {COUNT} events" in warning for warning in hset.warnings)


@pytest.mark.parametrize("strategy", [1, -2])
def test_pythias_unweighting_uses_no_event_twice(strategy):
    write_numbered(strategy, lambda serial: 1 if serial % 2 else 0.2)
    hset, used = uses()
    assert used[1::2].tolist() == [1] * (COUNT // 2)
    assert used.max() == 1
    assert 1 <= used[::2].sum() <= 18
    assert any(f"rejected or failed in {COUNT - used.sum():.0f} of" in w for w in hset.warnings)


def test_weighted_events_keep_their_weights_after_those_that_are_skipped():
    write_numbered(-4, lambda serial: -1 if serial % 5 == 0 else 2, name="a b.lhe")
    lines = [CARD[0], "Beams:LHEF = {a b.lhe}", *CARD[2:], "Beams:nSkipLHEFatInit = 10"]
    _, used = uses(base=lines)
    expected = [0] * 10 + [-1, 2, 2, 2, 2] * 14
    assert used / used[-1] * 2 == pytest.approx(expected)


def test_the_header_is_read_and_another_file_does_not_resume():
    slha = "<header>\n<slha>\nBLOCK MASS\n 1000022 77.0\n</slha>\n</header>\n"
    write_numbered(3, header=slha)
    assert initialised(steering_of(read_card(write_card(base=CARD)))).particleData.m0(1000022) == 77
    study = {"analyses": Serial, "vary": "StringZ:aLund", "events": 40, "output": "a.root"} | QUICK
    hdsense.run("my.cmnd", **study | {"events": 20})
    assert_same_histograms(
        hdsense.run("my.cmnd", resume=True, **study),
        hdsense.run("my.cmnd", **study | {"output": None}),
    )
    write_numbered(3)
    with pytest.raises(HDSenseError, match="Les Houches file's fingerprint"):
        hdsense.run("my.cmnd", resume=True, **study)


def test_an_event_file_given_as_a_card():
    write_numbered(3)
    with pytest.raises(HDSenseError, match=r"Beams:frameType = 4\n  Beams:LHEF = in\.lhe"):
        hdsense.run("in.lhe", **QUICK)
