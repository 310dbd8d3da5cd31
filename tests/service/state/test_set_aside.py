"""Scenes that cannot be stored or restored. unloadable_snapshot/ is what revision 1 left after one mix."""

import json
import shutil
from pathlib import Path

import aiohttp
import pytest

from beliefmgr.identity import Scene
from beliefmgr.mqtt import MqttConfig
from beliefmgr.service import Config, running
from beliefmgr.service.http import HttpConfig
from tests.service.harness import birth, mix, peer, retained
from tests.service.state.stored import run
from tests.service.state.test_export import assert_replay_agrees, command
from tests.service.state.test_state import STORY, replayed, sql, statuses


@pytest.fixture
def ruined(tmp_path):
    """In `hall`, Ada and Bo swapped by a matrix whose entries were one ulp over 1. `yard` is sound."""
    return shutil.copytree(Path(__file__).parent / "unloadable_snapshot", tmp_path / "state")


def lose_the_history(folder):
    sql(folder, "DELETE FROM journal WHERE scene = 'hall'")


def names(beliefs):
    return {track: update["identity"] for (_, track), update in beliefs.items() if update["p"] > 0.999}


def test_an_unloadable_snapshot_is_repaired_from_the_journal(ruined):
    exported = command("export", "--state", ruined)
    assert (
        exported.exit_code == 0
        and exported.stdout.count('"type":"birth"') == 2
        and '"mix"' in exported.stdout
    )
    for _ in range(2):
        with run(ruined) as service:
            assert names(service.beliefs()) == {"a": "Bo", "b": "Ada", "c": "Cy"}
            assert statuses(service.send(birth("a", id=1), "hall")) == ["duplicate"]
    assert len(list(ruined.glob("before-recovery-*"))) == 1


async def test_one_past_repair_is_set_aside_while_the_others_run_until_it_is_removed(ruined):
    lose_the_history(ruined)
    ((snapshot,),) = sql(ruined, "SELECT data FROM snapshots WHERE scene = 'hall'")
    with run(ruined, clean=True) as service:
        assert [(alert["kind"], alert["scene"]) for alert in service.turn().alerts] == [("set_aside", "hall")]
    assert snapshot in sql(ruined, "SELECT data FROM kept")[0][0]
    said, _ = assert_replay_agrees(ruined, service.beliefs())
    assert "'hall' is left out" in said
    config = Config(mqtt=MqttConfig(port=0), http=HttpConfig(port=0))
    async with (
        running(config, ruined, http=True) as live,
        aiohttp.ClientSession(live.url) as web,
        peer(live.address.port) as node,
    ):
        for scene in ("hall", "yard"):
            await node.send(birth("new", id=9), scene)
            await node.settle(scene)
        assert "set aside" in node.on("hall/receipts/default")[0]["reason"]
        assert set(await retained(live.address.port)) == {"yard/tracks/c", "yard/tracks/new"}
        health = await (await web.get("/health")).json()
        assert health["status"] == "online" and "cannot be read" in health["set_aside"]["hall"]
        await node.send([{"type": "remove_scene", "scene": "hall"}, birth("z")], "hall")
        await node.settle("hall")
        assert "set_aside" not in json.loads(await (await web.get("/health")).text())
    with run(ruined) as service:
        assert ("hall", "z") in service.beliefs() and not service.engine.holdings.aside


def test_recover_gives_such_a_scene_up(ruined):
    lose_the_history(ruined)
    for recover in (False, True, False):
        with run(ruined, recover=recover) as service:
            assert names(service.beliefs()) == {"c": "Cy"}
    assert not service.engine.holdings.aside and list(ruined.glob("before-recovery-*"))


@pytest.mark.parametrize("later", [{}, {"surprise": 0.3}])
def test_a_snapshot_that_would_not_load_replaces_nothing(tmp_path, monkeypatch, later):
    with run(tmp_path, clean=True) as service:
        service.send(STORY[:2])
    dump = Scene.dump
    with monkeypatch.context() as patch:
        patch.setattr(Scene, "dump", lambda scene: dump(scene)[: 40 if scene.name == "s" else None])
        for clean in (True, False):
            with run(tmp_path, size=1024, clean=clean, **({} if clean else later)) as service:
                service.send(STORY[2:])
                for n in range(30):  # the journal goes on being compacted
                    service.send([birth(f"a{n}"), birth(f"b{n}"), mix(f"a{n}", f"b{n}")], f"other{clean}")
                assert "would not load" in service.engine.holdings.aside["s"]
                assert service.journal.store.size <= 1024
    for _ in range(2):
        with run(tmp_path, **later) as service:
            assert {key: u for key, u in service.beliefs().items() if key[0] == "s"} == replayed(STORY)
