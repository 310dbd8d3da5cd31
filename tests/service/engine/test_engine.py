import json

import pytest

from beliefmgr.identity import Scene, Settings
from beliefmgr.messages import Limits
from beliefmgr.service.engine import Engine, Payload
from tests.service.harness import birth, death, mix, observe


def submit(engine, content, scene="s"):
    engine.submit(Payload(scene, content if isinstance(content, bytes) else json.dumps(content).encode()))


def work(content, engine=None, scene="s"):
    engine = engine or Engine(Settings())
    submit(engine, content, scene)
    return engine.work(seconds=1e9)


def test_a_batch_holds_only_each_tracks_latest_state():
    engine = Engine(Settings())
    batch = work([birth("a", "A"), birth("b", "B"), birth("c"), mix("a", "b"), death("c")], engine)
    changes = engine.changes(batch.touched)
    assert changes["s", "a"]["candidates"] == {"A": 0.75, "B": 0.25}
    assert changes["s", "c"] is None
    assert len(changes) == 3
    assert len(batch.applied) == 5


def test_a_track_that_ends_and_starts_again_is_live():
    engine = Engine(Settings())
    batch = work([birth("a", "A"), death("a"), birth("a", "B")], engine)
    assert engine.changes(batch.touched)["s", "a"]["identity"] == "B"


def test_a_busy_scene_does_not_hold_up_a_quiet_one():
    engine = Engine(Settings())
    submit(engine, [birth(f"t{n}") for n in range(50)], "busy")
    submit(engine, birth("late"), "busy")
    submit(engine, birth("q"), "quiet")
    order = [entry for _ in range(52) for entry in engine.work(seconds=0).applied]
    assert order[1][0] == "quiet"
    assert [m.track for scene, m in order if scene == "busy"] == [f"t{n}" for n in range(50)] + ["late"]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "JSON"),
        (b"\xff", "UTF-8"),
        (b'{"type":"mix","t":0,"tracks":["a","b"],"p":NaN}', "`p`"),
        ([[1]], "JSON object"),
        (birth("a", identiy="A"), "`identity`"),
        (birth("a", scene="other"), "`scene`"),
        (birth("a", id=[1], source={}), "`source`"),
        (death("nobody"), "nobody"),
    ],
)
def test_bad_input_gives_one_alert_and_leaves_nothing_behind(content, named):
    engine = Engine(Settings())
    batch = work(content, engine)
    assert [named in alert["reason"] for alert in batch.alerts] == [True]
    assert len(batch.finished) == 1
    assert not batch.touched and not engine.scenes


def test_a_nan_costs_a_track_its_position_or_else_its_own_message():
    payload = b"""[{"type": "positions", "t": 0, "tracks": {"a": [NaN, 1], "b": [5, 5]}},
        {"type": "observe", "t": 0, "track": "a", "identity": "Bo", "confidence": NaN},
        {"type": "observe", "t": 0, "track": "a", "identity": "Ada"}]"""
    batch = work(payload)
    frame, sighting = (message for _, message in batch.applied)
    assert (frame.tracks, sighting.identity) == ({"a": None, "b": (5, 5)}, "Ada")
    assert ["`confidence`" in a["reason"] for a in batch.alerts if a["kind"] == "rejected"] == [True]


def test_an_empty_array_is_finished_in_silence():
    batch = work([])
    assert len(batch.finished) == 1 and not batch.alerts


def test_the_limit_on_scenes_spares_those_that_exist():
    engine = Engine(Settings(limits=Limits(scenes=1)))
    work(birth("a"), engine, "first")
    assert "limit scenes is 1" in work(birth("a"), engine, "second").alerts[0]["reason"]
    assert work(birth("b"), engine, "first").applied


def test_a_fault_in_one_message_stops_nothing(monkeypatch):
    step = Scene.step
    monkeypatch.setattr(
        Scene, "step", lambda self, m, *how: 1 / 0 if m.track == "bad" else step(self, m, *how)
    )
    batch = work([birth("bad", id=1), birth("good", id=2)])
    assert [receipt.status for receipt in batch.receipts] == ["rejected", "applied"]
    assert "ZeroDivisionError" in batch.alerts[0]["reason"]


def test_projections_are_counted_over_all_scenes():
    engine = Engine(Settings())
    messages = [birth("a", "A"), birth("b", "B"), mix("a", "b"), observe("a", "A", confidence=0.9)]
    work(messages, engine, "one")
    once = engine.counts()
    work(messages, engine, "two")
    assert once and engine.counts() == once + once
