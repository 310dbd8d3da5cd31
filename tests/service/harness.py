"""A service and its clients on real loopback sockets. The clients are plain aiomqtt, as a user's would be."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager
from itertools import count

import aiomqtt

from beliefmgr.identity import Settings
from beliefmgr.mqtt import MqttConfig
from beliefmgr.service import Config, running

PATIENCE = 90  # seconds; only a failing test waits this long
_marks = count()


def birth(track, identity=None, **more):
    return {"type": "birth", "t": 0, "track": track, "identity": identity, **more}


def mix(first, second, p=0.25, **more):
    return {"type": "mix", "t": 1, "tracks": [first, second], "p": p, **more}


def observe(track, identity, **more):
    return {"type": "observe", "t": 2, "track": track, "identity": identity, **more}


def death(track, **more):
    return {"type": "death", "t": 3, "track": track, **more}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def service(settings=None, state=None, **mqtt):
    """`async with service() as running`: on an embedded broker at a free port, unless `broker` is given."""
    if "broker" not in mqtt:
        mqtt.setdefault("port", 0)
    return running(Config(mqtt=MqttConfig(**mqtt), identity=settings or Settings()), state)


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.005)


class Peer:
    """A sensor and a subscriber in one. `heard` lists (topic, payload) in order of arrival."""

    def __init__(self, client, prefix):
        self.client, self.prefix, self.heard = client, prefix, []

    async def listen(self):
        async for message in self.client.messages:
            self.heard.append((message.topic.value, message.payload))

    async def send(self, content, scene="s", **options):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        await self.client.publish(f"{self.prefix}/{scene}/in", payload, **{"qos": 1, **options})

    async def settle(self, scene="s"):
        """Wait until the results of all that was sent to the scene have arrived."""
        mark = f"mark{next(_marks)}"
        await self.send({"source": "settle", "id": mark}, scene)
        await until(lambda: any(r["id"] == mark for r in self.on(f"{scene}/receipts/settle")))

    def raw(self, topic):
        return [payload for heard, payload in self.heard if heard == f"{self.prefix}/{topic}"]

    def on(self, topic):
        return [json.loads(payload) if payload else None for payload in self.raw(topic)]

    def alerts(self, scene="s"):
        return [alert for alert in self.on(f"{scene}/alerts") if alert["source"] != "settle"]


@asynccontextmanager
async def peer(port, prefix="beliefmgr", topics="#"):
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, timeout=PATIENCE, socket_options=options) as client:
        await client.subscribe(f"{prefix}/{topics}", qos=1)
        connected = Peer(client, prefix)
        listening = asyncio.create_task(connected.listen())
        try:
            yield connected
        finally:
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)


async def retained(port, topics="+/tracks/+", prefix="beliefmgr"):
    """What a new subscriber is given: {topic below the prefix: payload}."""
    async with peer(port, prefix, topics) as newcomer:
        # Retained messages are sent ahead of anything published after the subscription.
        end = f"end{next(_marks)}"
        await newcomer.client.subscribe(f"{prefix}/{end}", qos=1)
        await newcomer.client.publish(f"{prefix}/{end}", b"end", qos=1)
        await until(lambda: newcomer.raw(end))
    return {topic.removeprefix(f"{prefix}/"): payload for topic, payload in newcomer.heard[:-1]}
