"""HepMC text as generators write it, and as disks and people spoil it."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pyhepmc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hdsense
from hdsense import Events, HDSenseError
from hdsense.analysis.record import Record
from hdsense.generation.filling.hepmc import HepMCFile
from hdsense.generation.filling.hepmc_text import read_events

OPTIONS = {"analyses": "multiplicities", "progress": False}
LOW, HIGH = "fsr.murfac=0.5", "fsr.murfac=2.0"
USUAL = [("Weight", 1), (LOW, 2), (HIGH, 4)]
EVENT_2 = """\
E 0 -1 -1 -1 -1 0 -1 2 1 2 1 77 {count} {values}
N {count} {names}
U GEV MM
V -1 0 0 0 0 0 2 2 0
P 1 11 0 0 45.6 45.6 0 4 0 0 -1 0
P 2 -11 0 0 -45.6 45.6 0 4 0 0 -1 0
P 3 113 1.5 -1.5 2.5 3.4 0.77 2 0 0 -2 1 1 501
P 4 22 -1.5 1.5 -2.5 3.3 0 1 0 0 0 0
V -2 0 0 0 0 0 0 2 0
P 5 211 1 -1 1 1.74 0.14 1 0 0 0 0
P 6 -211 0.5 -0.5 1.5 1.66 0.14 1 0 0 0 0
"""
EVENT_3 = """\
E 0 2 6
U GEV MM
W {values}
P 1 0 11 0 0 45.6 45.6 0 4
P 2 0 -11 0 0 -45.6 45.6 0 4
V -1 0 [1,2]
P 3 -1 113 1.5 -1.5 2.5 3.4 0.77 2
P 4 -1 22 -1.5 1.5 -2.5 3.3 0 1
P 5 3 211 1 -1 1 1.74 0.14 1
P 6 3 -211 0.5 -0.5 1.5 1.66 0.14 1
"""
both_versions = pytest.mark.parametrize("version", [2, 3])


def hepmc(version, *events):
    """Each event is pairs of a weight's name and value. Version 3 names them once in a listing."""
    text, kind = "", "IO_GenEvent" if version == 2 else "Asciiv3"
    for pairs in events:
        names, values = [name for name, _ in pairs], " ".join(str(value) for _, value in pairs)
        if version == 2:
            quoted = " ".join(f'"{name}"' for name in names)
            text += EVENT_2.format(count=len(pairs), values=values, names=quoted)
        else:
            if text:
                text += f"HepMC::{kind}-END_EVENT_LISTING\nHepMC::{kind}-START_EVENT_LISTING\n"
            text += "W " + r"\|".join(names) + "\n" + EVENT_3.format(values=values)
    return f"HepMC::{kind}-START_EVENT_LISTING\n{text}HepMC::{kind}-END_EVENT_LISTING\n"


def analysed(*texts):
    paths = [Path(f"{len(text)}.hepmc") for text in texts]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return hdsense.analyze(*paths, **OPTIONS)


def sums(hset):
    return {point.name: point.sum_weights for point in hset.points[1:]}


@both_versions
def test_weights_go_by_each_events_names(version):
    hset = analysed(hepmc(version, USUAL, USUAL[::-1], [("new one", 9), *USUAL]))
    assert sums(hset) == {LOW: 6, HIGH: 12}
    assert any("lacks are not used: new one" in warning for warning in hset.warnings)
    with pytest.raises(HDSenseError, match=f"event 2 has no weight '{HIGH}'"):
        analysed(hepmc(version, USUAL, [*USUAL[:2], ("other", 4)]))


@both_versions
def test_a_repeated_name_counts_only_if_its_weights_agree(version):
    twice, clashing = USUAL + USUAL[1:], [*USUAL, (HIGH, 5)]
    assert sums(analysed(hepmc(version, twice, twice))) == {LOW: 4, HIGH: 8}
    hset = analysed(hepmc(version, clashing, clashing))
    assert sums(hset) == {LOW: 4}
    assert any(f"one name to different weights: {HIGH}" in text for text in hset.warnings)
    with pytest.raises(HDSenseError, match="event 2 has different weights named"):
        analysed(hepmc(version, twice, clashing))


