"""No output replaces an input or another writer's result."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from toys import gaussian_set

import hdsense
from hdsense import HDSenseError
from hdsense.common.output import (
    OutputTakenError,
    atomic_path,
    guarding_files,
    require_writable,
    write_text,
)
from hdsense.common.text import read_text

MANIFEST = "".join(
    f'[[point]]\nfile = "scan/{run}/out.csv"\nvalues = {{ a = {1 + run} }}\n' for run in range(3)
)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def scan():
    for run in range(3):
        folder = Path("scan", str(run))
        folder.mkdir(parents=True)
        rows = [f"x,{n},{n + 1},{10_000 + 900 * run * n}" for n in range(3)]
        (folder / "out.csv").write_text("\n".join(["observable,low,high,counts", *rows]))
        (folder / "params.dat").write_text(f"a {1 + run}")
    Path("m.toml").write_text(MANIFEST)
    Path("soft.csv").symlink_to("scan/1/out.csv")
    Path("hard.csv").hardlink_to("scan/1/out.csv")
    Path("parameters.csv").symlink_to("scan/2/params.dat")


@pytest.mark.usefixtures("scan")
@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("scan/1/out.csv", "scan/1/out.csv"),
        ("m.toml", "scan/0/../1/out.csv"),
        ("scan", "scan/1/out.csv"),
        ("scan", "soft.csv"),
        ("scan", "hard.csv"),
        ("scan", "parameters.csv"),
        ("soft.csv", "hard.csv"),
    ],
)
def test_no_file_that_is_read_is_replaced(source, output):
    before = contents()
    with pytest.raises(HDSenseError, match="is an input"):
        hdsense.export(source, output=output, overwrite=True)
    assert contents() == before


@pytest.mark.usefixtures("scan")
def test_a_report_spares_an_input_in_its_folder():
    Path("report").mkdir()
    hdsense.export("scan", output="report/ranking.csv")
    before = contents()
    with pytest.raises(HDSenseError, match="is an input"):
        hdsense.report("report/ranking.csv", "report", overwrite=True)
    assert contents() == before


@pytest.mark.slow
@pytest.mark.usefixtures("scan")
def test_commands_keep_the_same_rule(cli):
    before = contents()
    done = cli("rank", "m.toml", "--csv", "hard.csv", "--force")
    assert (done.returncode, done.stdout) == (1, "")
    assert "is an input" in done.stderr
    assert contents() == before


@pytest.mark.slow
def test_a_run_spares_its_card_and_what_that_includes():
    Path("card.cmnd").write_text("include = beams.cmnd\nWeakSingleBoson:ffbar2gmZ = on\n")
    Path("beams.cmnd").write_text("Beams:idA = 11\nBeams:idB = -11\nBeams:eCM = 91.2\n")
    before = contents()
    for output in ("card.cmnd", "beams.cmnd"):
        with pytest.raises(HDSenseError, match="is an input"):
            hdsense.run("card.cmnd", events=100, workers=0, output=output, overwrite=True)
    assert contents() == before


def test_the_refusal_comes_when_the_input_is_opened():
    @guarding_files
    def work():
        require_writable(Path("file"), overwrite=True)
        read_text(Path("file"))
        pytest.fail("The long work has begun.")

    Path("file").write_text("mine")
    with pytest.raises(HDSenseError, match="is an input"):
        work()


def test_an_output_that_was_not_announced_is_checked_too():
    Path("file").write_text("mine")
    with pytest.raises(HDSenseError, match="is an input"):
        guarding_files(lambda: write_text(Path("file"), read_text(Path("file")).upper()))()
    assert Path("file").read_text() == "mine"


def test_a_later_call_may_replace_what_an_earlier_one_read():
    hdsense.export(gaussian_set(events=500), output="set.csv")
    with pytest.raises(HDSenseError, match="is an input"):
        hdsense.export("set.csv", output="set.csv", overwrite=True)
    hset = hdsense.load("set.csv")
    del hset.observables["toy/x1"]
    hdsense.export(hset, output="set.csv", overwrite=True)
    assert list(hdsense.load("set.csv").observables) == ["toy/x0"]


def test_a_call_may_read_and_replace_its_own_output_through_a_link():
    @guarding_files
    def work():
        write_text(Path("link"), "first")
        write_text(Path("link"), read_text(Path("link")) + ", second")

    Path("link").symlink_to("x" * 250)
    work()
    assert contents() == dict.fromkeys([Path("link"), Path("x" * 250)], b"first, second")
    assert Path("link").is_symlink()


def test_a_failed_write_leaves_the_old_file_alone():
    Path("file").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_path(Path("file")) as scratch:
        scratch.write_text("half")
        scratch.write_text(str(1 / 0))
    assert contents() == {Path("file"): b"old"}


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("has_links", [True, False])
def test_of_several_threads_one_succeeds_and_none_loses_its_result(exists, has_links, monkeypatch):
    texts, barrier = [letter * 100_000 for letter in "abcd"], threading.Barrier(4)

    @guarding_files
    def write(text):
        require_writable(Path("out.txt"), overwrite=True)
        barrier.wait()
        try:
            write_text(Path("out.txt"), text)
        except OutputTakenError as error:
            return str(error)

    def refuse(*paths):
        raise PermissionError

    if exists:
        Path("out.txt").write_text("old")
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    with ThreadPoolExecutor(4) as pool:
        messages = list(pool.map(write, texts))
    assert messages.count(None) == 1
    places = {text.decode(): path.name for path, text in contents().items()}
    assert sorted(places) == texts
    for text, message in zip(texts, messages, strict=True):
        assert places[text] in message if message else places[text] == "out.txt"


def test_another_process_is_not_overwritten_between_checkpoints():
    @guarding_files
    def work():
        write_text(Path("out"), "one")
        write_text(Path("out"), "two")
        subprocess.run([sys.executable, "-c", "open('out', 'w').write('theirs')"], check=True)
        write_text(Path("out"), "three")

    with pytest.raises(OutputTakenError):
        work()
    assert Path("out").read_text() == "theirs"
    assert sorted(contents().values()) == [b"theirs", b"three"]
