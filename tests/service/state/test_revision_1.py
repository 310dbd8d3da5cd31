"""Every release must open revision_1/, a folder that release f2b592d left at kill -9. Never write it anew.

It ran with lateness 2. In story.json, `before` is in the snapshot of the scene yard, `yard` and `hall` are
the journal's tail, and `updates` were retained at the kill. export.jsonl is that release's export of it.
"""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from beliefmgr import identity
from beliefmgr.cli import app
from beliefmgr.identity import Scene, Settings
from beliefmgr.messages import Rejected, parse
from beliefmgr.mqtt import EmbeddedBroker
from beliefmgr.service.state import Store, reading
from tests.service.harness import peer, retained, service
from tests.service.state.stored import run
from tests.service.state.test_export import assert_replay_agrees

KEPT = Path(__file__).parent / "revision_1"
STORY = json.loads((KEPT / "story.json").read_text())
TAIL = len(STORY["yard"]) + len(STORY["hall"])
NAMES = {(update["scene"], update["track"]): update["identity"] for update in STORY["updates"]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(identity, "REVISION", max(2, identity.REVISION))
    return shutil.copytree(KEPT / "state", tmp_path / "state")


def carried_on(snapshot):
    """The updates that today's rules give, from the old snapshot of the yard and the tail."""
    scenes = {"yard": Scene.load(snapshot), "hall": Scene("hall", Settings(lateness=2.0))}
    for name, scene in scenes.items():
        for message in STORY[name]:
            scene.step(parse(message))
    updates = {(name, u["track"]): u for name, s in scenes.items() for u in s.updates(list(s.tracks))}
    assert names(updates) == NAMES
    return updates


def names(updates):
    return {key: update["identity"] for key, update in updates.items()}


@pytest.fixture
def expected(folder, tmp_path):
    with reading(shutil.copytree(folder, tmp_path / "copy")) as reader:
        return carried_on(reader.snapshot("yard"))


def events(caplog, event):
    return [record for record in caplog.records if getattr(record, "event", None) == event]


def test_its_tail_is_applied_once_and_logged(folder, expected, caplog):
    for _ in range(2):
        with run(folder, lateness=2.0) as started:
            assert started.beliefs() == expected
            assert started.engine.scenes["yard"].seq == len(STORY["before"] + STORY["yard"])
            receipts = started.send(STORY["before"] + STORY["yard"], "yard").receipts
            assert {receipt.status for receipt in receipts} == {"duplicate"}
    assert [record.messages for record in events(caplog, "upgraded")] == [TAIL]
    assert not events(caplog, "set_aside") and not list(folder.glob("before-recovery-*"))


def test_a_new_default_raises_no_warning_and_leaves_the_window_open(folder, caplog):
    caplog.set_level("INFO")
    with run(folder, lateness=2.0) as started:
        yard = started.engine.scenes["yard"]
        assert yard.settings == Settings(lateness=2.0)
        late = {"type": "observe", "t": yard.clock - 1, "track": "a", "identity": "Ann", "id": "late"}
        assert [receipt.status for receipt in started.send(late, "yard").receipts] == ["applied"]
    (record,) = events(caplog, "settings_changed")
    assert record.levelname == "INFO"
    assert "new default for smallest_shift" in record.getMessage()


def test_a_crash_during_the_upgrade_loses_nothing(folder, expected, monkeypatch):
    put = Store.put_snapshot

    def put_and_die(*arguments):
        put(*arguments)
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(Store, "put_snapshot", put_and_die)
        with pytest.raises(SystemExit), run(folder, lateness=2.0):
            pass
    with run(folder, lateness=2.0) as started:
        assert started.beliefs() == expected


def test_a_message_that_the_new_rules_reject_is_logged_and_kept(folder, monkeypatch, caplog):
    step, victim = Scene.step, STORY["hall"][-1]["id"]

    def stricter(scene, message, **how):
        if message.id == victim:
            raise Rejected("no longer allowed")
        return step(scene, message, **how)

    monkeypatch.setattr(Scene, "step", stricter)
    with run(folder, lateness=2.0) as started:
        assert names(started.beliefs()) == NAMES
        assert started.beliefs()["hall", "p"]["p"] == 1
    (record,) = events(caplog, "set_aside")
    assert (record.scene, record.id) == ("hall", victim)
    assert "no longer allowed" in record.getMessage() and '"p":0.25' in record.getMessage()
    (copy,) = folder.glob("before-recovery-*")
    assert f'"id":"{victim}"'.encode() in copy.read_bytes()


def test_a_fault_in_the_new_rules_is_not_passed_over(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Scene, "step", lambda *_, **__: 1 / 0)
        with run(folder, lateness=2.0) as started:
            assert "ZeroDivisionError" in started.engine.holdings.aside["hall"]
    with run(folder, lateness=2.0) as mended:
        assert names(mended.beliefs()) == NAMES


async def test_the_service_puts_the_retained_tracks_right(folder, expected):
    async with EmbeddedBroker() as broker:
        async with peer(broker.address.port) as old:
            for update in (*STORY["updates"], {"scene": "yard", "track": "c"}):
                topic = f"beliefmgr/{update['scene']}/tracks/{update['track']}"
                await old.client.publish(topic, json.dumps(update), qos=1, retain=True)
        async with service(Settings(lateness=2.0), folder, broker=str(broker.address)):
            found = map(json.loads, (await retained(broker.address.port)).values())
    assert {(update["scene"], update["track"]): update for update in found} == expected


def test_it_exports_the_same_beliefs_before_and_after_the_upgrade(folder, expected):
    assert_replay_agrees(folder, expected)
    with run(folder, lateness=2.0):
        assert_replay_agrees(folder, expected)


def test_the_old_export_replays_whole():
    replay = CliRunner().invoke(app, ["replay", str(KEPT / "export.jsonl")])
    assert replay.exit_code == 0
    assert f"applied {len(STORY['before']) + TAIL}, rejected 0" in replay.stderr
    latest = {(u["scene"], u["track"]): u for u in map(json.loads, replay.stdout.splitlines())}
    assert NAMES.items() <= names(latest).items()
