"""Scans as they lie on a farm."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hdsense
from hdsense import HDSenseError
from hdsense.io.readers import parallel

VALUES = (0.8, 0.9, 1.0, 1.1, 1.2)


def histogram(path, counts, scale=None):
    head = "" if scale is None else f"ScaledBy={scale}\n"
    factor = scale or 1
    rows = "".join(f"{i} {i + 1} {n * factor} {n * factor**2}\n" for i, n in enumerate(counts))
    return f"BEGIN YODA_HISTO1D {path}\n{head}{rows}END YODA_HISTO1D\n"


def write_job(path, events, *objects):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    counter = f"BEGIN YODA_COUNTER /_EVTCOUNT\n{events} {events} {events}\nEND YODA_COUNTER\n"
    Path(path).write_text(counter + "".join(objects))


def write_scan(jobs, beside=lambda value: {"params.dat": f"a {value}"}):
    """`jobs` gives, by file name, the events and the objects."""
    for run, value in enumerate(VALUES):
        for name, job in jobs.items():
            write_job(f"scan/{run}/{name}", *job)
        for name, text in beside(value).items():
            Path(f"scan/{run}/{name}").write_text(text)


ONE_JOB = {"out.yoda": (900, histogram("/A/h", [500, 400]), histogram("/A/g", [300, 600]))}


def first_row(hset, name):
    found = hset.observables[name]
    return found.values[0, 1:-1].tolist(), found.variances[0, 1:-1].tolist()


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda text: "", "scan/3/out.yoda is empty"),
        (lambda text: text[:-30], "scan/3/out.yoda is cut short"),
        (lambda text: text[: text.index("BEGIN YODA_HISTO1D /A/g")], "run 3 is left out: it lacks"),
        (lambda text: histogram("/A/h", [0, 0]), "scan/3/out.yoda holds no histogram with entries"),
        (lambda text: "Segmentation fault\n", "scan/3/out.yoda is not YODA"),
    ],
)
def test_a_dead_job_is_left_out_with_a_warning(spoil, warning):
    write_scan(ONE_JOB)
    Path("scan/3/out.yoda").write_text(spoil(Path("scan/3/out.yoda").read_text()))
    hset = hdsense.load("scan")
    assert [point.values["a"] for point in hset.points] == [0.8, 0.9, 1.0, 1.2]
    assert list(hset.observables) == ["/A/h", "/A/g"]
    assert warning in hset.warnings[0]


def test_the_run_named_0_is_not_the_reference():
    write_scan(ONE_JOB)
    assert hdsense.load("scan").parameters[0].reference is None


def job(events, counts):
    return events, histogram("/A/raw", counts), histogram("/A/scaled", counts, 1 / events)


JOBS = {"job1.yoda": job(1000, [610, 390]), "job2.yoda": job(3000, [1790, 1210])}


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ({}, None),
        ({"merged.yoda": job(4000, [2400, 1600])}, "merged.yoda is the sum of the files beside it"),
        ({"job2_copy.yoda": JOBS["job2.yoda"]}, "job2_copy.yoda repeats"),
    ],
)
@pytest.mark.parametrize("beside", ["params.dat", "run.cmnd"])
def test_jobs_add_up_to_one_long_job(extra, warning, beside):
    write_scan(JOBS | extra, lambda value: {beside: f"a = {value}"})
    hset = hdsense.load("scan")
    assert [point.events for point in hset.points] == [4000] * 5
    assert first_row(hset, "/A/raw") == ([2400, 1600], [2400, 1600])
    np.testing.assert_allclose(first_row(hset, "/A/scaled"), [[0.6, 0.4], [1.5e-4, 1e-4]])
    assert warning in hset.warnings[0] if warning else not hset.warnings


def test_the_jobs_in_a_folder_that_names_its_point():
    for value in (1, 2):
        for name, each in JOBS.items():
            write_job(f"scan/a={value}/{name}", *each)
    assert [(p.values, p.events) for p in hdsense.load("scan").points] == [
        ({"a": 1}, 4000),
        ({"a": 2}, 4000),
    ]


def test_files_of_two_beam_energies_stand_side_by_side():
    def at(energy, events, own, both, total):
        other = 91 + 35 - energy
        return (
            events,
            histogram(f"/A/at{energy}", own),
            histogram(f"/A/at{other}", [0, 0]),
            histogram("/A/both", both),
            histogram("/A/yield", total, 1 / events),
        )

    write_scan(
        {
            "35.yoda": at(35, 1000, [700, 300], [900, 100], [13_000, 0]),
            "91.yoda": at(91, 2000, [800, 1200], [1000, 1000], [0, 42_000]),
        }
    )
    hset = hdsense.load("scan")
    events = hset.points[0].events
    assert np.divide(first_row(hset, "/A/at35")[0], events).tolist() == [0.7, 0.3]
    assert np.divide(first_row(hset, "/A/at91")[0], events).tolist() == [0.4, 0.6]
    assert (hset.observables["/A/yield"].kind, first_row(hset, "/A/yield")[0]) == (
        "values",
        [13, 21],
    )
    assert "35.yoda and scan/4/91.yoda differ too much" in hset.left_out["/A/both"]


CARDS = {
    "LEP.in": (
        "read snippets/EECollider.in\ncd /Herwig/Hadronization\n# set Fissioner:ClMax 9\n"
        "set Fissioner:ClMax {0}*GeV # why\nset /Herwig/Random:Seed {1}\nsaverun run{1} Generator",
        "Fissioner:ClMax",
    ),
    "Run.dat": ("(run){{\n EVENTS 1M; KT_0 = {0}; % why\n RANDOM_SEED {1};\n}}(run)", "KT_0"),
    "Sherpa.yaml": ("BEAMS: [11, -11]\nRANDOM_SEED: {1}\nAHADIC:\n  KT_0: {0}", "AHADIC:KT_0"),
    "run.cmnd": ("Random:seed = {1}\nStringZ:aLund = {0} ! why", "StringZ:aLund"),
}


@pytest.mark.parametrize("name", CARDS)
def test_the_numbers_that_differ_between_cards_are_the_parameters(name):
    text, parameter = CARDS[name]
    others = {"xsec.dat": "sigma {}", "batch.yaml": "hours: {}"}
    write_scan(
        ONE_JOB, lambda v: {n: t.format(v, int(10 * v)) for n, t in (others | {name: text}).items()}
    )
    hset = hdsense.load("scan")
    assert [point.values for point in hset.points] == [{parameter: value} for value in VALUES]
    assert not hset.warnings


def test_cards_in_one_folder_that_set_different_things_are_different_runs():
    for folder, name in ("pa", "pb", "qc"):
        write_job(f"scan/{folder}/{name}.yoda", *ONE_JOB["out.yoda"])
        Path(f"scan/{folder}/{name}.cmnd").write_text(f"{name} = 1")
    hset = hdsense.load("scan")
    assert [point.values for point in hset.points] == [{"a": 1}, {"b": 1}, {"c": 1}]
    assert "Only 1 of 3 cards set a" in hset.warnings[0]


def test_a_card_value_in_two_units_is_no_number():
    write_scan(ONE_JOB, lambda v: {"a.in": f"set A:b {v}\nset A:m 1*{'MeV' if v > 1 else 'GeV'}"})
    hset = hdsense.load("scan")
    assert [parameter.name for parameter in hset.parameters] == ["A:b"]
    assert "differ in A:m" in hset.warnings[0]


@given(st.sampled_from(list(CARDS)), st.integers(0, 120), st.text("{}[]:*&\n #/-e,", max_size=4))
def test_a_damaged_card_gives_a_result_or_a_message(name, place, piece):
    text = CARDS[name][0].format(0.5, 1)
    for run, card in enumerate([text[:place] + piece + text[place:], text.replace("0.5", "0.7")]):
        write_job(f"{name}.scan/{run}/out.yoda", *ONE_JOB["out.yoda"])
        Path(f"{name}.scan/{run}/{name}").write_text(card)
    try:
        assert len(hdsense.load(f"{name}.scan").points) == 2
    except HDSenseError as error:
        assert name in str(error)


def write_calibration():
    Path("in").mkdir()
    for name, text in {
        "Design.dat": "# Version 1.0\n# Parameter A B\n# - Parameter A: Linear\n1 5\n2 6\n3 4",
        "Data_raa.dat": "# Label xmin xmax y y_err\n10 20 0.5 0.1\n20 50 0.6 0.1",
        "Prediction_raa_values.dat": "# Data Data_raa.dat\n# Design Design.dat\n.1 .2 .3\n.4 .5 .6",
        "Prediction_raa_errors.dat": "0.01 0.02 0.03\n0.04 0.05 0.06",
    }.items():
        Path("in", name).write_text(text)


@pytest.mark.parametrize("inputs", [["in"], ["in/Prediction_raa_values.dat", "in/Design.dat"]])
def test_a_design_with_its_predictions(inputs):
    write_calibration()
    hset = hdsense.load(*inputs)
    found = hset.observables["raa"]
    assert [p.values for p in hset.points] == [{"A": 1, "B": 5}, {"A": 2, "B": 6}, {"A": 3, "B": 4}]
    assert (found.kind, found.edges.tolist()) == ("values", [10, 20, 50])
    assert found.values[:, 1:-1].tolist() == [[0.1, 0.4], [0.2, 0.5], [0.3, 0.6]]
    np.testing.assert_allclose(found.variances, found.values**2 / 100)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Prediction_b.dat", "1 2\n3 4", "2 columns, which do not match the 3 points"),
        ("Prediction_b.dat", "1 2 3\n3 4", "line 2: 2 numbers"),
        ("Design.dat", "# Parameter A\n1 5\n2 6\n3 4", "2 columns, but names the parameters A"),
    ],
)
def test_bad_calibrations(name, text, message):
    write_calibration()
    Path("in", name).write_text(text)
    with pytest.raises(HDSenseError, match=f"{name}.*{message}"):
        hdsense.load("in")


def test_the_note_on_points_gives_few_values_and_only_counts_many():
    for run in range(12):
        write_job(f"scan/a={run % 3},b={run // 3}.yoda", 9, histogram("/A/h", [5 + run, 4]))
    assert "Points taken: 12, with a = 0, 1, 2; b = 0, 1, 2, 3." in hdsense.load("scan").notes
    for run in range(4, 8):
        write_job(f"scan/a=1,b={run}.yoda", 9, histogram("/A/h", [5, 4 + run]))
    assert "Points taken: 16. `hdsense ls` shows where they lie." in hdsense.load("scan").notes


WITH_WORKERS = """
import os, sys
from pathlib import Path
import hdsense
from hdsense.io.readers import parallel

