"""The state folder: restarts, compaction, changed rules and damage."""

import random
import shutil
import sqlite3
from contextlib import closing
from itertools import islice

import pytest

from beliefmgr import IdentityManager, identity
from beliefmgr.identity import Scene
from beliefmgr.service.state import StateError
from tests.service.crashes import stream
from tests.service.harness import birth, death, mix, observe
from tests.service.state.stored import run

STORY = [birth("a", "A"), birth("b", "B"), mix("a", "b"), observe("a", "B", confidence=0.8)]


def replayed(messages, scene="s", **settings):
    manager, updates = IdentityManager(**settings), {}
    for message in messages:
        updates |= {update["track"]: update for update in manager.apply(message | {"scene": scene})}
    return {(scene, track): updates[track] for track in manager.tracks}


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "state.sqlite3", isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def statuses(batch):
    return [receipt.status for receipt in batch.receipts]


@pytest.mark.parametrize("size", [1024, 20_000, 1 << 20])
def test_crashes_and_compaction_change_no_belief(tmp_path, size):
    chance, sent = random.Random(size), {"x": [], "y/\0": [], "7": []}
    streams = {scene: stream(scene) for scene in sent}
    for _ in range(6):
        with run(tmp_path, size=size, clean=chance.random() < 0.3) as service:
            for scene in chance.choices(list(sent), k=12):
                array = list(islice(streams[scene], chance.randint(1, 20)))
                service.send(array, scene)
                sent[scene] += array
        assert sql(tmp_path, "SELECT total(length(messages)) FROM journal")[0][0] <= size
    with run(tmp_path) as service:
        assert service.beliefs() == {k: v for s in sent for k, v in replayed(sent[s], s).items()}


def test_late_messages_find_their_place_across_crashes(tmp_path):
    chance, messages = random.Random(1), [birth(track, track.upper()) for track in "abc"]
    for t in chance.sample(range(1, 21), 20):
        messages.append(mix(*chance.sample("abc", 2), chance.random(), t=t))
    for number, message in enumerate(messages):
        with run(tmp_path, lateness=30.0, clean=number % 3 == 0) as service:
            assert service.send(message).applied
    assert service.beliefs() == replayed(messages, lateness=30.0)


def test_an_applied_id_is_remembered_and_a_rejected_one_is_judged_afresh(tmp_path):
    messages = [birth("a", id=1), mix("a", "b", id=2), birth("b", id=3)]
    with run(tmp_path) as service:
        assert statuses(service.send(messages)) == ["applied", "rejected", "applied"]
    with run(tmp_path, clean=True) as service:
        assert statuses(service.send(messages)) == ["duplicate", "applied", "duplicate"]
    with run(tmp_path) as service:
        assert statuses(service.send(messages)) == ["duplicate"] * 3


@pytest.mark.parametrize("turns", range(7))
def test_a_redelivered_array_goes_on_where_the_crash_stopped_it(tmp_path, turns):
    array = [
        birth("a", "A", id=1),
        death("b", id=2),
        birth("b", "B"),
        mix("a", "b"),
        mix("a", "b"),
        death("a"),
    ]
    with run(tmp_path) as service:
        service.submit(array, ticket="t")
        for _ in range(turns):
            service.turn(seconds=0)
    with run(tmp_path) as service:
        batch = service.send(array, ticket="t", again=True)
        assert statuses(batch) == ["duplicate" if turns else "applied", "rejected"]
        assert service.beliefs() == replayed(array[:1] + array[2:])
        service.engine.forget(["t"])
        service.turn()
    assert sql(tmp_path, "SELECT * FROM progress") == []


def test_new_settings_apply_only_to_later_messages(tmp_path, caplog):
    with run(tmp_path, surprise=0.5) as service:
        service.send(STORY)
    with run(tmp_path, surprise=0) as service:
        assert service.beliefs() == replayed(STORY, surprise=0.5) != replayed(STORY, surprise=0)
        assert "settings changed (surprise)" in caplog.text
        service.send(observe("a", "A", confidence=0.8))
        before = service.beliefs()
        assert service.engine.scenes["s"].settings.surprise == 0
    with run(tmp_path, surprise=0.2) as service:
        assert service.beliefs() == before


@pytest.mark.parametrize("clean", [True, False])
def test_a_newer_revision_takes_over_and_an_older_one_is_then_refused(tmp_path, monkeypatch, clean):
    with run(tmp_path, clean=clean) as service:
        service.send(STORY[:3])
    with monkeypatch.context() as patch:
        patch.setattr(identity, "REVISION", identity.REVISION + 1)
        with run(tmp_path, clean=clean) as service:
            service.send(STORY[3:])
            assert service.beliefs() == replayed(STORY)
    with pytest.raises(StateError, match=r"newer release.*upgrade beliefmgr"), run(tmp_path):
        pass
    with run(tmp_path, recover=True) as service:
        assert service.beliefs() == replayed(STORY)


