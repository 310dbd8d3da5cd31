"""Names cannot drive a terminal, whichever command shows them."""

import io
import json
import logging
import os
import re
import sys
import tty

import pytest

from beliefmgr.cli import app
from beliefmgr.cli._demo_story import Event
from beliefmgr.cli._demo_view import _event_line
from beliefmgr.cli.console import PlainFormatter
from tests.service.harness import birth
from tests.service.state.stored import run

NAME = "A\x1b]0;title\x07\x9b2J\x7f"
CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def on_a_terminal(monkeypatch, *arguments):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with open(theirs, "w") as terminal, open(ours, "rb", buffering=0) as screen:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", terminal)
            patch.setattr(sys, "stderr", io.StringIO())
            app([str(argument) for argument in arguments], standalone_mode=False)
            said = sys.stderr.getvalue()
        print("END", file=terminal, flush=True)
        shown = b""
        while not shown.endswith(b"END\n"):
            shown += screen.read(4096)
    return said + shown.decode().replace("\r\n", "\n")


@pytest.mark.parametrize(
    "command",
    [
        "replay stream.jsonl",
        "replay tracks.csv --sightings sightings.csv",
        "explain stream.jsonl a",
        "explain stream.jsonl a --json",
        "export --state state",
        "scale matrix.csv",
    ],
)
def test_results_on_a_terminal(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stream.jsonl").write_text(json.dumps(birth("a", NAME)))
    (tmp_path / "tracks.csv").write_text("t,track,x,y\n0,a,0,0\n1,a,1,0\n")
    (tmp_path / "sightings.csv").write_text(f"t,track,identity\n0,a,{NAME}\n")
    (tmp_path / "matrix.csv").write_text(f",{NAME},B\nx,1,2\ny,3,4\n")
    with run(tmp_path / "state") as service:
        service.send(birth("a", NAME))
    shown = on_a_terminal(monkeypatch, *command.split())
    assert "title" in shown and not CONTROL.search(shown)
    if command == "replay stream.jsonl":
        assert json.loads(re.search("{.*}", shown)[0])["identity"] == NAME


def test_the_log_and_the_demo():
    try:
        raise ValueError(NAME)
    except ValueError:
        record = logging.makeLogRecord({"msg": "%s\nforged", "args": (NAME,), "exc_info": sys.exc_info()})
    logged = PlainFormatter().format(record)
    shown = _event_line(Event(0, "blurred", {"track": NAME, "candidates": {NAME: 1.0}}, NAME)).plain
    assert (logged + shown).count("]0;title") == 5 and not CONTROL.search(logged + shown)
    assert "\nforged" not in logged
