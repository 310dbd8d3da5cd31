"""A reader gets every live track, though the broker leaves retained ones out."""

import asyncio
import json
from contextlib import aclosing, asynccontextmanager

import pytest

from beliefmgr.client import Client, _feed
from beliefmgr.mqtt import Address, Delivery, Topics, _reconnect, connect
from beliefmgr.service import _pictures
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import PATIENCE, birth, death, peer, service, until

# Stock Mosquitto sends 1,020 retained messages; with this queue it sends 120.
SHORT_QUEUE = "allow_anonymous true\nmax_queued_messages 100\nset_tcp_nodelay true\n"
TRACKS = {f"T{n}" for n in range(300)}


@asynccontextmanager
async def following(client):
    """The live tracks, the ended ones, and the feed."""
    live, ended = set(), []

    async def follow():
        async with aclosing(client.updates()) as updates:
            async for track, update in updates:
                live.add(track) if update else (live.remove(track), ended.append(track))

    task = asyncio.create_task(follow())
    try:
        await until(lambda: client._feeds)
        yield live, ended, next(iter(client._feeds))
    finally:
        task.cancel()


@pytest.mark.parametrize("answers", [True, False], ids=["this release", "an earlier release"])
@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_only_a_track_that_ended_is_reported_after_a_reconnection(
    tmp_path, monkeypatch, answers, protocol
):
    monkeypatch.setenv("BELIEFMGR_MQTT_PROTOCOL", protocol)
    monkeypatch.setattr(_reconnect, "FIRST_RETRY", 0.02)
    monkeypatch.setattr(_feed, "BURST", 50)
    monkeypatch.setattr(_feed, "SETTLE", PATIENCE if answers else 0.1)
    monkeypatch.setattr(_pictures, "PAGE_BYTES", 10_000)
    if not answers:
        monkeypatch.setattr(_pictures.Pictures, "ask", lambda *_: None)
    with Mosquitto(tmp_path, SHORT_QUEUE) as broker:
        async with service(broker=broker.url), asyncio.timeout(PATIENCE), Client(broker.url) as client:
            for track in TRACKS:
                await client.send(birth(track, track))
                if track.endswith("0"):
                    await client.flush()
            await client.flush()
            async with following(client) as (live, ended, feed):
                await until(lambda: live == TRACKS)
                receive, feed.link._receive = feed.link._receive, lambda _: None  # it misses the death
                await client.send(death("T7"))
                await client.flush()
                monkeypatch.setattr(_feed, "BURST", 1_000)  # so each doubtful track is asked for by name
                async with connect(Address.parse(broker.url), client_id=feed.link._client_id):
                    feed.link._receive = receive
                await until(lambda: ended)
                await client.send(birth("last"))
                await until(lambda: "last" in live)
                assert ended == ["T7"]
            if answers:
                assert set(await client.picture()) == TRACKS - {"T7"} | {"last"}


async def test_what_a_burst_pushed_out_of_the_brokers_queue_is_made_good(monkeypatch):
    monkeypatch.setattr(_feed, "BURST", 5)
    monkeypatch.setattr(_feed, "SETTLE", 0.1)
    async with (
        service() as served,
        Client(str(served.address)) as client,
        following(client) as (live, _, feed),
    ):
        await feed.whole()
        receive = feed.link._receive
        feed.link._receive = lambda delivery: delivery.topic.endswith("0") or receive(delivery)
        for track in TRACKS:
            await client.send(birth(track))
        await until(lambda: live == TRACKS)


def test_a_page_does_not_undo_what_was_heard_since_it_was_asked_for():
    def update(track, seq):
        fields = {"scene": "s", "t": 0, "identity": None, "p": 0, "candidates": {}, "unknown": 1}
        return json.dumps(fields | {"track": track, "seq": seq}).encode()

    feed = _feed.Feed(Address.parse("mqtt://127.0.0.1:1"), Topics("p"), "s")  # never opened
    feed._receive(Delivery("p/s/tracks/ended", b"", False, 1, 1))
    feed._receive(Delivery("p/s/tracks/changed", update("changed", 2), False, 1, 2))
    feed._take_page([update("ended", 1), update("changed", 1), update("quiet", 1)])
    feed._receive(Delivery("p/s/tracks/quiet", update("quiet", 0), True, 1, 3))
    assert feed._live == {"changed": update("changed", 2), "quiet": update("quiet", 1)}


async def test_a_plain_subscriber_reads_the_pages_and_is_told_of_a_bad_request(monkeypatch):
    monkeypatch.setattr(_pictures, "PAGE_TRACKS", 2)
    async with service() as served, peer(served.address.port) as node:

        async def ask(payload, scene="s"):
            node.heard.clear()
            await node.client.publish(f"beliefmgr/{scene}/ask/me", payload)
            await until(lambda: node.raw(f"{scene}/picture/me"))
            return node.on(f"{scene}/picture/me")[0]

        await node.send([birth(track, track.upper()) for track in "dbca"])
        await node.settle()
        updates = [node.on(f"s/tracks/{track}")[-1] for track in "abcd"]
        assert await ask(b"") == {"id": None, "updates": updates[:2], "next": "b"}
        assert await ask(b'{"id": 7, "after": "b"}') == {"id": 7, "updates": updates[2:], "next": None}
        assert await ask(b"{}", "unused") == {"id": None, "updates": [], "next": None}
        for bad in (b"\xff", b"[]", b'{"after": 1}', b'{"afer": "b"}', b"[" * 100_000):
            assert "a request is" in (await ask(bad))["error"]
