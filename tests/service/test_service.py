import asyncio
import json
import threading
from urllib.parse import quote

import pytest

from beliefmgr import IdentityManager
from beliefmgr.cli import _simulators
from beliefmgr.identity import Scene
from beliefmgr.mqtt import EmbeddedBroker, publish_all
from beliefmgr.service import _outbox
from tests.service.harness import birth, death, free_port, mix, observe, peer, retained, service, until


@pytest.fixture
def long_solve(monkeypatch):
    """A message on the track "slow" holds the engine's thread until `release` is set."""
    begun, release, step = threading.Event(), threading.Event(), Scene.step

    def held(scene, message, *how):
        if getattr(message, "track", None) == "slow":
            begun.set()
            release.wait(90)
        return step(scene, message, *how)

    monkeypatch.setattr(Scene, "step", held)
    yield begun, release
    release.set()


async def test_beliefs_blur_recover_and_are_cleared_at_death():
    async with service() as running, peer(running.address.port) as node:
        await node.send([birth("a", "A"), birth("b", "B"), mix("a", "b")])
        await node.settle()
        assert node.on("s/tracks/a")[-1] == {
            "scene": "s",
            "seq": 3,
            "t": 1,
            "track": "a",
            "identity": "A",
            "p": 0.75,
            "candidates": {"A": 0.75, "B": 0.25},
            "unknown": 0,
            "name": "A",
        }
        await node.send([observe("a", "B"), death("a")])
        await node.settle()
        assert node.on("s/tracks/a")[-1] is None
        kept = await retained(running.address.port)
        assert list(kept) == ["s/tracks/b"]
        assert json.loads(kept["s/tracks/b"])["candidates"] == pytest.approx({"A": 1})


async def test_receipts_and_alerts():
    async with service(prefix="site/x") as running, peer(running.address.port, "site/x") as node:
        first = birth("a", "A", source="radar", id=1)
        await node.send([first, first, mix("a", "b", p=2, source="radar", id=2), birth("b", "B", id="n")])
        await node.send(observe("a", "B"))
        await node.settle()
        reason = "`p` must be between 0 and 1, not 2.0"
        assert node.on("s/receipts/radar") == [
            {"id": "1", "status": "applied", "reason": None},
            {"id": "1", "status": "duplicate", "reason": None},
            {"id": "2", "status": "rejected", "reason": reason},
        ]
        assert node.on("s/receipts/default") == [{"id": "n", "status": "applied", "reason": None}]
        rejected, contradiction = node.alerts()
        assert rejected == {"kind": "rejected", "scene": "s", "source": "radar", "id": "2", "reason": reason}
        assert contradiction["kind"] == "contradiction"


async def test_any_name_is_one_topic_level_and_scenes_are_apart():
    names = ["a/b", "+", "#", "100%", "%2F", "Zürich 1", "\x00\n", "$SYS", "status", "in"]
    async with service() as running, peer(running.address.port) as node:
        for name in names:
            await node.send(birth(name, name, scene=name, source=name, id=1), quote(name, safe=""))
        for name in names:
            level = quote(name, safe="")
            await node.settle(level)
            assert [(u["scene"], u["identity"]) for u in node.on(f"{level}/tracks/{level}")] == [(name, name)]
            assert node.on(f"{level}/receipts/{level}")[0]["status"] == "applied"


async def test_a_topic_whose_scene_is_no_name_gets_an_alert_beside_it():
    async with service() as running, peer(running.address.port) as node:
        too_long_to_answer = "x" * (65_535 - len("beliefmgr//in"))
        for level in ("", "%ff", "x" * 300, too_long_to_answer):
            await node.send(birth("a"), level)
        await node.settle()
        for level in ("", "%ff", "x" * 300):
            assert "`scene`" in node.alerts(level)[0]["reason"]
        assert await retained(running.address.port) == {}


