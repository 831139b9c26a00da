"""Signals, dead workers and a full disk, on real processes that the tests start themselves."""

import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from comparing import assert_same_histograms
from pythia_events import QUICK

import hdsense
from hdsense import HDSenseError
from hdsense.histograms import storage

pytestmark = pytest.mark.slow

# Two rounds of the design, and a little more.
EVENTS = 3200
STUDY = {
    "events": EVENTS,
    "design": "narrow",
    "analyses": "multiplicities",
    "vary": ["StringZ:aLund", "StringFlav:probStoUD"],
}
COMMAND = [
    sys.executable, "-m", "hdsense", "run", "zpole", "-n", str(EVENTS), "-a", "multiplicities",
    "--vary", "StringZ:aLund", "--vary", "StringFlav:probStoUD", "-j", "1", "--checkpoint", "0",
    "--design", "narrow",
]  # fmt: skip
# Counts particles, and in a worker process dies as often as a folder holds files.
FRAGILE = """\
import os, pathlib, awkward as ak
from hdsense import Analysis
from counting import count
class Fragile(Analysis):
    def init(self):
        self.n = self.book("n", range(100))
    def analyze(self, events):
        self.calls = getattr(self, "calls", 0) + 1
        if os.getpid() != {parent} and self.calls > {after}:
            for life in pathlib.Path({lives!r}).iterdir():
                life.unlink(missing_ok=True)
                os.kill(os.getpid(), 9)
        self.n.fill(count(events))
"""


@pytest.fixture(scope="module")
def uninterrupted():
    return hdsense.run("zpole", **STUDY, **QUICK)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name
)
def test_a_stopped_run_can_be_ranked_and_resumed(stop, uninterrupted):
    with subprocess.Popen(COMMAND, stderr=subprocess.PIPE, text=True) as run:
        wait_until(Path("zpole.root").exists)
        workers = psutil.Process(run.pid).children()
        run.send_signal(stop)
        said = run.communicate()[1]
    assert run.returncode != 0
    assert "Traceback" not in said
    assert stop == signal.SIGKILL or "--resume" in said
    assert workers
    wait_until(lambda: all(map(is_gone, workers)), seconds=10)
    assert any("not finished" in warning for warning in hdsense.rank("zpole.root").warnings)
    resumed = hdsense.run(
        "zpole", output="zpole.root", resume=True, **STUDY | {"events": None}, **QUICK
    )
    assert_same_histograms(resumed, uninterrupted)
    assert resumed.warnings == []


@pytest.mark.usefixtures("short_pilot")
def test_a_signal_while_the_file_is_written_is_obeyed_after_that(monkeypatch):
    def write(*arguments, original=storage.write):
        signal.raise_signal(signal.SIGINT)
        original(*arguments)

    monkeypatch.setattr(storage, "write", write)
    with pytest.raises(KeyboardInterrupt):
        hdsense.run("zpole", output="zpole.root", **STUDY | {"events": 100}, **QUICK)
    assert hdsense.load("zpole.root").provenance["finished"]


@pytest.mark.usefixtures("short_pilot")
def test_a_disk_that_takes_no_more_leaves_the_checkpoint_whole():
    hdsense.run("zpole", output="zpole.root", **STUDY | {"events": 301}, **QUICK)
    before = Path("zpole.root").read_bytes()
    done = subprocess.run(
        [*COMMAND, "--resume", "-n", "400"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2,) * 2),
        capture_output=True,
        text=True,
    )
    assert "Cannot write zpole.root" in done.stderr
    assert "holds 301 events" in done.stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def fragile(tmp_path, deaths, after):
    (lives := tmp_path / "lives").mkdir()
    for life in range(deaths):
        (lives / str(life)).touch()
    (tmp_path / "counting.py").write_text(
        "import awkward as ak\ndef count(events): return ak.num(events.final)"
    )
    (tmp_path / "fragile.py").write_text(
        FRAGILE.format(parent=os.getpid(), after=after, lives=str(lives))
    )
    return {
        "events": 2400,
        "design": "narrow",
        "analyses": "fragile.py",
        "vary": "StringFlav:probStoUD",
        "progress": False,
    }


@pytest.mark.usefixtures("short_pilot")
def test_a_dead_worker_is_replaced(tmp_path):
    study = fragile(tmp_path, deaths=1, after=2)
    assert_same_histograms(
        hdsense.run("zpole", workers=1, **study), hdsense.run("zpole", workers=0, **study)
    )
    assert not any((tmp_path / "lives").iterdir())


@pytest.mark.usefixtures("short_pilot")
def test_events_that_always_crash_are_reported_with_their_seed(tmp_path):
    with pytest.raises(
        HDSenseError, match=r"kept dying \(signal 9\) on events 0 to \d+ .*Pythia seeds \d+"
    ):
        hdsense.run("zpole", workers=1, **fragile(tmp_path, deaths=5, after=0))
    assert len(list((tmp_path / "lives").iterdir())) == 2


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.usefixtures("short_pilot")
def test_dask_with_a_worker_killed_midway(tmp_path):
    study, address = fragile(tmp_path, deaths=1, after=2), f"tcp://127.0.0.1:{free_port()}"
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *local]
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:
        started = []
        for arguments in (["scheduler", "--host", address, *local], worker, worker):
            command = [sys.executable, "-m", "dask", *arguments]
            started.append(
                stack.enter_context(
                    subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
                )
            )
            stack.callback(started[-1].kill)
        wait_until(lambda: psutil.Process(started[0].pid).net_connections())
        on_cluster = hdsense.run("zpole", scheduler=address, **study)
        assert sorted(process.poll() or 0 for process in started) == [-9, 0, 0]
    assert_same_histograms(on_cluster, hdsense.run("zpole", workers=0, **study))