def test_a_fault_halfway_through_a_message_is_undone(tmp_path, monkeypatch):
    step = Scene.step

    def faulty(scene, message, **how):
        outcome = step(scene, message, **how)
        return 1 / 0 if message.id == "bad" else outcome

    monkeypatch.setattr(Scene, "step", faulty)
    with run(tmp_path) as service:
        service.send(STORY[:2])
        assert statuses(service.send([STORY[2], death("a", id="bad"), STORY[3]])) == ["rejected"]
        assert service.beliefs() == replayed(STORY)


def test_a_stored_message_that_now_fails_is_named_and_can_be_skipped(tmp_path, monkeypatch):
    with run(tmp_path) as service:
        service.send([*STORY, mix("a", "b", id="poison")])
    step = Scene.step
    monkeypatch.setattr(
        Scene, "step", lambda scene, m, **how: 1 / 0 if m.id == "poison" else step(scene, m, **how)
    )
    with run(tmp_path) as service:
        assert "ZeroDivisionError" in service.engine.holdings.aside["s"]
    for recover in (True, False):
        with run(tmp_path, recover=recover) as service:
            assert service.beliefs() == replayed(STORY)
    (copy,) = tmp_path.glob("before-recovery-*")
    assert b"poison" in copy.read_bytes()


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("UPDATE journal SET messages = replace(messages, '0.25', '0.35')", "row 2 is damaged"),
        ("DELETE FROM journal WHERE n = 2", "1 committed journal rows are missing"),
        ("DELETE FROM journal WHERE n = 3", "1 committed journal rows are missing"),
    ],
)
def test_damage_to_the_journal_is_refused_and_recovery_keeps_the_others(tmp_path, statement, named):
    with run(tmp_path, clean=True) as service:
        service.send(STORY[:2])
    with run(tmp_path) as service:
        service.send(STORY[2:])
        service.send(birth("c", "C"), "other")
    sql(tmp_path, statement)
    with pytest.raises(StateError, match=named), run(tmp_path):
        pass
    for recover in (True, False):
        with run(tmp_path, recover=recover) as service:
            assert ("s" if "n = 3" in statement else "other") in service.engine.scenes


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda file: file.write_bytes(b""), "damaged"),
        (lambda file: file.unlink(), "damaged"),
        (lambda file: file.write_bytes(b"not a database" * 999), "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:9000]), "damaged"),
        (lambda file: sql(file.parent, "PRAGMA user_version = 2"), "format 2.*upgrade"),
        (lambda file: sql(file.parent, "PRAGMA application_id = 5"), "another program"),
    ],
)
def test_a_database_that_cannot_be_trusted_is_refused(tmp_path, spoil, named):
    with run(tmp_path, clean=True) as service:
        service.send(STORY)
    spoil(tmp_path / "state.sqlite3")
    with pytest.raises(StateError, match=named), run(tmp_path):
        pass


def test_a_flipped_bit_is_noticed_or_harmless(tmp_path):
    with run(tmp_path / "good", clean=True) as service:
        service.send(STORY[:2])
    with run(tmp_path / "good") as service:
        service.send(STORY[2:])
    good, expected, refused = (tmp_path / "good/state.sqlite3").read_bytes(), replayed(STORY), 0
    chance = random.Random(0)
    for place in chance.sample([n for n, byte in enumerate(good) if byte], 150):
        bad = bytearray(good)
        bad[place] ^= 1 << chance.randrange(8)
        folder = shutil.copytree(tmp_path / "good", tmp_path / str(place))
        (folder / "state.sqlite3").write_bytes(bad)
        try:
            with run(folder) as service:
                assert service.beliefs() == expected or service.engine.holdings.aside
        except StateError:
            refused += 1
    assert refused > 50


def test_a_spoilt_write_ahead_log_is_noticed(tmp_path):
    with run(tmp_path / "live") as service:
        service.send(STORY)
        copy = shutil.copytree(tmp_path / "live", tmp_path / "copy")
    log = copy / "state.sqlite3-wal"
    log.write_bytes(log.read_bytes()[:-100])
    with pytest.raises(StateError, match="missing"), run(copy):
        pass


def test_a_full_disk_is_named_and_loses_nothing_committed(tmp_path):
    with run(tmp_path) as service:
        service.send(STORY)
        service.journal.store._db.execute("PRAGMA max_page_count = 1")
        with pytest.raises(StateError, match="disk is full"):
            service.send([mix("a", "b")] * 500)
    with run(tmp_path) as service:
        assert service.beliefs() == replayed(STORY)


def test_a_folder_has_one_service(tmp_path):
    with run(tmp_path), pytest.raises(StateError, match="another service"), run(tmp_path):
        pass
    with pytest.raises(StateError, match="it is a file"), run(tmp_path / "committed"):
        pass
