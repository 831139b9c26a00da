"""The manual's examples run, page by page, in an empty folder that holds a small zpole.root."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from hdsense.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def has_examples(page):
    return any(language in ("bash", "python") for language, _ in BLOCK.findall(page.read_text()))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, small_run):
    shutil.copytree(small_run.parent, ".", dirs_exist_ok=True)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for language, code in BLOCK.findall(page.read_text()):
        if named := re.match(r"[#!] file: (\S+)", code):
            Path(named[1]).write_text(code)
        elif language in ("bash", "python"):
            command = ["bash", "-e"] if language == "bash" else [sys.executable]
            done = subprocess.run(
                [*command, "-c", code], env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_flag_is_in_the_reference():
    words = set(re.findall(r"[\w-]+", (ROOT / "docs/cli.md").read_text()))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [option.opts for option in command.params if option.opts[0][0] == "-"]
        assert name in words
        assert [spellings for spellings in flags if not words & set(spellings)] == []