async def test_the_retained_topics_equal_a_replay():
    steps = _simulators.load("air-traffic")(seed=3, duration=400)
    messages = [message for step in steps for message in step.messages]
    manager, expected = IdentityManager(), {}
    for message in messages:
        expected |= {update["track"]: update for update in manager.apply(message)}

    async def stream():
        for message in messages:
            yield message

    async with service() as running, peer(running.address.port, topics="+/receipts/+") as node:
        assert await publish_all(str(running.address), stream(), scene="default") == len(messages)
        await node.settle("default")
        kept = await retained(running.address.port)
    assert {topic: json.loads(payload) for topic, payload in kept.items()} == {
        f"default/tracks/{track}": expected[track] for track in manager.tracks
    }


async def test_the_network_is_served_during_a_long_solve(long_solve):
    begun, release = long_solve
    async with service() as running, peer(running.address.port) as node:
        await node.send(birth("slow", "S"))
        await until(begun.is_set)
        await node.send(birth("next", "N"))
        await node.send(birth("a"), "%ff")
        await until(lambda: node.alerts("%ff"))
        assert await retained(running.address.port, "status") == {"status": b"online"}
        release.set()
        await until(lambda: node.on("s/tracks/next"))


async def test_a_full_intake_slows_the_sender_and_loses_nothing(long_solve, monkeypatch):
    begun, release = long_solve
    monkeypatch.setattr(_outbox, "CAPACITY", 2)
    async with service(intake_bytes=1) as running, peer(running.address.port) as node:
        await node.send(birth("slow", "S"))
        await until(begun.is_set)

        async def flood():
            for n in range(40):
                await node.send(birth(f"t{n}", id=n))

        flooding = asyncio.create_task(flood())
        await asyncio.sleep(0.3)
        assert not flooding.done()
        release.set()
        await flooding
        await node.settle()
        assert [receipt["id"] for receipt in node.on("s/receipts/default")] == [str(n) for n in range(40)]


async def test_a_scene_that_fills_the_intake_does_not_shut_out_another(long_solve):
    begun, release = long_solve
    async with service(intake_bytes=10_000) as running:
        port, pipeline = running.address.port, running.pipeline
        async with peer(port) as busy, peer(port) as quiet:
            await quiet.settle("q")
            await busy.send(json.dumps(birth("slow")).encode().ljust(10_000))
            await until(begun.is_set)
            held = pipeline.held
            slowed = asyncio.create_task(busy.send(birth("more")))
            await quiet.send(birth("a"), "q")
            await until(lambda: pipeline.held > held)
            assert not slowed.done()
            release.set()
            await slowed


async def test_what_was_taken_in_is_finished_before_stopping(long_solve):
    begun, release = long_solve
    async with EmbeddedBroker() as broker, peer(broker.address.port) as node:
        async with service(broker=str(broker.address)) as running:
            await node.send([birth("slow", "S"), birth("after", "A")])
            await until(begun.is_set)
            running.stop()
            release.set()
            await until(lambda: node.raw("status") == [b"online", b"offline"])
        assert node.on("s/tracks/after")[0]["identity"] == "A"
        assert await retained(broker.address.port, "status") == {"status": b"offline"}


async def test_a_restarted_broker_gets_the_beliefs_back():
    port = free_port()
    first = await EmbeddedBroker(port).__aenter__()
    async with service(broker=f"127.0.0.1:{port}") as running:
        async with peer(port) as node:
            await node.send([birth("a", "A"), birth("b", "B")])
            await node.settle()
        before = await retained(port)
        await first.__aexit__()
        await until(lambda: not running.online.is_set())
        async with EmbeddedBroker(port), peer(port) as node:
            await until(running.online.is_set)
            await node.settle()
            assert len(before) == 2 and await retained(port) == before
            await node.send(mix("a", "b"))
            await node.settle()
            assert node.on("s/tracks/a")[-1]["p"] == 0.75


async def test_a_stored_retained_input_is_refused_and_a_live_one_applied():
    async with EmbeddedBroker() as broker, peer(broker.address.port) as node:
        await node.send(birth("old"), retain=True)
        async with service(broker=str(broker.address)):
            await node.send(birth("new"), retain=True)
            await node.settle()
            assert list(await retained(broker.address.port)) == ["s/tracks/new"]
            assert ["retained" in alert["reason"] for alert in node.alerts()] == [True]
