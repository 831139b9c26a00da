"""A folder of results is written whole, and only files that we wrote are replaced or removed."""

import json
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from hdsense import HDSenseError
from hdsense.common.output import guarding_files, require_writable, write_text
from hdsense.common.result_folder import ResultFolder
from hdsense.histograms.parts import remove_unlisted_parts, write_part
from hdsense.ranking.validation.journal import Journal

FIRST = {"index.html": "1", "a": "1", "sub/b": "1", "stale": "1"}
SECOND = {"index.html": "2", "a": "2", "sub/b": "2", "other/c": "2"}


def place(kind="tune", overwrite=True):
    return ResultFolder(Path("deep/out"), kind, ["index.html"], lambda _: {}, overwrite=overwrite)


def write(files, folder=None):
    with (folder or place()).writing() as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def visible():
    files = filter(Path.is_file, Path("deep/out").rglob("*"))
    texts = {str(path.relative_to("deep/out")): path.read_text() for path in files}
    return {name: text for name, text in texts.items() if "/." not in f"/{name}"}


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_result_replaces_the_earlier_one_and_nothing_else():
    write(FIRST)
    Path("deep/out/sub/b.yoda").write_text("mine")
    with pytest.raises(HDSenseError, match="replace it with --force"):
        place(overwrite=False)
    with pytest.raises(HDSenseError, match="not what an earlier report wrote"):
        place("report")
    write(SECOND)
    assert visible() == SECOND | {"sub/b.yoda": "mine"}


@pytest.mark.parametrize("name", FIRST)
@pytest.mark.parametrize("is_link", [False, True])
def test_a_file_that_the_user_has_changed_is_refused_before_the_work(name, is_link):
    write(FIRST)
    path = Path("deep/out", name)
    if is_link:
        path.symlink_to(path.rename("moved").resolve())
    else:
        path.write_text("edited")
    with pytest.raises(HDSenseError, match="even --force leaves it"):
        place()


@pytest.mark.parametrize("name", ["a", "other/c"])
def test_a_file_that_appears_during_the_work_stays_and_so_does_the_result(name):
    write(FIRST)
    folder = place()
    Path("deep/out/other").mkdir()
    Path("deep/out", name).write_text("mine")
    with pytest.raises(HDSenseError, match="This result is in") as refusal:
        write(SECOND, folder)
    kept = Path(str(refusal.value).split()[-1][:-1]).name
    assert visible() == FIRST | {name: "mine"} | {f"{kept}/{n}": t for n, t in SECOND.items()}


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_at_any_step_leaves_all_as_it_was(earlier, failure, monkeypatch):
    if earlier:
        write(FIRST)
    before, move = everything(), shutil.move
    with pytest.raises(HDSenseError):
        write({"a": "half", "no/such/folder": ""})
    for step in count():
        assert everything() == before
        calls = count()

        def failing(*paths, calls=calls, step=step):
            move(*paths)
            if next(calls) == step:
                raise failure

        monkeypatch.setattr(shutil, "move", failing)
        try:
            write(SECOND)
            break
        except (HDSenseError, KeyboardInterrupt):
            pass
    assert step >= len(SECOND) and visible() == SECOND


def test_a_folder_that_is_killed_at_any_step_has_no_page_or_is_whole(monkeypatch):
    write(FIRST)
    move, states = shutil.move, []

    def watched(*paths):
        move(*paths)
        states.append(Path(f"killed{len(states)}").resolve())
        shutil.copytree("deep", states[-1] / "deep")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "move", watched)
        write(SECOND)
    assert len(states) == len(FIRST) + len(SECOND)
    for state in states:
        monkeypatch.chdir(state)
        assert visible() in (FIRST, SECOND) or "index.html" not in visible()
        write(SECOND)
        assert visible() == SECOND


def test_a_record_reaches_nothing_outside_its_folder():
    write(FIRST)
    Path("deep/mine").write_text("1")
    record = Path("deep/out/.tune.hdsense.json")
    content = json.loads(record.read_text())
    content["files"]["../mine"] = content["files"]["a"]
    record.write_text(json.dumps(content))
    write(SECOND)
    assert Path("deep/mine").exists()
    record.write_text("[")
    with pytest.raises(HDSenseError, match="is damaged"):
        place()


def test_a_run_removes_only_the_parts_of_the_run_that_it_replaces():
    @guarding_files
    def run(token):
        require_writable(file, overwrite=True)
        entry = write_part(file, "table", f"00-0000000000-0-{token * 8}", {}, [(0, 0)])
        write_text(file, token)
        remove_unlisted_parts(file, [entry])
        return {path.name for path in Path("z.parts").iterdir()}

    file = Path("z.root")
    first = run("a")
    file.rename("renamed.root")
    assert run("b") > first
    mine = {"table-mine.npz", "events-00-0000000000-0-12345678.npz"}
    for name in mine:
        np.savez(f"z.parts/{name}", x=[1])
    assert run("c") == mine | {"table-00-0000000000-0-cccccccc.npz"}


def test_a_validation_starts_anew_only_over_a_journal():
    Path("journal.json").write_text('{"monday": "mine"}')
    with pytest.raises(HDSenseError, match="even --force leaves it"):
        Journal(Path("journal.json"), {}, overwrite=True)
