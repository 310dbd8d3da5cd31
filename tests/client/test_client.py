import asyncio
import json
import random
import subprocess
import sys
from contextlib import aclosing, asynccontextmanager

import pytest

from beliefmgr import IdentityManager, Rejected
from beliefmgr.client import Client, _client, _feed
from beliefmgr.identity import Settings
from beliefmgr.messages import parse
from beliefmgr.mqtt import Address, _reconnect, connect
from beliefmgr.service.engine import Engine, Payload
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import PATIENCE, birth, death, mix, observe, peer, service, until


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_client, "FIRST_RESEND", 0.02)
    monkeypatch.setattr(_client, "LONGEST_RESEND", 0.1)
    monkeypatch.setattr(_reconnect, "FIRST_RETRY", 0.02)
    monkeypatch.setattr(_feed, "SETTLE", 0.2)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


def story(seed, length):
    """Messages whose outcome depends on their order. Some name tracks that are not live."""
    rng, tracks = random.Random(seed), "ABCD"
    makers = [
        lambda: birth(rng.choice(tracks), rng.choice(["Ada", "Bo", "Cy", None])),
        lambda: death(rng.choice(tracks)),
        lambda: mix(*rng.sample(tracks, 2), rng.random()),
        lambda: observe(rng.choice(tracks), rng.choice(["Ada", "Bo"]), confidence=0.8),
    ]
    return [{**rng.choices(makers, [3, 1, 5, 2])[0](), "t": t} for t in range(length)]


def clean_run(messages):
    """The times of the messages that a manager applies, and of those it rejects."""
    manager, applied, rejected = IdentityManager(), [], []
    for message in messages:
        try:
            manager.apply(message)
            applied.append(message["t"])
        except Rejected:
            rejected.append(message["t"])
    return applied, rejected


@asynccontextmanager
async def lossy_service(url, rng, applied):
    """The real engine behind a link that loses and repeats payloads, and loses receipts."""
    engine, inbox = Engine(Settings()), asyncio.Queue()

    async def serve(connection):
        while True:
            delivery = await inbox.get()
            connection.acknowledge(delivery)
            for _copy in range(rng.choice([0, 1, 1, 1, 2])):
                engine.submit(Payload("default", delivery.payload))
                batch = engine.work(PATIENCE)
                applied.extend(message.t for _, message in batch.applied)
                for r in [each for one in batch.receipts for each in one.receipts or [one]]:
                    if rng.random() > 0.1:
                        receipt = json.dumps({"id": r.id, "status": r.status, "reason": r.reason})
                        await connection.send("beliefmgr/default/receipts/default", receipt.encode())

    async with connect(Address.parse(url), lambda _, delivery: inbox.put_nowait(delivery)) as connection:
        await connection.subscribe("beliefmgr/default/in")
        task = asyncio.create_task(serve(connection))
        try:
            yield
        finally:
            task.cancel()


@pytest.mark.parametrize("seed", range(2))
async def test_losses_and_repeats_change_neither_order_nor_outcome(broker, seed):
    messages, applied, rejected = story(seed, 120), [], []
    expected = clean_run(messages)
    async with (
        asyncio.timeout(PATIENCE),
        lossy_service(broker.url, random.Random(seed), applied),
        Client(broker.url, on_rejected=lambda message, _: rejected.append(message["t"])) as client,
    ):
        for message in messages:
            await client.send(message)
    assert (applied, sorted(rejected)) == expected
    assert applied and rejected


async def test_broker_crashes_lose_and_repeat_nothing(broker):
    messages, applied = story(7, 600), []
    async with service(broker=broker.url) as served, asyncio.timeout(PATIENCE):
        served.watchers.append(lambda batch: applied.extend(message.t for _, message in batch.applied))
        async with Client(broker.url, buffer=50, on_rejected=lambda *_: None) as client:
            for message in messages:
                await client.send(message)
                if message["t"] % 200 == 100:
                    broker.restart()
    assert applied == clean_run(messages)[0]


async def test_a_full_buffer_holds_the_caller_until_the_service_comes(broker, monkeypatch):
    monkeypatch.setattr(_client, "FIRST_RESEND", 2 * PATIENCE)  # so only `online` can prompt the resend
    async with asyncio.timeout(PATIENCE), Client(broker.url, buffer=2) as client:
        sends = [asyncio.create_task(client.send(birth(f"T{n}"))) for n in range(5)]
        await asyncio.sleep(0.05)
        assert [send.done() for send in sends] == [True, True, False, False, False]
        async with service(broker=broker.url):
            ids = await asyncio.gather(*sends)
            await client.flush()
    assert [id.rpartition("-")[2] for id in ids] == list("12345")


