"""The examples in the pages on recordings."""

import shlex
import shutil
from pathlib import Path

import pytest

from tests.cli.commands import run
from tests.tutorials.recordings import DOCS, code_of


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(DOCS / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_command_of_track_files_agrees_with_the_call_of_the_readme():
    exec(code_of("../README.md", "python"), {})
    result = run(*shlex.split(code_of("track-files.md", "sh"))[1:], "--smooth")
    assert result.stdout == Path("named.csv").read_text() and result.stdout.endswith(",Ada\n")


def test_explain_prints_what_the_page_shows():
    command, shown = code_of("commands.md", "console").split("\n", 1)
    assert run(*shlex.split(command)[2:]).stdout == shown
