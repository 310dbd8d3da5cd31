"""Every release must open format_1/, a folder that the first left after a crash. Never write it anew."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from beliefmgr.cli import app
from tests.service.harness import birth, mix
from tests.service.state.stored import run

KEPT = Path(__file__).parent / "format_1"
EXPECTED = json.loads((KEPT / "expected.json").read_text())


def assert_expected(updates):
    assert set(updates) == {(update["scene"], update["track"]) for update in EXPECTED["updates"]}
    for expected in EXPECTED["updates"]:
        for field, value in expected.items():
            assert updates[expected["scene"], expected["track"]][field] == pytest.approx(value, abs=1e-9)


def test_the_folder_opens_with_its_beliefs_and_its_ids(tmp_path):
    folder = shutil.copytree(KEPT / "state", tmp_path / "state")
    with run(folder) as service:
        assert_expected(service.beliefs())
        assert service.engine.progress["0001"].done == 1
        repeats = [birth("a", source="door", id=1), mix("a", "c", source="door", id=2)]
        assert [receipt.status for receipt in service.send(repeats, "hall").receipts] == ["duplicate"] * 2
        frame = {"type": "positions", "t": 6, "tracks": {"a": [3, 0.1], "b": [-3, -0.1]}}
        assert service.send(frame, "yard").applied


def test_its_export_replays():
    replay = CliRunner().invoke(app, ["replay", str(KEPT / "export.jsonl")])
    assert replay.exit_code == 0
    assert_expected({(u["scene"], u["track"]): u for u in map(json.loads, replay.stdout.splitlines())})
