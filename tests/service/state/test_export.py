"""`export`, and `replay` of what it writes."""

import json
from itertools import islice

import pytest
from typer.testing import CliRunner

from beliefmgr.cli import app
from tests.service.crashes import stream
from tests.service.state.stored import run


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def fill(service, messages):
    for start in range(0, len(messages), 10):
        service.send(messages[start : start + 10], "s")


def assert_replay_agrees(folder, beliefs):
    exported = command("export", "--state", folder, "--out", folder / "out.jsonl")
    replay = command("replay", folder / "out.jsonl")
    assert exported.exit_code == replay.exit_code == 0, exported.stderr + replay.stderr
    latest = {(u["scene"], u["track"]): u for u in map(json.loads, replay.stdout.splitlines())}
    assert {key: latest[key] for key in beliefs} == beliefs
    return exported.stderr, [json.loads(line) for line in (folder / "out.jsonl").read_text().splitlines()]


MESSAGES = list(islice(stream("s"), 300))


def test_a_whole_history_is_plain_messages_even_after_a_clean_stop(tmp_path):
    with run(tmp_path, clean=True) as service:
        fill(service, MESSAGES)
    said, lines = assert_replay_agrees(tmp_path, service.beliefs())
    assert [(line["type"], line["t"]) for line in lines] == [(m["type"], m["t"]) for m in MESSAGES]
    assert "snapshot" not in said


def test_a_running_service_with_a_compacted_journal(tmp_path, monkeypatch):
    monkeypatch.setattr("beliefmgr.formats._snapshots.PART_BYTES", 500)
    with run(tmp_path, size=8000) as service:
        fill(service, MESSAGES)
        service.send(MESSAGES[:5], "young")
        said, lines = assert_replay_agrees(tmp_path, service.beliefs())
    assert "1 scenes start from a snapshot" in said and lines[0]["parts"] > 1
    for spoilt, named in [(lines[:1], "incomplete"), (lines[1:], "part 2"), (lines * 2, "has begun")]:
        (tmp_path / "spoilt.jsonl").write_text("\n".join(map(json.dumps, spoilt)))
        replay = command("replay", tmp_path / "spoilt.jsonl")
        assert replay.exit_code == 1 and named in replay.stderr


@pytest.mark.parametrize("later", [0.3, 0.007])
def test_the_settings_travel_with_the_stream(tmp_path, later):
    with run(tmp_path, surprise=0.3) as service:
        fill(service, MESSAGES[:150])
    with run(tmp_path, surprise=later) as service:
        fill(service, MESSAGES[150:])
    assert_replay_agrees(tmp_path, service.beliefs())


def test_export_neither_makes_a_folder_nor_overwrites_one(tmp_path):
    assert "not a state folder" in command("export", "--state", tmp_path / "none").stderr
    assert not (tmp_path / "none").exists()
    with run(tmp_path) as service:
        fill(service, MESSAGES[:10])
    assert (
        "would overwrite"
        in command("export", "--state", tmp_path, "--out", tmp_path / "state.sqlite3").stderr
    )
