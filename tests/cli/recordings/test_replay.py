import contextlib
import gzip
import json
import math
import os
import subprocess
from pathlib import Path

import pytest

from beliefmgr import IdentityManager
from beliefmgr_simulators import AirTraffic
from tests.cli.commands import COMMAND, as_lines, from_lines, run

STORY = [
    {"type": "birth", "t": 0, "track": "a", "identity": "Zoë"},
    {"type": "birth", "t": 0, "track": "b", "identity": "Bo"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "p": 0.25},
]
IMPOSSIBLE = [*STORY[:2], {"type": "observe", "t": 1, "track": "a", "identity": "Bo"}]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replay(messages, *options, truth=None):
    Path("in.jsonl").write_text(as_lines(messages))
    if truth is not None:
        Path("truth.jsonl").write_text(as_lines(truth))
        options += ("--truth", "truth.jsonl")
    return run("replay", "in.jsonl", *options)


def test_the_updates_are_those_of_the_library():
    messages = [message for step in AirTraffic(duration=600) for message in step.messages]
    manager = IdentityManager()
    result = replay(messages)
    assert result.exit_code == 0
    assert from_lines(result.stdout) == [update for message in messages for update in manager.apply(message)]
    assert "\x1b" not in result.stderr
    assert replay(messages, "--out", "out.jsonl").stdout == ""
    assert Path("out.jsonl").read_text() == result.stdout


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(STORY, indent=2, ensure_ascii=False).replace("\n", "\r\n").encode("utf-16"),
        json.dumps(STORY, ensure_ascii=False).encode("cp1252"),
        gzip.compress(as_lines([STORY[:2], "", STORY[2]]).encode("utf-8-sig"), mtime=0),
    ],
    ids=["utf-16", "cp1252", "gzip"],
)
def test_a_file_reads_alike_however_it_is_saved(data):
    Path("saved").write_bytes(data)
    result = run("replay", "saved")
    assert result.exit_code == 0
    assert from_lines(result.stdout)[-2]["candidates"] == {"Zoë": 0.75, "Bo": 0.25}


def test_bad_lines_are_reported_by_number_and_stop_nothing():
    unknown = {"type": "death", "t": 0, "track": "\x1b[2J"}
    result = replay([STORY[0], '{"type": "bir', "", STORY[2] | {"p": 2}, unknown, *STORY[1:]])
    assert result.exit_code == 1
    assert result.stdout == replay(STORY).stdout
    for report in (
        "in.jsonl:2: not valid JSON",
        "in.jsonl:4: `p`",
        "in.jsonl:5: unknown track",
        "rejected 3",
    ):
        assert report in result.stderr
    assert "\x1b" not in result.stderr


def test_scenes_are_independent_and_repeats_are_ignored():
    hall = [message | {"scene": "hall", "id": number} for number, message in enumerate(STORY)]
    result = replay([hall[0], *STORY[:2], *hall, hall[2]])
    latest = {(update["scene"], update["track"]): update["p"] for update in from_lines(result.stdout)}
    assert latest == {("default", "a"): 1, ("default", "b"): 1, ("hall", "a"): 0.75, ("hall", "b"): 0.75}
    assert "applied 5, rejected 0, duplicates 2, scenes 2" in result.stderr
    assert result.exit_code == 0


def test_a_rejected_message_uses_up_no_scene():
    messages = [STORY[2] | {"scene": "typo"}, STORY[0], STORY[0] | {"scene": "hall"}]
    result = replay(messages, "--set", "limits.scenes=1")
    assert [update["scene"] for update in from_lines(result.stdout)] == ["default"]
    assert "in.jsonl:3: there is no room for the new `scene` 'hall'" in result.stderr