async def test_a_restarted_node_is_not_taken_for_a_repeat():
    async with service() as served, peer(served.address.port) as listener:
        for track in ("T1", "T2"):
            async with Client(str(served.address), scene="a/b", source="cam #1") as client:
                await client.send(parse(birth(track, id="mine")))
        await until(lambda: len(listener.on("a%2Fb/receipts/cam%20%231")) >= 2)
        assert listener.on("a%2Fb/tracks/T1") and listener.on("a%2Fb/tracks/T2")


async def test_a_frame_with_a_nan_is_sent():
    async with service() as served, peer(served.address.port) as listener:
        async with Client(str(served.address), scene="s") as client:
            await client.send({"type": "positions", "t": 0, "tracks": {"a": [float("nan"), 1], "b": [5, 5]}})
        await until(lambda: listener.on("s/tracks/a") and listener.on("s/tracks/b"))


async def test_rejections_reach_the_caller():
    async with service() as served:
        client = Client(str(served.address), payload_bytes=200)
        with pytest.raises(RuntimeError, match="async with"):
            await client.send(birth("T1"))
        with pytest.raises(Rejected, match="unknown track 'T7'"):
            async with client:
                with pytest.raises(Rejected, match="`p`"):
                    await client.send(mix("T1", "T2", float("nan")))
                with pytest.raises(Rejected, match="payload_bytes"):
                    await client.send(birth("T" * 200))
                for message in (death("T9"), death("T8"), birth("T1")):
                    await client.send(message)
                with pytest.raises(Rejected, match=r"unknown track 'T9'.*1 more"):
                    await client.flush()
                await client.flush()
                await client.send(death("T7"))


async def test_arrays_stay_within_the_payload_limit():
    async with service() as served, peer(served.address.port) as listener:
        async with Client(str(served.address), scene="s", payload_bytes=400) as client:
            for n in range(20):
                await client.send(birth(f"T{n}"))
        await listener.settle()
    assert 300 < max(map(len, listener.raw("s/in"))) <= 400


async def test_updates_give_live_tracks_then_changes_and_end_with_the_client():
    async with service() as served, asyncio.timeout(PATIENCE):
        async with Client(str(served.address)) as client:
            await client.send(birth("a/b #", "Ada"))
            await client.flush()
            updates = client.updates()
            track, update = await anext(updates)
            assert (track, update["track"], update["candidates"]) == ("a/b #", "a/b #", {"Ada": 1.0})
            await client.send(death("a/b #"))
            assert await anext(updates) == ("a/b #", None)
        assert [news async for news in updates] == []


async def test_a_track_that_ended_during_an_outage_is_reported(broker):
    def update(track):
        content = IdentityManager().apply(birth(track, "Ada"))[0]
        return f"beliefmgr/default/tracks/{track}", json.dumps(content).encode()

    async def retain(*publications):
        async with connect(Address.parse(broker.url)) as connection:
            for topic, payload in (*publications, ("beliefmgr/status", b"online")):
                await connection.send(topic, payload, retain=True)
            await connection.flush()

    await retain(update("stays"), update("goes"), ("beliefmgr/default/tracks/junk", b"\xff"))
    async with asyncio.timeout(PATIENCE), Client(broker.url) as client, aclosing(client.updates()) as updates:
        assert {(await anext(updates))[0] for _ in range(2)} == {"stays", "goes"}
        broker.restart()
        await retain(update("stays"))
        assert await anext(updates) == ("goes", None)
        await retain(update("new"))
        assert (await anext(updates))[0] == "new"


async def test_a_broker_that_is_not_there_is_an_error_at_the_start(broker):
    broker.kill()
    with pytest.raises(ConnectionError, match=f"cannot reach the broker at {broker.url}"):
        async with Client(broker.url):
            pass


@pytest.mark.parametrize(
    "arguments",
    [
        {"broker": "http://x"},
        {"scene": ""},
        {"source": ""},
        {"prefix": "#"},
        {"buffer": 0},
        {"password": "x"},
    ],
)
def test_bad_arguments_are_value_errors(arguments):
    with pytest.raises(ValueError):
        Client(**arguments)


def test_importing_the_client_loads_no_solver():
    script = "import sys, beliefmgr.client; print({'numba', 'scipy', 'numpy', 'amqtt'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "set()\n"
