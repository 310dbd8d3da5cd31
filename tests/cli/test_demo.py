import io
import math
import re
import subprocess
import sys
from contextlib import closing

from rich.console import Console

from beliefmgr import IdentityManager
from beliefmgr.cli import _simulators
from beliefmgr.cli._demo_run import TRAFFIC
from beliefmgr.cli._demo_story import Story
from beliefmgr.cli._demo_view import _Board
from beliefmgr.replay import Tally

SHORT_DEMO = """
import runpy
from beliefmgr.cli._demo_run import TRAFFIC
TRAFFIC["duration"] = 480
runpy.run_module("beliefmgr", run_name="__main__")
"""


def test_the_demo_scores_what_the_library_gives_and_beats_the_baseline():
    command = [sys.executable, "-c", SHORT_DEMO, "demo", "--seconds", "0", "--seed", "1"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert result.returncode == 0, result.stderr
    assert all(line.startswith("Compiling") for line in result.stderr.splitlines())
    assert "\x1b" not in result.stdout
    assert re.match(r"Watch it live at http://127\.0\.0\.1:\d+/\n", result.stdout)
    assert " blurred " in result.stdout and " recovered " in result.stdout
    assert re.search(r"^exact +sinkhorn +\d+$", result.stdout, re.M)

    manager, tally, last, right = IdentityManager(), Tally(), {}, 0
    for step in _simulators.load("air-traffic")(seed=1, **TRAFFIC | {"duration": 480}):
        frame, *replies = step.messages
        manager.apply(frame)
        for reply in replies:
            assert "track" not in reply
            manager.apply(reply)
            _, nearest = min((math.dist(at, reply["at"]), track) for track, at in frame["tracks"].items())
            last[nearest] = reply["identity"]
        right += sum(last.get(track) == name for track, name in step.truth.items())
        tally.add_all(manager.belief, step.truth)
    ours, baseline = re.findall(
        r"^(?:beliefmgr|last sighting wins) +([\d.]+)% +([\d.]+)$", result.stdout, re.M
    )
    assert ours == (f"{100 * tally.accuracy:.1f}", f"{tally.log_loss:.3f}")
    assert baseline[0] == f"{100 * right / tally.asked:.1f}"
    assert float(ours[0]) > float(baseline[0])


def test_the_board_fits_a_small_terminal():
    steps = list(_simulators.load("air-traffic")(seed=0, **TRAFFIC | {"duration": 300}))
    manager, story, updates = IdentityManager(), Story(), {}
    console = Console(file=io.StringIO(), width=80, height=24)
    with closing(_Board(story, console, "title", steps[-1].t)) as board:
        for step in steps:
            for message in step.messages:
                updates |= {update["track"]: update for update in manager.apply(message)}
            board.show(story.advance(step, {track: updates[track] for track in manager.tracks}))
    screen = console.file.getvalue()
    assert len(screen.splitlines()) < 24
    assert "…" not in screen
    assert "05:00 of 05:00" in screen and "✓" in screen