def test_settings_come_from_the_service_file_and_set_overrides_them():
    Path("c.toml").write_text("[mqtt]\nport = 1884\n[identity]\nsurprise = 0\n")
    assert replay(IMPOSSIBLE, "--config", "c.toml").exit_code == 1
    assert replay(IMPOSSIBLE, "--set", "surprise=0").exit_code == 1
    result = replay(IMPOSSIBLE, "--config", "c.toml", "--set", "surprise=.01")
    assert result.exit_code == 0
    assert "in.jsonl:3: alert:" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.jsonl"], "cannot read missing.jsonl"),
        (["in.jsonl", "--truth", "missing.jsonl"], "cannot read missing.jsonl"),
        (["in.jsonl", "--set", "suprise=0"], "did you mean `surprise`"),
        (["in.jsonl", "--set", "surprise=2"], "setting `surprise`"),
        (["-", "--truth", "-"], "only one"),
    ],
)
def test_a_bad_start_gets_one_line_and_leaves_the_output_alone(arguments, cause):
    Path("in.jsonl").write_text(as_lines(STORY))
    Path("out").write_text("earlier results")
    result = run("replay", *arguments, "--out", "out")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert Path("out").read_text() == "earlier results"


@pytest.mark.parametrize("victim", ["in.jsonl", "truth.jsonl", "c.toml"])
def test_no_input_is_overwritten(victim):
    Path("c.toml").write_text("[identity]")
    result = replay(STORY, "--config", "c.toml", "--out", f"./{victim}", truth=[{"after": 0, "tracks": {}}])
    assert result.exit_code == 1
    assert "same file" in result.stderr
    assert Path(victim).read_text()


def test_a_redirected_input_is_not_written_to():
    path = Path("in.jsonl")
    path.write_text(as_lines(STORY))
    with path.open() as stdin, path.open("a") as stdout:
        command = [*COMMAND, "replay", "-"]
        result = subprocess.run(command, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE, timeout=60)
    assert b"stdout is the same file as stdin" in result.stderr
    assert from_lines(path.read_text()) == STORY


def test_the_score_is_taken_after_the_stated_message():
    truth = [{"after": 2, "tracks": {"a": "Zoë", "b": "Bo"}}, {"after": 3, "tracks": {"a": "Bo", "c": "Cy"}}]
    result = replay([message | {"scene": "hall"} for message in STORY], truth=truth)
    assert result.exit_code == 0
    assert f"accuracy 0.500  log loss {-math.log(0.25 * 1e-4) / 4:.3f}" in result.stderr
    assert f"last sighting wins  accuracy 0.500  log loss {-math.log(1e-8) / 4:.3f}" in result.stderr
    assert "1 were of tracks that were not live" in result.stderr


def test_a_damaged_message_keeps_its_place_in_the_count_and_a_title_has_none():
    messages = ["Radar export", STORY[0], '{"type": "obs', *STORY[1:]]
    result = replay(messages, truth=[{"after": 3, "tracks": {"b": "Bo"}}])
    assert "beliefmgr           accuracy 1.000  log loss 0.000" in result.stderr


@pytest.mark.parametrize(
    ("entry", "cause"),
    [({"after": 9, "tracks": {}}, "past the last message"), ({"after": 2, "tracks": {}}, "field `scene`")],
)
def test_truth_that_does_not_fit_is_reported(entry, cause):
    result = replay([STORY[0] | {"scene": scene} for scene in "xy"], truth=[entry])
    assert result.exit_code == 1
    assert "truth.jsonl:1: " in result.stderr
    assert cause in result.stderr


def test_a_pipe_is_answered_line_by_line_with_a_bar_on_the_terminal():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": ""}
    with subprocess.Popen([*COMMAND, "replay", "-"], env=environment, **pipes) as process:
        os.close(terminal)
        process.stdin.write(as_lines(STORY[:1]).encode())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["identity"] == "Zoë"
        process.stdin.close()
        shown = b""
        with contextlib.suppress(OSError):  # how Linux says that the terminal's other end has closed
            while more := os.read(screen, 65536):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert b"0:00:0" in shown
    assert b"applied 1," in shown


def test_an_empty_file_is_pointed_out():
    result = replay([])
    assert (result.exit_code, result.stdout) == (0, "")
    assert "in.jsonl holds no messages" in result.stderr
