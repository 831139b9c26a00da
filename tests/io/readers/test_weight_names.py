"""The names that generators give their weights."""

from pathlib import Path
from string import ascii_letters

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.io.readers.points.point_names import read_names

SCALES = [(0.5, 0.5), (0.5, 1), (1, 0.5), (1, 2), (2, 1), (2, 2)]
MOVED = [{k: v for k, v in zip(("muR", "muF"), pair, strict=True) if v != 1} for pair in SCALES]


def fortran(value):
    return f"{value:g}d0"


def atlas(value):
    return f"{value:g}".replace(".", "")


def mantissa(value):
    return {0.5: "0.50000E+00", 1: "0.10000E+01", 2: "0.20000E+01"}[value]


# Each row: how a pair of scale factors is written, and further weights that are no variations.
CONVENTIONS = {
    "MadGraph": (
        lambda r, f: f"MUF={f:.1f}_MUR={r:.1f}_PDF=247000_MERGING=0.000",
        [
            *(
                f"DYN_SCALE={d}_MUF=1.0_MUR={r}_PDF=247000_MERGING=0.000"
                for d in "12"
                for r in "12"
            ),
            "MUF=1.0_MUR=1.0_PDF=247001_MERGING=0.000",
            "Weight_MERGING=0.000",
        ],
    ),
    "MadGraph through Pythia": (
        lambda r, f: f"AUX_MUR{r:.1f}_MUF{f:.1f}_PDF260000",
        ["AUX_MUR2.0_MUF1.0_DYNSCALE3_PDF260000"],
    ),
    "aMC@NLO": (
        lambda r, f: f" dyn=  -1 muR={mantissa(r)} muF={mantissa(f)} ",
        [" dyn=   3 muR=0.20000E+01 muF=0.10000E+01 ", "PDF=  260001 MemberID=1"],
    ),
    "Sherpa 2": (
        lambda r, f: f"MUR{r:g}_MUF{f:g}_PDF261000",
        ["MUR1_MUF1_PDF13000", "MUR1_MUF1_PDF261000_MULTIASSEW", "MEWeight", "NTrials"],
    ),
    "Sherpa 2 with the shower": (
        lambda r, f: f"MUR{r:g}_MUF{f:g}_PDF303200_PSMUR{r:g}_PSMUF{f:g}",
        ["ME_ONLY_MUR2_MUF1_PDF303200_PSMUR2_PSMUF1", "MuR2", "MuQ2", "OQCD", "Reweight_MuR2"],
    ),
    "Sherpa 3": (
        lambda r, f: f"MUR={r:g}__MUF={f:g}__LHAPDF=303200",
        [
            "ME:MUR=4__ME:MUF=1__ME:LHAPDF=303200",
            "MUR=1__MUF=1__LHAPDF.BEAM1=93300__LHAPDF.BEAM2=93301",
            "EXTRA__NTrials",
        ],
    ),
    "Sherpa 3 without a shower": (
        lambda r, f: f"ME.MUR={r:g}__ME.MUF={f:g}__ME.LHAPDF=303200",
        [],
    ),
    "POWHEG": (lambda r, f: f"renscfact={fortran(r)} facscfact={fortran(f)}", ["lhapdf=260001"]),
    "POWHEG in ATLAS": (lambda r, f: f" muR = {r:.1f}, muF = {f:.1f} ", [" PDF set = 260001 "]),
    "with underscores for spaces": (lambda r, f: f"_muR_=_{r:.1f},_muF_=_{f:.1f}_", []),
    "without points": (lambda r, f: f"MUR{atlas(r)}_MUF{atlas(f)}_PDF260000", []),
    "with p for a point": (lambda r, f: f"muR{r:.1f}_muF{f:.1f}".replace(".", "p"), []),
}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_scale_weights_of_each_generator(convention):
    spell, others = CONVENTIONS[convention]
    names = [spell(*pair) for pair in SCALES]
    named = read_names([*others, "", *names], "file")
    assert named.values == {"": {}} | dict(zip(names, MOVED, strict=True))
    assert named.references == {"muR": 1, "muF": 1}
    assert (set(named.left_out), named.unread, named.warnings) == (set(others), [], [])


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (["fsr_murfac_0.5", "isr.murfac=2"], [{"fsr:muRfac": 0.5}, {"isr:muRfac": 2}]),
        (["isr:muRfac=2.0_fsr:muRfac=1.0"], [{"isr:muRfac": 2}]),
        (["fsr:g2gg:cns=-2.0"], [{"fsr:G2GG:cNS": -2}]),
        (
            ["MUR2_MUF1_SHOWER_HARD", "MUR1_MUF0.5_SHOWER_SEC"],
            [{"shower_hard:muR": 2}, {"shower_sec:muF": 0.5}],
        ),
        (["MUR2_MUF1_PSMUR2_PSMUF1", "MUR2_MUF1"], [{"muR": 2, "PSMUR": 2}, {"muR": 2}]),
        (["MUR=1__MUF=1__LHAPDF=5__ASMZ=0.117"], [{"ASMZ": 0.117}]),
        (["MUR025_MUF1", "MUR8_MUF1", "MUR0125_MUF1"], [{"muR": v} for v in (0.25, 8, 0.125)]),
        (["MUR2_MUF1", "jesUp"], [{"muR": 2}, {"jes": 1}]),
        (["a=1_c=5", "a=2_c=5"], [{"a": 1}, {"a": 2}]),
        (["a=1_c=5", "a=2_c=5", "a=3"], [{"a": 1, "c": 5}, {"a": 2, "c": 5}, {"a": 3}]),
        (["m=05", "m=10"], [{"m": 5}, {"m": 10}]),
    ],
)
def test_other_parameters_in_names(names, values):
    assert list(read_names(["", *names], "file").values.values()) == [{}, *values]


