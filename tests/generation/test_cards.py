import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pythia_events import QUICK, Z_POLE

import hdsense
from hdsense import HDSenseError
from hdsense.common.card_syntax import statements
from hdsense.generation.design import _corners, make_design
from hdsense.generation.pythia.card import read_card, shipped_cards
from hdsense.generation.pythia.instance import initialised
from hdsense.generation.pythia.variations import plan_variations


def card(*lines, base=Z_POLE):
    Path("my.cmnd").write_text("\n".join([*lines, *base]))
    return "my.cmnd"


def planned(*lines, vary=(), by=None):
    steering = read_card(card(*lines))
    variations, listed = plan_variations(
        steering, initialised(steering.lines, "my.cmnd"), vary, by, []
    )
    return {each.parameter.name: each for each in variations}, listed, " ".join(steering.warnings)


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
        (["Beams:eCM = 91.2GeV"], "is read as 91.2"),
    ],
)
def test_what_the_author_cannot_have_meant_draws_a_warning(lines, message):
    assert message in " ".join(read_card(card(*lines)).warnings)


def test_subruns_are_chosen_and_never_mixed():
    name = card(
        base=[*Z_POLE, "Main:subrun = 1", "Beams:eCM = 50", "Main:subrun = 2", "Beams:eCM = 70"]
    )
    assert read_card(name, subrun=1).settings.value("Beams:eCM") == 50
    with pytest.raises(HDSenseError, match=r"subruns 1, 2.*--subrun"):
        read_card(name)


@pytest.mark.parametrize(
    ("lines", "options", "methods"),
    [
        ([], {}, "wwwdd"),
        (["StringFlav:popcornRate = 0"], {}, "wwwww"),
        (["VariationFrag:zHead = 1"], {}, "ddwdd"),
        ([], {"by": "direct"}, "ddddd"),
        ([], {"vary": ["stringpt:sigma,direct", "TimeShower:alphaSvalue", "frag:alund"]}, "ddw"),
    ],
)
def test_weights_are_used_where_they_are_right(lines, options, methods):
    variations, _, warnings = planned(*lines, **options)
    assert "".join(each.parameter.method[0] for each in variations.values()) == methods
    assert warnings == ""


def test_forcing_wrong_weights_draws_a_warning():
    assert "popcorn" in planned(by="weights")[2]


def test_coordinates_and_steps_respect_the_ranges():
    names = ["StringFlav:probSQtoQQ", "StringFlav:popcornRate", "23:m0,linear,step=0.5"]
    near_end, at_end, mass = planned(
        "StringFlav:popcornRate = 0", "VariationFrag:zHead = 1", vary=names, by="direct"
    )[0].values()
    assert near_end.levels == pytest.approx((0.915**2, 1))
    assert (at_end.levels, at_end.parameter.log) == ((0, 0.1), False)
    assert np.diff(mass.levels) == pytest.approx(1)


def test_a_cards_own_variations_are_used_unless_they_are_wrong():
    variations, listed, _ = planned(
        "VariationFrag:list = {aUp frag:aLund=0.7,", "  xiUp frag:xi=0.09}",
        "UncertaintyBands:doVariations = on", "UncertaintyBands:List = {hi fsr:muRfac=2}",
    )  # fmt: skip
    assert [(each.name, each.values) for each in listed] == [
        ("aUp", {"StringZ:aLund": 0.7}),
        ("hi", {"fsr:muRfac": 2}),
    ]
    assert variations["StringFlav:probQQtoQ"].parameter.method == "direct"


@pytest.mark.parametrize("count", [1, 2, 3, 5, 9, 16])
def test_no_gradient_is_confounded_with_another_or_with_a_pair(count):
    signs = 2 * np.array(_corners(count)) - 1
    assert np.array_equal(signs.T @ signs, len(signs) * np.eye(count))
    assert not np.einsum("ra,rb,rc->abc", signs, signs, signs).any()


def test_the_papers_points_lie_on_its_sphere():
    variations, _, _ = planned(by="weights")
    design = make_design(list(variations.values()), [], "sphere")
    steps = (
        np.array([list(w.values()) for w in design.weights]) / [0.68, 0.98, 0.335, 0.217, 0.081] - 1
    )
    assert np.linalg.norm(steps, axis=1) == pytest.approx(np.full(150, 0.05), abs=1e-6)
    assert steps[:, 2].max() <= 0


@pytest.mark.parametrize(
    ("name", "events", "observables", "parameters"),
    [("paper", 200, 15, 5), ("shower", 300, 15, 5), ("lep", 480, 47, 13)],
)
def test_the_shipped_cards_run(name, events, observables, parameters):
    hset = hdsense.run(name, events=events, **QUICK)
    assert (len(hset.observables), len(hset.parameters)) == (observables, parameters)
    assert any("flavour weights are biased" in warning for warning in hset.warnings) == (
        name == "paper"
    )
    assert set(shipped_cards()) >= {"zpole", "paper", "shower", "lep", "pp"}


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
def test_public_cards_run_or_are_refused_for_a_true_reason(shared, name, refusal):
    try:
        hset = hdsense.run(
            shared / "public/cards" / name, events=120, analyses="multiplicities", **QUICK
        )
    except HDSenseError as error:
        assert refusal and re.search(refusal, str(error)), error
    else:
        assert refusal is None
        assert hset.provenance["events"] == 120


def test_flavour_weights_are_not_used_where_the_design_switches_popcorn_on():
    lines = ["StringFlav:popcornRate = 0", "HDSense:vary = StringFlav:probQQtoQ"]
    methods = [
        planned(*lines, *more)[0]["StringFlav:probQQtoQ"].parameter.method
        for more in ([], ["HDSense:vary = StringFlav:popcornRate"])
    ]
    assert methods == ["weights", "direct"]
