"""Doing the runs: commands, failures, stopping, HepMC and cards."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from pythia_events import write_card

import hdsense
from hdsense import HDSenseError

WRITE = r"printf 'observable,low,high,sumw\nx,0,1,{a}\nx,1,2,500\n' > out.csv"
# Three sleepers: in the background, in a group of their own, and in front.
HANG = (
    "sleep 600 & echo $! >> ../../pids; "
    f"'{sys.executable}' -S -c 'import os; os.setsid(); print(os.getpid(), flush=True); "
    'os.execlp("sleep", "sleep", "600")\' >> ../../pids & echo $$ >> ../../pids; sleep 600'
)


def scan(command, ranges="a 400 600", **options):
    Path("ranges").write_text(ranges)
    options = {"runs": 6, "workers": 2, "output": "scan", "progress": False} | options
    return hdsense.scan("ranges", command=command, **options)


def in_run(name, command):
    return f"if [ {{N}} = {name} ]; then {command}; fi"


def loaded_runs():
    """Return the runs that are read, after checking that each has its own value."""
    hset = hdsense.load("scan")
    values = [point.values["a"] for point in hset.points]
    assert hset.observables["x"].values[:, 1] == pytest.approx(values)
    return [point.name for point in hset.points]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def sleepers():
    return [int(pid) for pid in Path("pids").read_text().split()] if Path("pids").exists() else []


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_failed_runs_are_reported_never_read_and_done_again_on_resume():
    steps = [
        "echo {N} >> ../../started",
        WRITE,
        in_run("0001", "echo out of memory; exit 3"),
        in_run("0002", HANG),
        in_run("0003", "echo nonsense > out.csv"),
    ]
    Path("input.csv").write_text("A template, which is no result.")
    result = scan("; ".join(steps), timeout=1.5, templates="input.csv")
    assert Path("scan/0001/input.csv").exists()
    assert list(result.failed) == ["0001", "0002", "0003"]
    assert "exit code 3" in result.failed["0001"]
    assert "out of memory" in result.failed["0001"]
    assert "time limit" in result.failed["0002"]
    wait_for(lambda: all(map(is_gone, sleepers())))
    assert loaded_runs() == result.finished == ["0000", "0004", "0005"]
    assert len(list(Path("scan/0001").glob(".failed-*/out.csv"))) == 1
    Path("started").unlink()
    command, again = "; ".join(steps[:2]), {"runs": 7, "templates": "input.csv"}
    assert "0001, 0002, 0003. Add --resume" in scan(command, **again).warnings[0]
    scan(command, resume=True, workers=1, **again)
    assert Path("started").read_text().split() == ["0006", "0001", "0002", "0003"]
    assert len(loaded_runs()) == 7
    assert "printf" not in Path("scan/scan.json").read_text()


@pytest.mark.parametrize(
    ("command", "message"), [("./generator", "not found"), ("touch a.hepmc", "add -a")]
)
def test_a_failed_first_run_starts_no_other_and_the_scan_can_be_mended(command, message):
    with pytest.raises(HDSenseError, match=f"(?s)first run.*{message}"):
        scan(command)
    assert len(list(Path("scan").glob("*/run.log"))) == 1
    scan(WRITE, ranges="a 1 2")
    assert len(loaded_runs()) == 6
    assert all(1 < point.values["a"] < 2 for point in hdsense.load("scan").points)


def test_names_and_stored_records_never_reach_the_shell():
    command = WRITE + "; echo {seed} {`:>x`} > seen"
    scan(command, ranges="a 1 2\n`:>x` 3 4", runs=1)
    assert 3 < float(Path("scan/0000/seen").read_text().split()[1]) < 4
    record = json.loads(Path("scan/scan.json").read_text())
    record["runs"][0]["seed"] = "`:>x`"
    Path("scan/scan.json").write_text(json.dumps(record))
    with pytest.raises(HDSenseError, match="not the record of a scan"):
        scan(command, ranges="a 1 2\n`:>x` 3 4", resume=True)
    assert not list(Path().rglob("x"))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_stopping_leaves_no_process_and_no_partial_result(stop):
    Path("ranges").write_text("a 400 600")
    hang = HANG if stop == signal.SIGINT else "echo $$ >> ../../pids; sleep 600"
    arguments = ["scan", "ranges", "--runs", "4", "-j", "1", "-o", "scan", "--command"]
    command = [sys.executable, "-m", "hdsense", *arguments, f"{WRITE}; {in_run('0002', hang)}"]
    with subprocess.Popen(command) as program:
        wait_for(lambda: len(sleepers()) == hang.count("pids"))
        with pytest.raises(HDSenseError, match="Another scan"):
            scan(WRITE)
        program.send_signal(stop)
    assert program.returncode
    wait_for(lambda: all(map(is_gone, sleepers())))
    assert loaded_runs() == ["0000", "0001"]
    assert scan(WRITE, runs=4).finished == loaded_runs() == ["0000", "0001", "0003"]


@pytest.mark.slow
def test_runs_on_dask():
    from dask.distributed import Client

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(processes=False, protocol="inproc://", set_as_default=False, **options) as dask:
        result = scan(f"{WRITE}; {in_run('0004', 'exit 1')}", workers=None, scheduler=dask)
    assert loaded_runs() == result.finished == ["0000", "0001", "0002", "0003", "0005"]


@pytest.mark.slow
def test_hepmc_is_analysed_from_a_pipe_from_a_file_and_after_a_batch_job():
    # Each of 1,000 events, more than a pipe holds, has as many pions as the run's value says.
    Path("job.sh").write_text(
        """awk -v n={a:.0f} 'BEGIN { print "HepMC::Asciiv3-START_EVENT_LISTING"
        for (e = 0; e < 1000; e++) { print "E", e, 0, n; print "U GEV MM"
            for (p = 1; p <= n; p++) print "P", p, 0, 211, 0, 0, 1, 1.01, 0.14, 1 }
        print "HepMC::Asciiv3-END_EVENT_LISTING" }'"""
    )
    command = """case {N} in
        0001) sh job.sh > a.hepmc;;
        0002) sh job.sh | head -n 2000 > .events.hepmc;;
        0003) yes > .events.hepmc;;
        *) sh job.sh > .events.hepmc;; esac"""
    options = {"ranges": "a 2 20", "templates": "job.sh", "analyses": "multiplicities"}
    failed = scan(command, runs=4, workers=1, **options).failed
    assert "cut short" in failed["0002"]
    assert "not a HepMC" in failed["0003"]
    subprocess.run("sh job.sh | gzip > b.hepmc.gz", shell=True, cwd="scan/0003", check=True)
    assert scan(None, runs=4, **options).finished == ["0000", "0001", "0003"]
    hset = hdsense.load("scan")
    for point in hset.points:
        assert (
            hset.histogram("multiplicities/n_ch", point.name)[int(point.values["a"])].value == 1000
        )
    assert {path.name for path in Path("scan/0000").iterdir()} == {
        "params.dat", "job.sh", "run.log", "hdsense.yoda", ".started",
    }  # fmt: skip


@pytest.mark.slow
def test_a_cards_runs_are_at_their_points_and_can_be_ranked():
    options = {"card": write_card(), "analyses": "multiplicities", "events": 150, "workers": 1}
    with pytest.raises(HDSenseError, match="from 0 to 1 only"):
        scan(None, ranges="StringFlav:probStoUD 0 2", **options)
    scan(None, ranges="StringFlav:probStoUD 0.05 0.9", runs=8, **options)
    hset = hdsense.load("scan")
    strange = hset.observables["multiplicities/n_str"]
    values = [point.values["StringFlav:probStoUD"] for point in hset.points]
    assert [point.events for point in hset.points] == [150] * 8
    assert np.corrcoef(values, strange.moments)[0, 1] > 0.95
    assert hdsense.rank("scan", k=1).recommendation.observables == ("multiplicities/n_str",)