print("started")
alone = hdsense.load("scan")
parallel._START_SECONDS, parallel.usable_cores = 1e-9, lambda: 2
answer = parallel.Interpreter.answer
parallel.Interpreter.answer = lambda worker: print(len(found := answer(worker))) or found
shared = hdsense.load("scan")
assert shared.points == alone.points and shared.warnings == alone.warnings
for key, each in alone.observables.items():
    assert repr(vars(each)) == repr(vars(shared.observables[key]))
"""


@pytest.mark.slow
def test_workers_read_the_same_from_a_script_without_a_main_guard():
    for run in range(10):
        objects = histogram("/A/h", [5 + run, 4], 0.5), histogram("/A/g", [3, 6, run])
        write_job(f"scan/a={run}.yoda", 900 + run, *objects)
    Path("scan/a=4.yoda").write_text("")
    Path("script.py").write_text(WITH_WORKERS)
    assert subprocess.check_output([sys.executable, "script.py"]).split() == [b"started", b"3"]


@pytest.mark.parametrize("python", ["absent", "false"])
def test_files_are_read_here_if_no_worker_starts_or_answers(monkeypatch, python):
    monkeypatch.setattr(parallel, "_START_SECONDS", 1e-12)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 3)
    monkeypatch.setattr(sys, "executable", python)
    files = [Path(str(number)) for number in range(20)]
    assert parallel.read_all(os.fspath, files) == list(map(str, range(20)))


@pytest.mark.slow
def test_the_benchmark_of_reading_runs():
    script = Path(__file__).parents[3] / "share/benchmarks/reading.py"
    assert b"times the parsing" in subprocess.check_output([sys.executable, script, "--quick"])
