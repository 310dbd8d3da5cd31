"""Workers in the test's own process, on real nodes."""

import asyncio
import json
from contextlib import AsyncExitStack

from msgspec.structs import replace

from beliefmgr.cluster import Worker
from beliefmgr.cluster.jetstream import WorkerConfig
from beliefmgr.formats import read_config
from beliefmgr.mqtt import cancel_all, connect
from tests.cluster.rig import UNPUBLISHED, rigged, unlike, until

QUICK = "[cluster]\npartitions = 4\nlease = 1.0\nsnapshot_every = 0.3\nstream_bytes = 8_000_000\n"


class Stage:
    def __init__(self, local, prefix, settings):
        self.local, self.prefix, self._settings = local, prefix, settings
        self.workers = {}
        self._stack = AsyncExitStack()

    async def __aenter__(self):
        self.rig = await self._stack.enter_async_context(rigged(self.local, self._settings, self.prefix))
        config = read_config(self.rig.settings, WorkerConfig)
        self.config = replace(config, mqtt=replace(config.mqtt, broker=",".join(self.local.brokers)))
        return self

    async def __aexit__(self, *_):
        for worker in list(self.workers):
            await self.crash(worker)
        await self._stack.aclose()

    async def start(self, **changes):
        worker = Worker(replace(self.config, **changes), self.local.url)
        self.workers[worker] = task = asyncio.create_task(worker.run())
        await self.until(lambda: worker.online.is_set() or task.done())
        if task.done():
            self.workers.pop(worker).result()
        return worker

    async def stop(self, worker):
        worker.stop()
        await self.workers.pop(worker)

    async def crash(self, worker):
        await cancel_all([self.workers.pop(worker)])

    async def publish(self, topic, content, retain=False):
        async with connect(self.rig.listeners()[0]) as connection:
            await connection.send(topic, json.dumps(content).encode(), retain=retain)
            await connection.flush()

    async def listen(self, topic_filter):
        """A list that fills with (topic, payload)."""
        heard = []

        def receive(connection, delivery):
            connection.acknowledge(delivery)
            heard.append((delivery.topic, delivery.payload))

        connection = await self._stack.enter_async_context(connect(self.rig.listeners()[0], receive))
        await connection.subscribe(topic_filter)
        return heard

    async def until(self, condition):
        async def check():
            return condition()

        await until(check)

    async def shows(self, expected):
        """Wait until a new subscriber gets just these retained tracks."""

        async def check():
            return not unlike(await self.rig.retained(len(expected)), expected, UNPUBLISHED)

        await until(check)
