"""The demo's plumbing: simulator -> broker -> service -> subscriber."""

import asyncio
import logging
from contextlib import closing
from typing import Any

import msgspec

from ..messages import Update
from ..mqtt import Connection, Delivery, MqttConfig, connect
from ..service import Config, Service, ServiceError, running
from ..service.engine import Engine
from . import _simulators
from ._demo_story import Story
from ._demo_view import open_view, print_summary
from ._serve import prepare_process
from .console import note

SCENE = "sector"
# The radar sends bare positions, and a transponder its callsign and place, about twice a minute.
TRAFFIC = {"duration": 1800.0, "positions": True, "at_place": True, "reply_every": 30.0}
PATIENCE = 30.0  # seconds to wait for a receipt


async def run_demo(seed: int, seconds: float) -> None:
    steps = list(_simulators.load("air-traffic")(seed=seed, **TRAFFIC))
    prepare_process(logging.WARNING)
    _warm_up()
    async with running(Config(mqtt=MqttConfig(port=0)), http=True) as service:
        print(f"Watch it live at {service.url}/", flush=True)
        story = await _play(service, steps, seconds)
        counts = await service.pipeline.call(Engine.counts)
    print_summary(story, counts)


def _warm_up() -> None:
    from ..identity import warm_up

    warm_up(note)


async def _play(service: Service, steps: list[_simulators.Step], seconds: float) -> Story:
    story, subscriber, clock = Story(), _Subscriber(), asyncio.get_running_loop().time
    async with connect(service.address) as sensor, connect(service.address, subscriber.receive) as listener:
        await listener.subscribe(f"{service.topics.of_scene(SCENE)}/tracks/+")
        await listener.subscribe(f"{service.topics.of_scene(SCENE)}/receipts/+")
        start = clock()
        with closing(open_view(story, str(service.address), steps[-1].t)) as view:
            for number, step in enumerate(steps, 1):
                if step.messages:
                    last = f"tick-{number}"
                    payload = [*step.messages[:-1], step.messages[-1] | {"id": last}]
                    await sensor.send(service.topics.input(SCENE), msgspec.json.encode(payload))
                    await subscriber.receipt(last)
                view.show(story.advance(step, subscriber.updates))
                await asyncio.sleep(start + seconds * number / len(steps) - clock())
    return story


class _Subscriber:
    """Knows only what the broker tells it."""

    def __init__(self) -> None:
        self.updates: dict[str, Update] = {}
        self._by_topic: dict[str, str] = {}
        self._receipts: asyncio.Queue[dict[str, Any]] = asyncio.Queue()

    def receive(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if "/receipts/" in delivery.topic:
            self._receipts.put_nowait(msgspec.json.decode(delivery.payload))
        elif delivery.payload:
            update = msgspec.json.decode(delivery.payload)
            self._by_topic[delivery.topic] = update["track"]
            self.updates[update["track"]] = update
        elif delivery.topic in self._by_topic:
            del self.updates[self._by_topic.pop(delivery.topic)]

    async def receipt(self, message_id: str) -> None:
        """A receipt follows the updates of its message, so `updates` is then current."""
        try:
            async with asyncio.timeout(PATIENCE):
                while (await self._receipts.get())["id"] != message_id:
                    pass
        except TimeoutError:
            raise ServiceError(f"the service sent no receipt within {PATIENCE:g} s") from None