def test_files_give_the_weights_that_all_have_in_either_order():
    more = hepmc(3, [(HIGH, 40), ("isr.murfac=2.0", 1), ("Default", 10), (LOW, 20)])
    first, second = analysed(hepmc(2, USUAL), more), analysed(more, hepmc(2, USUAL))
    for hset in (first, second):
        assert (hset.points[0].sum_weights, sums(hset)) == (11, {LOW: 22, HIGH: 44})
        assert "not every file has them: isr.murfac=2.0" in hset.warnings[0]
    assert first.warnings == second.warnings


def test_a_suspect_scale_factor_is_not_used():
    hset = analysed(hepmc(3, [("Weight", 1), ("MUR=20", 2), ("MUR=5", 4)]))
    assert not hset.parameters
    assert "manifest" in hset.warnings[0]


def test_what_is_assumed_of_an_unknown_particle_is_said():
    assert not any("4900111" in text for text in analysed(hepmc(3, USUAL)).warnings)
    hset = analysed(hepmc(3, USUAL).replace(" 22 ", " 4900111 "))
    assert any("4900111" in text for text in hset.warnings)


@both_versions
@pytest.mark.parametrize(
    ("sound", "spoiled", "cause"),
    [
        ("1.74", "1,74", "spoiled or missing number"),
        ("1.74", "nan", "NaN"),
        ("1.74", "1e200", "over 1e"),
        (" 211", " 99999999999", "spoiled or missing number"),
        ("1 2 4\n", "1 2 x\n", "spoiled or missing number"),
        ("1 2 4\n", "1 2 inf\n", "unusable weight"),
        ("1 2 4\n", "1 2\n", "weights where 3|missing number"),
        ("U GEV", "U TEV", "not GEV or MEV"),
        ("P 6", "Q 6", "that it states"),
        ("V -1", "Q -1", "vert"),
    ],
)
def test_damage_is_named(version, sound, spoiled, cause):
    text = spoiled.join(hepmc(version, USUAL, USUAL).rsplit(sound, 1))
    with pytest.raises(HDSenseError, match=cause):
        analysed(text)
    assert hdsense.analyze(f"{len(text)}.hepmc", events=1, **OPTIONS).points[0].events == 1


@pytest.mark.parametrize(
    ("spoiled", "options", "outcome"),
    [
        ("1.74", {}, 3000),
        ("1.74", {"events": 10}, 10),
        ("x", {}, "spoiled"),
        ("1.74", {"analyses": "absent"}, "absent"),
    ],
)
def test_one_run_comes_through_a_pipe_whose_writer_never_waits(spoiled, options, outcome):
    text = hepmc(3, *[USUAL[:1]] * 3000).replace("1.74", spoiled)
    Path("events").write_text(text + "\n" * 2**21)
    os.mkfifo("pipe")
    with subprocess.Popen(["cp", "events", "pipe"], stderr=subprocess.DEVNULL) as writer:
        try:
            if isinstance(outcome, str):
                with pytest.raises(HDSenseError, match=outcome) as kept_with_its_traceback:
                    hdsense.analyze("pipe", **OPTIONS | options)
                assert kept_with_its_traceback.tb
            else:
                (point,) = hdsense.analyze("pipe", **OPTIONS | options).points
                assert point.events == outcome
            writer.wait(20)
        finally:
            writer.kill()


WORDS = [
    "",
    "\n",
    "0",
    "-1",
    "7",
    "-9",
    "2147483648",
    "-2147483648",
    "9" * 30,
    "nan",
    '"',
    "[",
    "\0",
]


@both_versions
@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(WORDS)), min_size=1, max_size=3))
def test_any_damage_gives_events_or_a_message(version, changes):
    words = hepmc(version, USUAL, USUAL).replace("\n", " \n ").split(" ")
    for place, word in changes:
        words[place % len(words)] = word
    Path("events").write_text(" ".join(words).replace(" \n ", "\n"))
    try:
        (batch,) = HepMCFile(Path("events")).batches([0], (), None)
    except HDSenseError as error:
        assert "events" in str(error)
    else:
        record = batch.record
        assert np.isfinite([record.momenta.sum(), record.sqrt_s.sum(), batch.weights.sum()]).all()
        assert record.parent.max(initial=-1) < np.diff(record.offsets).max(initial=0)


