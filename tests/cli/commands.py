"""Runs the command line, in this process for speed or in its own where that matters."""

import json
import sys

from typer.testing import CliRunner

from beliefmgr.cli import app

COMMAND = [sys.executable, "-m", "beliefmgr"]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def as_lines(values):
    return "".join((value if isinstance(value, str) else json.dumps(value)) + "\n" for value in values)


def from_lines(text):
    return [json.loads(line) for line in text.splitlines()]
