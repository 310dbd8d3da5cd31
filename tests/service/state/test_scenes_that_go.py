"""Empty scenes give up their places, and an operator removes others."""

import pytest

from beliefmgr.identity import Settings
from beliefmgr.messages import Limits
from beliefmgr.service.engine import Engine, Payload, _holdings
from tests.service.harness import birth, death, mix
from tests.service.state.stored import run
from tests.service.state.test_export import assert_replay_agrees
from tests.service.state.test_state import replayed, sql, statuses

TWO = Limits(scenes=2)
VISIT = [birth("a", "A", id=1), death("a", id=2)]
REMOVE = {"type": "remove_scene", "scene": "s"}


@pytest.mark.parametrize("clean", [True, False])
def test_an_empty_scene_gives_up_its_place_and_forgets_nothing(tmp_path, clean):
    with run(tmp_path, clean=clean, limits=TWO) as service:
        service.send({"type": "roster", "t": 0, "identities": ["A"]}, "told")
        for n in range(5):
            service.submit(VISIT, f"v{n}")
            if n % 2:
                service.turn()
        service.turn()
        assert statuses(service.send(birth("b", id=1), "busy")) == ["applied"]
    with run(tmp_path, clean=clean, limits=TWO) as service:
        assert set(service.engine.scenes) == {"told", "busy"}
        assert statuses(service.send([*VISIT, birth("c", id=3)], "v0")) == ["duplicate"] * 2 + ["rejected"]
        service.send(death("b"), "busy")
        service.send(birth("c", t=4, id=3), "v0")
    with run(tmp_path, limits=TWO) as service:
        assert service.beliefs() == replayed([*VISIT, birth("c", t=4)], "v0")


def test_a_scene_wakes_under_new_settings(tmp_path):
    later = [birth("a", "A", t=4), birth("b", "B", t=4), mix("a", "b", t=5)]
    with run(tmp_path, limits=Limits(scenes=1)) as service:
        service.send(VISIT)
        service.send(VISIT, "other")
    with run(tmp_path, surprise=0.3) as service:
        service.send([*later, {"type": "observe", "t": 6, "track": "a", "identity": "B", "confidence": 0.8}])
        before = service.beliefs()
    assert_replay_agrees(tmp_path, before)
    with run(tmp_path, surprise=0.3) as service:
        assert service.beliefs() == before and service.engine.scenes["s"].settings.surprise == 0.3


def test_without_a_folder_the_scenes_at_rest_are_bounded(monkeypatch):
    monkeypatch.setattr(_holdings, "MOST_RESTING_BYTES", 5000)
    engine, found = Engine(Settings(limits=TWO)), []
    for n in [*range(20), 0]:
        engine.submit(
            Payload(
                f"v{n}", b'[{"type":"birth","t":0,"track":"a","id":1},{"type":"death","t":1,"track":"a"}]'
            )
        )
        found += statuses(engine.work(1e9))
    assert found[:5] == ["applied"] * 5 and found[-2:] == ["rejected", "duplicate"]


def test_a_removal_lasts_and_is_not_undone_or_repeated_by_a_redelivery(tmp_path):
    array = [birth("a", "A", id=1), REMOVE | {"id": "r"}, birth("b", "B")]
    with run(tmp_path) as service:
        service.send(birth("k"), "kept")
        assert ("s", "a") in service.send(array, ticket="t").touched
        service.turn()
    with run(tmp_path) as service:
        assert statuses(service.send(array, ticket="t", again=True)) == ["duplicate"] * 2
        service.turn()
        assert set(service.beliefs()) == {("kept", "k"), ("s", "b")}
        assert_replay_agrees(tmp_path, service.beliefs())
        assert "needs `scene`" in service.send({"type": "remove_scene"}).alerts[0]["reason"]
        service.send(REMOVE)
    assert sql(tmp_path, "SELECT scene FROM journal UNION SELECT scene FROM snapshots") == [("kept",)]