AT_45 = [f"MUF=1.0_MUR={r}_PDF=247000_MERGING=45.000" for r in (0.5, 1.0, 2.0)]
CUTS = [f"Weight_MERGING={cut:.3f}" for cut in (33.75, 45, 67.5)]


@pytest.mark.parametrize(
    ("names", "nominal"),
    [
        (["Weight", *CUTS, *AT_45], CUTS[1]),
        (["", *CUTS, AT_45[0]], CUTS[1]),
        ([*AT_45, *CUTS], CUTS[1]),
        (["Weight", CUTS[2]], CUTS[2]),
        (["Weight", "Weight_MERGING=0.000"], "Weight"),
        (["", "Weight", CUTS[2]], ""),
        (["", CUTS[2], *AT_45], ""),
    ],
)
def test_madgraphs_nominal_is_from_after_the_veto_at_the_central_scale(names, nominal):
    named = read_names(names, "file")
    varied = {name: {"muR": r} for name, r in ((AT_45[0], 0.5), (AT_45[2], 2)) if name in names}
    assert (named.nominal, named.values) == (nominal, {nominal: {}} | varied)


def write_weights(names):
    Path("w.yoda").write_text(
        "".join(
            f"BEGIN YODA_HISTO1D /A/h{f'[{name}]' if name else ''}\n"
            f"0 1 {first} {first}\n1 2 900 900\nEND YODA_HISTO1D\n"
            for name, first in names.items()
        )
    )


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        (["MUR05_MUF10", "MUR20_MUF10"], "MUR05_MUF10 would mean muF = 10"),
        (["MUR5_MUF1", "MUR2_MUF1"], "muR = 5"),
        (["MUR0_MUF1", "MUR2_MUF1"], "muR = 0"),
        (["a=05", "a=2"], "a = 5"),
        ([*CUTS, AT_45[0], AT_45[0].replace("45.0", "67.5")], "central merging scale"),
        (["dyn=3 muR=2 muF=1", "dyn=10 muR=2 muF=1"], "DYN_SCALE 3 and at 10"),
    ],
)
def test_doubtful_numbers_are_refused_with_a_draft(names, doubt):
    write_weights(dict.fromkeys(["", *names], 800))
    with pytest.raises(HDSenseError, match=f"{doubt}.*hdsense-manifest.toml"):
        hdsense.rank("w.yoda")
    assert all(name in Path("hdsense-manifest.toml").read_text() for name in names)


def test_the_ranking_shows_its_points_and_warns_of_groups_that_repeat_none():
    write_weights({"": 800, "fsr:muRfac=0.5": 780, "fsr:muRfac=2": 830, "soft": 830, "xUp": 700})
    ranking = hdsense.rank("w.yoda")
    assert any("fsr:muRfac=0.5 (fsr:muRfac = 0.5)" in str(note) for note in ranking.notes)
    assert any("are not used: xUp." in str(warning) for warning in ranking.warnings)


def test_the_public_sherpa_2_file_ranks(shared):
    ranking = hdsense.rank(next((shared / "public/yoda").glob("*sherpa2*")))
    assert [(p.name, p.reference) for p in ranking.parameters] == [("muR", 1), ("muF", 1)]
    assert len(ranking.observables) == 27


KEYS = st.from_regex(
    r"[a-ce-lq-z][a-z]{0,4}(:[A-Z][a-z]{1,4})?", fullmatch=True, alphabet=ascii_letters + ":"
)


@given(
    st.dictionaries(
        KEYS,
        st.floats(allow_nan=False, allow_infinity=False),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["_", "__", "+", " ", ", "]),
)
def test_any_assignments_read_back(values, between):
    name = between.join(f"{key}={value!r}" for key, value in values.items())
    assert read_names(["", name], "file").values[name] == values


PIECES = "MUR muF PDF DYN_SCALE PSMUR ME: ME_ONLY_ MERGING fsr: murfac frag.alund Up Down a"
NAMES = st.lists(
    st.sampled_from([*PIECES.split(), *"=_+ .-p012d", "05", "e999", "²", "٣"]), max_size=8
).map("".join)


@given(st.lists(NAMES | st.sampled_from(CONVENTIONS["MadGraph"][1]), min_size=1, unique=True))
def test_no_name_is_lost_and_none_crashes(names):
    try:
        named = read_names(names, "file")
    except HDSenseError:
        return
    assert set(named.values) | set(named.left_out) == set(names)
    assert not set(named.values) & set(named.left_out)
