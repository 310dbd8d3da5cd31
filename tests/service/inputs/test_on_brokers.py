"""`[[input]]` in the service and in the bridge, through real brokers."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from beliefmgr.mqtt import MqttConfig, cancel_all
from beliefmgr.service import Config, running
from beliefmgr.service._intake import Intake
from beliefmgr.service.inputs import InputConfig
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import birth, peer, retained, service, until
from tests.service.inputs.bridging import bridging

READ = "{type: 'observe', scene: topic[1], t: payload.at, track: payload.lane, identity: payload.tag}"
LANE = "{type: 'birth', scene: topic[1], t: payload.at, track: payload.lane, id: payload.lane}"
# A mix shows how often it was applied: Ada stays on `a` with the chance 0.75, then 0.625, then 0.5625.
SWAP = "payload.scenes[].{type: 'mix', scene: @, t: root().now, tracks: ['a', 'b'], p: `0.25`}"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        yield broker


def inputs(*pairs):
    return tuple(InputConfig(topic=topic, message=message) for topic, message in pairs)


def mapping(pairs, state=None, **mqtt):
    return running(Config(mqtt=MqttConfig(**mqtt), input=inputs(*pairs)), state)


@asynccontextmanager
async def bridged(pairs, **mqtt):
    async with service(**mqtt), bridging(inputs(*pairs), MqttConfig(**mqtt)):
        yield


async def publish(user, topic, content, **options):
    payload = content if isinstance(content, bytes) else json.dumps(content)
    await user.client.publish(topic, payload, **{"qos": 1, **options})


async def two_tracks(user, *scenes):
    for scene in scenes:
        await user.send([birth("a", "Ada"), birth("b", "Bo")], scene)
        await user.settle(scene)


async def stays(user, scene, topic="swap/x"):
    """Ada's chance on `a`, once all earlier payloads on the topic have been dealt with."""
    seen = len(user.alerts("default"))
    await publish(user, topic, b"mark")
    await until(lambda: len(user.alerts("default")) > seen)
    await user.settle(scene)
    return user.on(f"{scene}/tracks/a")[-1]["candidates"]["Ada"]


async def check_gates(port):
    async with peer(port) as user:
        await publish(user, "gate/north/read", b"\xff not JSON")
        await publish(user, "gate/south/read", {"at": 1, "lane": 1, "tag": "X"})
        for at, lane in enumerate([1, 1, 2]):
            read = {"at": at, "lane": lane, "tag": f"E{lane}"}
            await publish(user, "gate/north/lanes", read, qos=min(at, 1))
        await publish(user, "reads", {"at": 3})
        await until(lambda: user.alerts("default") and user.alerts("south"))
        await until(lambda: any(update["identity"] == "E2" for update in user.on("north/tracks/2")))
        await user.settle("north")
        assert user.on("north/tracks/1")[-1]["identity"] == "E1"
        (unreadable,), (unborn,) = user.alerts("north"), user.alerts("south")
        assert "gate/north/read" in unreadable["reason"] and "never born" in unborn["reason"]


GATES = [("gate/+/read", READ), ("gate/+/lanes", f"[{LANE}, {READ}]"), ("reads", READ)]


async def test_on_the_embedded_broker():
    async with mapping(GATES, port=0) as running_service:
        await check_gates(running_service.address.port)


@pytest.mark.parametrize("start", [mapping, bridged])
async def test_on_mosquitto(start, broker):
    async with start(GATES, broker=broker.url):
        await check_gates(broker.port)


@pytest.mark.parametrize("start", [mapping, bridged])
@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
async def test_a_payload_counts_once_though_retained_or_matched_twice(start, protocol, broker):
    mqtt = {"broker": broker.url, "protocol": protocol}
    async with peer(broker.port) as user:
        async with start([("swap/#", "null")], **mqtt):  # its subscription stays in the session
            pass
        await publish(user, "kept/x", {"scenes": ["s"]}, retain=True)
        async with start([("swap/+", SWAP), ("swap/x", "null"), ("kept/x", SWAP)], **mqtt):
            await two_tracks(user, "s")
            await publish(user, "swap/x", {"scenes": ["s"]}, retain=True)
            assert await stays(user, "s") == 0.75
            assert not user.alerts("s")


async def test_a_restart_needs_no_mapping_and_takes_no_stray_topic_for_input(broker, tmp_path):
    async with peer(broker.port) as user:
        async with mapping([("swap/+/in", SWAP)], tmp_path / "state", broker=broker.url):
            await two_tracks(user, "s")
            await publish(user, "swap/x/in", {"scenes": ["s"]})
            assert await stays(user, "s", "swap/x/in") == 0.75
        before = await retained(broker.port)
        await publish(user, "swap/s/in", birth("stray"))
        async with service(state=tmp_path / "state", broker=broker.url):
            await user.settle("s")
            assert await retained(broker.port) == before


async def test_a_redelivered_payload_is_applied_once_in_each_scene(broker, tmp_path, monkeypatch):
    def start():
        return mapping([("swap/+", SWAP)], tmp_path / "state", broker=broker.url)

    async with peer(broker.port) as user:
        with monkeypatch.context() as patch:
            async with start():
                await two_tracks(user, "s", "t")
                patch.setattr(Intake, "advance", lambda _: None)  # so nothing is acknowledged
                await publish(user, "swap/x", {"scenes": ["s", "t", "t"]})
                await user.settle("t")
        async with start():
            assert [await stays(user, scene) for scene in "st"] == [0.75, 0.625]


async def test_the_bridge_repeats_what_is_lost_and_keeps_the_order(broker, tmp_path, monkeypatch):
    """The service takes nothing until it starts, and the bus's connection breaks meanwhile."""
    monkeypatch.setattr("beliefmgr.service.inputs._sender.FIRST_RESEND", 0.05)
    mapped = inputs(("swap/+", SWAP), ("raw", "payload"))
    with Mosquitto(tmp_path / "bus", persistent=True) as bus:
        target, source = MqttConfig(broker=broker.url), MqttConfig(broker=bus.url)
        async with peer(broker.port) as user, bridging(mapped, target, source):
            async with peer(bus.port) as device:
                await publish(device, "raw", [birth("a", "Ada", scene="s"), birth("b", "Bo", scene="s")])
                await publish(device, "swap/x", {"scenes": ["s"]})
                await until(lambda: len(user.raw("s/in")) > 1)
            await asyncio.to_thread(bus.restart, kill=False)
            async with peer(bus.port) as device, service(broker=broker.url):
                await publish(device, "raw", birth("last", scene="s"))
                await until(lambda: user.on("s/tracks/last"))
            assert user.on("s/tracks/a")[-1]["candidates"]["Ada"] == 0.75 and not user.alerts("s")


async def test_what_a_bridge_has_not_finished_stays_with_the_bus(broker):
    mqtt, mapped = MqttConfig(broker=broker.url, intake_bytes=200), inputs(("raw", "payload"))
    async with peer(broker.port) as user:
        async with bridging(mapped, mqtt) as (_, task):
            for number in range(30):
                await publish(user, "raw", birth(f"T{number}", scene="s"))
            await until(lambda: user.raw("s/in"))
            await cancel_all([task])
        async with service(broker=broker.url), bridging(mapped, mqtt):
            await until(lambda: user.on("s/tracks/T29"))
        assert [user.on(f"s/tracks/T{number}")[-1]["seq"] for number in range(30)] == list(range(1, 31))
        assert not user.alerts("s")
