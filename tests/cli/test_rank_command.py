import inspect
import json
import os
import re
import subprocess
import sys
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from toys import gaussian_set
from typer.main import get_command

import hdsense
from hdsense.cli.app import app, main
from hdsense.histograms.storage import write


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process, which spares the second that it takes to start."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hdsense", *map(str, arguments)])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)
        with pytest.raises(SystemExit) as ended:
            main()
        return subprocess.CompletedProcess(arguments, ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def matrices(tmp_path):
    fisher = {"strong": np.diag([4.0, 0]), "twin": np.diag([3.9, 0]), "other": np.diag([0, 3.0])}
    content = {"parameters": ["a", "b"], "fisher": {n: m.tolist() for n, m in fisher.items()}}
    (tmp_path / "fisher.json").write_text(json.dumps(content))
    return "fisher.json"


def test_the_answer_says_what_to_measure(command, matrices):
    done = command("rank", matrices)
    answer = done.stdout.split("\n\n")[0]
    assert done.returncode == 0
    assert "strong  a needs it" in answer
    assert "other   b needs it" in answer
    assert "Either will do: strong or twin." in answer


def test_the_whole_table_takes_a_flag(command, matrices):
    short, full = (command("rank", matrices, *flags).stdout for flags in ([], ["--full"]))
    assert "+ twin" not in short and "--full" in short
    assert "+ twin" in full and full.startswith(short.split("\n\n")[0])


def test_whoever_reads_either_stream_or_both_meets_a_warning_once(command, monkeypatch):
    Path("blind.json").write_text('{"parameters": ["a", "b"], "fisher": {"x": [[1, 0], [0, 0]]}}')
    apart, words = command("rank", "blind.json"), "No observable responds to b"
    assert (apart.stdout.count(words), apart.stderr.count(f"warning: {words}")) == (1, 1)
    with Path("log").open("w", encoding="utf-8") as log, monkeypatch.context() as patch:
        for stream in ("stdout", "stderr"):
            patch.setattr(sys, stream, log)
        command("rank", "blind.json")
    both = Path("log").read_text(encoding="utf-8")
    assert both.count(words) == both.count(f"warning: {words}") == 1


@pytest.mark.parametrize("name", ["run", "rank", "report", "tune"])
def test_help_lists_each_flag_once_and_the_usual_ones_first(command, name):
    _, usual, *others = command(name, "--help").stdout.partition("Arguments:")[2].split("\n\n")
    groups = [re.findall(r"^  (-[\w-]+)", group, re.MULTILINE) for group in (usual, *others)]
    flags = [each.opts[0] for each in get_command(app).commands[name].params]
    assert sorted(chain(*groups)) == sorted(["-h", *(f for f in flags if f[0] == "-")])
    assert {"--data", "--force"} <= set(groups[0]) and max(map(len, groups)) <= 13


@pytest.mark.parametrize("name", ["run", "analyze", "check", "validate", "rank", "tune", "scan"])
def test_flags_go_to_arguments_that_the_function_has(name):
    given = {each.name for each in get_command(app).commands[name].params}
    of_the_command = {"full", "json", "csv", "write_weights", "output", "overwrite"}
    assert given - of_the_command <= set(inspect.signature(getattr(hdsense, name)).parameters)


def test_json_keeps_its_contract_and_can_be_ranked_again(command, tmp_path):
    write(gaussian_set(), tmp_path / "toy.root")
    done = command(
        "rank", "toy.root", "--json", "out.json", "--csv", "out.csv", "--write-weights", "w"
    )
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "out.json").read_text())
    assert result["parameters"] == ["theta0", "theta1"]
    assert list(result)[:2] == ["format_version", "hdsense_version"]
    assert {"fisher_per_event", "trace_error", "mean"} <= set(result["observables"]["toy/x0"])
    assert [selection["k"] for selection in result["selections"]] == [1, 2]
    assert result["warnings"] == []
    best = result["recommendation"]
    first = command("rank", "toy.root", "--only", best["observables"][0], "--json", "-").stdout
    alone = json.loads(first)["recommendation"]["forecast"]["errors"]
    assert min(best["steps"][0]["errors"].values()) == pytest.approx(min(alone.values()), rel=0.05)
    assert best["steps"][1:] == [best["forecast"]]
    assert "toy/x1" in (tmp_path / "out.csv").read_text()
    assert "x0" in (tmp_path / "w").read_text()
    assert "from Professor's χ² fit: theta0" in done.stderr
    assert "\n# Expected errors with 20,000 events, from Professor" in (tmp_path / "w").read_text()
    again = json.loads(command("rank", "out.json", "--events", 20_000, "--json", "-").stdout)
    assert again["selections"][1]["score"] == pytest.approx(result["selections"][1]["score"])


@pytest.mark.slow
def test_a_reader_that_stops_early_costs_no_file(matrices, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["rank", matrices, "--write-weights", "w", "--csv", "c"]
    subprocess.run([sys.executable, "-m", "hdsense", *arguments], stdout=writing, check=False)
    os.close(writing)
    assert "/strong 1" in (tmp_path / "w").read_text()
    assert "twin" in (tmp_path / "c").read_text()


def test_json_replaces_an_earlier_ranking_but_nothing_else(command, matrices, tmp_path):
    assert [command("rank", matrices, "--json", "out.json").returncode for _ in range(2)] == [0, 0]
    before = (tmp_path / matrices).read_text()
    assert "--force" in command("rank", "out.json", "--json", matrices).stderr
    assert (tmp_path / matrices).read_text() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--beta", "0,5"], "decimal point"),
        (["--at", "a"], "NAME=VALUE"),
        (["-k", "0"], "1 or more"),
    ],
)
def test_a_mistake_gets_one_message(command, matrices, options, message):
    done = command("rank", matrices, *options)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.slow
def test_an_ascii_terminal_is_no_obstacle(cli, matrices):
    done = cli("rank", matrices, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    "arguments",
    [
        "rank fisher.json --csv ./fisher.json --force",
        "rank fisher.json --json out --csv out",
        "run zpole -o out --json out",
        "run fisher.json -o fisher.json --force",
        "analyze fisher.json -o fisher.json --force",
    ],
)
def test_no_output_replaces_an_input_or_another_output(command, matrices, tmp_path, arguments):
    before = (tmp_path / matrices).read_text()
    assert "of this command too" in command(*arguments.split()).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_fractions_may_be_given_in_percent(command, tmp_path):
    write(gaussian_set(), tmp_path / "toy.root")
    plain, percent = (
        command("rank", "toy.root", "--share", share, "--systematic", systematic).stdout
        for share, systematic in (("0.5", "0.25"), ("50%", "25%"))
    )
    assert plain == percent and "50% of the information" in plain


@pytest.mark.slow
def test_links_and_pipes_are_never_replaced(cli, matrices, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("far.json")
    assert "is a pipe" in cli("rank", matrices, "--json", "pipe", "--force").stderr
    assert "is a pipe" in cli("rank", "pipe", timeout=60).stderr
    assert cli("rank", matrices, "--json", "link").returncode == 0
    assert (tmp_path / "pipe").is_fifo() and (tmp_path / "link").is_symlink()
    assert "selections" in json.loads((tmp_path / "far.json").read_text())