@both_versions
@given(st.integers(1, 40))
def test_it_does_not_matter_where_the_stream_is_cut_into_pieces(version, size):
    text = hepmc(version, USUAL, USUAL[::-1]).encode()
    events = list(read_events(text[start : start + size] for start in range(0, len(text), size)))
    assert [event.weights.tolist() for event in events] == [[1, 2, 4], [4, 2, 1]]
    assert [event.mothers.tolist() for event in events] == [[-1, -1, 0, 0, 2, 2]] * 2


@given(
    st.floats(-1e300, 1e300), st.sampled_from(["{!r}", "{:.16e}", "{:+.25E}", "{:.30f}", "{:g}"])
)
def test_a_momentum_reads_as_python_reads_it(value, style):
    written = style.format(value if abs(value) > 1e-280 else 0.0)
    (event,) = read_events([hepmc(3, USUAL).replace("1.74", f"{written}\t").encode()])
    is_short = style == "{:g}" and 1e-15 < abs(value) < 1e15
    assert event.momenta[4, 3] == pytest.approx(float(written), rel=0 if is_short else 5e-16, abs=0)


@pytest.mark.parametrize(
    "chain",
    [
        [(513, 2), (511, 11), (-511, 2)],
        [(513, 2), (513, 3), (511, 11), (511, 200), (511, 2), (511, 11)],
        [(511, 2), (511, 11), (511, 2)],
        [(541, 2), (-5, 11), (81, 11), (531, 2)],
    ],
)
def test_a_b_hadron_counts_once_through_copies_of_any_status(chain):
    chain = [(11, 4), (5, 11), *chain, (211, 1)]
    lines = [f"P {n + 1} {n} {pid} 0 0 {n} 50 0 {status}" for n, (pid, status) in enumerate(chain)]
    text = hepmc(3, USUAL).split("P 1 ")[0].replace("E 0 2 6", f"E 0 0 {len(chain)}")
    Path("events").write_text(text + "\n".join([*lines, "HepMC::Asciiv3-END_EVENT_LISTING"]))
    events = Events(next(HepMCFile(Path("events")).batches([0], (), None)).record)
    decayed = [n for n, (_, status) in enumerate(chain) if status == 2]
    assert events.b_hadrons.pz.tolist() == [decayed[-1:]]
    species = [abs(pid) for pid in events.all_hadrons.pid.tolist()[0]]
    assert len(species) == len(set(species))


@given(st.lists(st.lists(st.tuples(st.booleans(), st.integers(-1, 99)), max_size=30), min_size=1))
def test_a_parent_is_the_nearest_ancestor_that_is_kept_even_with_loops(events):
    events = [[(kept, min(m, len(event) - 1)) for kept, m in event] for event in events]
    expected = []
    for event in events:
        rows = [row for row, (kept, _) in enumerate(event) if kept]
        for row in rows:
            line = [event[row][1]]
            while line[-1] >= 0 and line[-1] not in rows and len(line) <= len(event):
                line.append(event[line[-1]][1])
            expected.append(rows.index(line[-1]) if line[-1] in rows else -1)
    kept, mothers = np.array([pair for event in events for pair in event], int).reshape(-1, 2).T
    offsets = np.cumsum([0, *map(len, events)])
    unused = dict.fromkeys(["pid", "momenta", "sqrt_s", "keys", "flavour"], kept)
    full = Record(offsets, status=kept, parent=mothers, **unused)
    assert full.pruned().parent.tolist() == expected


def test_public_files_read_as_hepmc_itself_reads_them(shared):
    for path in (shared / "public/hepmc").iterdir():
        with pyhepmc.open(path) as file:
            for ours, theirs in zip(read_events([path.read_bytes()]), file, strict=True):
                theirs.set_units(pyhepmc.Units.GEV, theirs.length_unit)
                expected = sorted((p.pid, p.status, *p.momentum) for p in theirs.particles)
                found = sorted(zip(ours.pid, ours.status, *ours.momenta.T, strict=True))
                np.testing.assert_allclose(found, expected, rtol=1e-14)
                assert ours.weights.tolist() == list(theirs.weights)
