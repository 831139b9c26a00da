"""Cards as ATLAS and CMS write them, for a Pythia with LHAPDF."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from pythia_events import QUICK, write_card

import hdsense
from hdsense import HDSenseError
from hdsense.generation.pythia.card import read_card
from hdsense.generation.pythia.instance import initialised, share_folder
from hdsense.generation.pythia.steering import steering_of

PP = ["Beams:eCM = 13000", "WeakSingleBoson:ffbar2gmZ = on", "PartonLevel:MPI = off"]


def card_of(*lines):
    return read_card(write_card(*lines, base=PP))


def gluon(*lines):
    pythia = initialised(replace(steering_of(card_of(*lines)), may_have_higgs=False))
    return pythia.getPDFPtr(2212).xf(21, 0.01, 100)


@pytest.mark.parametrize(
    ("asked", "taken"),
    [
        ("LHAPDF6:NNPDF23_lo_as_0130_qed", "13"),
        ("LHAPDF6:nnpdf31_LO_as_0130/0", "17"),
        ("LHAPDF5:MSTW2008lo68cl.LHgrid", "5"),
        ("LHAPDF5:cteq6ll.LHpdf/0", "8"),
        ("LHAPDF6:CT14qed_proton", "LHAGrid1:CT14qed_proton_0000.dat"),
    ],
)
@pytest.mark.parametrize("key", ["PDF:pSet", "PDF:pHardSet"])
def test_a_set_that_is_built_in_is_used_with_a_note(key, asked, taken):
    card = card_of("Tune:pp = 14", f"{key} = {asked}", "PDF:useHard = on")
    assert card.lines[-1] == f"{key} = {taken}"
    assert f"line 2: {key} = {asked} is taken as {taken}" in card.notes[0]
    assert not card.warnings


@pytest.mark.slow
def test_the_number_is_the_grid_of_that_name():
    names = ["NNPDF23_lo_as_0130_qed", "NNPDF31_nnlo_as_0118_luxqed"]
    values = [gluon(f"PDF:pSet = LHAPDF6:{name}") for name in names]
    assert values == [gluon(f"PDF:pSet = LHAGrid1:{name}_0000.dat") for name in names]
    assert values[0] != values[1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["PDF:pSet=LHAPDF6:NNPDF31_nnlo_as_0118"], "line 1: .*luxqed.*\n  PDF:pSet = 20$"),
        (["PDF:pSet = LHAPDF6:NNPDF31_lo_as_0130/3"], "0130_0003.dat.*\n  PDF:pSet = 17$"),
        (["PDF:useHard on", "PDF:pHardSet = LHAPDF6:CT10"], "line 2: .*\n  PDF:pHardSet = 13$"),
        (["PDF:pSet = 1", "Tune:pp = 17"], "by its tune: .*CT10.*\n  PDF:pSet = 13$"),
    ],
)
def test_another_set_is_refused_with_the_line_that_helps(lines, message):
    with pytest.raises(HDSenseError, match=message) as refusal:
        card_of(*lines)
    advice = str(refusal.value).splitlines()[-1]
    assert read_card("my.cmnd", [advice]).lines[-1] == advice.strip()


def test_a_set_that_is_not_used_does_not_matter():
    assert not card_of("PDF:pHardSet = LHAPDF6:CT10").notes
    assert not read_card(write_card("PDF:pSet = LHAPDF6:CT10")).notes


@pytest.mark.slow
def test_the_grid_of_an_installed_set_is_read(monkeypatch):
    Path("sets/Mine").mkdir(parents=True)
    shutil.copy(share_folder() / "pdfdata/NNPDF31_lo_as_0118_0000.dat", "sets/Mine/Mine_0002.dat")
    monkeypatch.setenv("LHAPDF_DATA_PATH", "nowhere:sets")
    assert gluon("PDF:pSet = LHAPDF6:Mine/2") == gluon("PDF:pSet = 18")
    with pytest.raises(HDSenseError, match="Check PDF:pSet = 247000"):
        gluon("PDF:pSet = 247000")


@pytest.mark.slow
@pytest.mark.usefixtures("short_pilot")
def test_the_common_settings_and_weight_names_of_the_experiments_run():
    lines = [
        "Tune:preferLHAPDF = 2", "SLHA:keepSM = on", "ParticleDecays:allowPhotonRadiation = on",
        "Tune:ee 7", "Tune:pp 14", "PDF:pSet=20", "UncertaintyBands:doVariations = on",
        "UncertaintyBands:List = {\\", "fsrDefHi fsr:muRfac=0.5,\\",
        "isr:muRfac=1.0_fsr:muRfac=2.0 isr:muRfac=1.0 fsr:muRfac=2.0}",
    ]  # fmt: skip
    card = card_of(*lines, "PartonLevel:ISR = off")
    assert card.settings["HadronLevel:QED"]
    assert [each.name for each in card.listed] == ["fsrDefHi", "isr:muRfac=1.0_fsr:muRfac=2.0"]
    hdsense.run("my.cmnd", events=10, analyses="multiplicities", output="a.root", **QUICK)
    hset = hdsense.load("a.root")
    points = [point.values for point in hset.points]
    assert {"fsr:muRfac": 0.5} in points
    assert {"fsr:muRfac": 2} in points
    for words in ("line 1: Tune:preferLHAPDF is switched off", "is taken as HadronLevel:QED"):
        assert words in " ".join(hset.notes)
        assert words not in " ".join(hset.warnings)
