"""Run the manual's examples. As a script, rewrite the output and pictures that pages show.

    python tests/manual.py [PAGE.md ...]

In a page:

- `bash` and `python` blocks run in order, in one folder. A block that starts with `# file: NAME`
  is saved under that name instead. `<!-- run: COMMAND -->` runs a command without showing it.
- `<!-- output: START -->` marks the next `text` block as part of what the last example printed:
  from the line that begins with START to the next blank line. `START (8 lines)` takes that many,
  `START ... END` stops before the line that begins with END, and ` | `
  separates several parts. Text that stands inside the comment, in place of the block, is checked
  but not shown.
- `<!-- output within N: START -->` lets the numbers be off by N in their last digit, and not by 1.
  That is for a tune, whose random samples depend on the machine's rounding.
- A script beside the page is copied into that folder if the page links to it.
- `<!-- picture: FILE -->` marks the next image as a copy of a file that the examples wrote.
"""

import multiprocessing
import os
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

ROOT = Path(__file__).parents[1]
_PIECE = re.compile(
    r"^<!-- run: (?P<command>[^\n]*) -->"
    r"|^<!-- output(?: within (?P<slack>\d+))?: (?P<parts>[^\n]*?)(?: -->\n+```text)?\n"
    r"(?P<shown>.*?)^(?:```|-->)"
    r"|^<!-- picture: (?P<made>\S+) -->\n+!\[[^\]]*\]\((?P<image>[^)]+)\)"
    r"|^```(?P<language>\w+)\n(?P<code>.*?)^```",
    re.MULTILINE | re.DOTALL,
)
_PART = re.compile(r"(.*?)(?: \((\d+) lines?\)| \.\.\. (.*))?")
_PLAIN_COMMAND = re.compile(r"hdsense( +([\w./:=,%+-]+|'[^']*'))+")

# Importing is most of a small example's cost, so each is forked from a process that has done it.
_PROCESSES = multiprocessing.get_context("forkserver")
_PRELOADED = (
    "cli.app", "api.run", "generation.manager", "api.analyze", "api.tune",
    "api.report", "reporting.figures.collection", "reporting.tune.page",
)  # fmt: skip
_PROCESSES.set_forkserver_preload([f"hdsense.{name}" for name in _PRELOADED])


@dataclass
class Visit:
    """What came of a page's examples."""

    printed: list[str] = field(default_factory=list)
    excerpts: list[tuple[re.Match, str]] = field(default_factory=list)
    """Each output block, with what it would show now."""
    pictures: dict[Path, Path] = field(default_factory=dict)
    """By the page's image, the file that the examples drew."""


def has_examples(page):
    return any(piece["language"] in ("bash", "python") for piece in pieces(page))


def pieces(page):
    return list(_PIECE.finditer(page.read_text(encoding="utf-8")))


def follow(page):
    """Do what a page says, in the current folder."""
    visit = Visit()
    for script in re.findall(r"\]\((\w+\.py)\)", page.read_text(encoding="utf-8")):
        shutil.copy(page.parent / script, ".")
    for piece in pieces(page):
        if piece["parts"]:
            visit.excerpts.append((piece, excerpt(visit.printed[-1], piece["parts"])))
        elif piece["made"]:
            visit.pictures[page.parent / piece["image"]] = Path(piece["made"]).absolute()
        elif piece["command"]:
            visit.printed.append(_shell(piece["command"]))
        elif named := re.match(r"[#!] file: (\S+)", piece["code"]):
            Path(named[1]).write_text(piece["code"], encoding="utf-8")
        elif piece["language"] == "bash":
            visit.printed.append(_shell(piece["code"]))
        elif piece["language"] == "python":
            visit.printed.append(python(piece["code"]))
    return visit


def excerpt(printed, parts):
    lines, found = printed.splitlines(), []
    for part in parts.split(" | "):
        start, count, end = _PART.fullmatch(part).groups()
        places = [place for place, line in enumerate(lines) if line.lstrip().startswith(start)]
        assert places, f"No line starts with {start!r} in:\n{printed}"
        rest = lines[places[0] :]
        if end:
            count = [line.startswith(end) for line in rest].index(True)
        found.append("\n".join(rest[: int(count)] if count else takewhile(str.strip, rest)))
    return "\n\n".join(found) + "\n"


def python(code):
    """Run a script in a process of its own, and return what it printed."""
    Path("_example.py").write_text(code, encoding="utf-8")
    return _in_a_process(["python", "_example.py"], code)


def _shell(code):
    lines = code.replace("\\\n", "").splitlines()
    if all(map(_PLAIN_COMMAND.fullmatch, lines)):
        return "".join(_in_a_process(_without_workers(shlex.split(line)), line) for line in lines)
    return _in_a_process(["bash", "-ec", code], code)


def _without_workers(command):
    """A run gives the same histograms in one process, and workers take seconds to start."""
    return command + ["-j", "0"] * (command[1] == "run" and "-j" not in command)


def _in_a_process(command, code):
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as log:
        process = _PROCESSES.Process(target=_execute, args=(command, Path.cwd(), log.name))
        process.start()
        process.join()
        printed = log.read()
    assert process.exitcode == 0, f"{code}\n{printed}"
    return printed


def _execute(command, folder, log):
    os.chdir(folder)
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(descriptor, stream.fileno())
        stream.reconfigure(encoding="utf-8", line_buffering=True)
    if command[0] == "hdsense":
        sys.argv = command
        runpy.run_module("hdsense", run_name="__main__")
    elif command[0] == "python":
        sys.path.insert(0, str(folder))
        runpy.run_path(command[1], run_name="__main__")
    else:
        os.execvp(command[0], command)


def refresh(page):
    """Run a page's examples in an empty folder, and make it show what they gave."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        visit = follow(page)
        for image, made in visit.pictures.items():
            shutil.copyfile(made, image)
        os.chdir(ROOT)
    text = page.read_text(encoding="utf-8")
    for piece, now in reversed(visit.excerpts):
        text = text[: piece.start("shown")] + now + text[piece.end("shown") :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    pages = [Path(name).absolute() for name in sys.argv[1:]]
    for page in pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/first-*.md"))]:
        print(page.name)
        refresh(page)
