"""The service on MQTT: joins intake, pipeline and outbox to a broker, and keeps them joined."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from .. import identity
from ._address import Address
from ._config import Config
from ._connection import Connection, connect
from ._engine import Batch, Engine
from ._errors import BrokerLost, ServiceError
from ._intake import Intake
from ._mqtt_config import DEFAULT_PORT
from ._outbox import Outbox
from ._pipeline import Pipeline
from ._topics import Topics

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0  # seconds between attempts to reconnect
GRACE = 5.0  # seconds in which to finish what was taken in, once asked to stop

log = logging.getLogger("beliefmgr")


class Service:
    """`watchers` are called on the event loop with every batch, and must be quick."""

    address: Address

    def __init__(self, config: Config) -> None:
        self.config = config
        self.topics = Topics(config.mqtt.prefix)
        self.pipeline = Pipeline(Engine(config.identity), config.mqtt.intake_bytes)
        self.watchers: list[Callable[[Batch], None]] = []
        self.online = asyncio.Event()
        self.abandoned_work = False  # whether the engine's thread was still busy when `run` ended
        self._outbox = Outbox(self.topics)
        self._intake = Intake(self.topics, config.identity.limits, self.pipeline, self._outbox)
        # The same on every reconnection, so that the broker drops the old session and its will comes first.
        self._client_id = config.mqtt.choose_client_id()
        self._subscribed = asyncio.Event()
        self._warm = asyncio.Event()
        self._stopping = asyncio.Event()
        self._hurry = asyncio.Event()

    def stop(self) -> None:
        """Finish what was taken in, then end `run`. A second call gives up on finishing."""
        (self._hurry if self._stopping.is_set() else self._stopping).set()

    async def run(self) -> None:
        """Serve until `stop`. Raises ServiceError if the port or the broker cannot be had at the start."""
        try:
            async with AsyncExitStack() as stack:
                self.address = await self._find_broker(stack)
                await race(self._stay_connected(), self._work(), self._until_stopped())
        finally:
            self.abandoned_work = not self.pipeline.close(patience=0.2)

    async def _find_broker(self, stack: AsyncExitStack) -> Address:
        mqtt = self.config.mqtt
        if mqtt.broker is not None:
            return mqtt.outside_address()
        from ._broker import EmbeddedBroker  # amqtt is slow to import

        port = DEFAULT_PORT if mqtt.port is None else mqtt.port
        broker = EmbeddedBroker(port, self.topics.is_input, lambda: self.pipeline.full, mqtt)
        broker.admit_first(self._client_id)
        return (await stack.enter_async_context(broker)).address

    async def _work(self) -> None:
        # Connecting comes first: a wrong address is reported at once, and input queues up meanwhile.
        await self._subscribed.wait()
        await self.pipeline.call(lambda _: identity.warm_up(log.info))
        self._warm.set()
        await self.pipeline.run(self._deliver)

    async def _deliver(self, batch: Batch) -> None:
        self._outbox.add(batch)
        for watcher in self.watchers:
            watcher(batch)
        await self._outbox.room()
        self._intake.advance()

    async def _stay_connected(self) -> None:
        delay = FIRST_RETRY
        while True:
            try:
                await self._session()
            except ServiceError as error:
                if not self._subscribed.is_set():
                    raise
                if self.online.is_set():
                    log.warning("%s; trying again until it is back", error)
                    self.online.clear()
                    delay = FIRST_RETRY
            await asyncio.sleep(delay)
            delay = min(2 * delay, LONGEST_RETRY)

    async def _session(self) -> None:
        async with connect(
            self.address,
            self._intake.receive,
            client_id=self._client_id,
            will=(self.topics.status, b"offline"),
            keepalive=self.config.mqtt.keepalive,
            persistent=self.config.mqtt.persistent,
        ) as connection:
            try:
                await connection.subscribe(self.topics.all_inputs)
                self._subscribed.set()
                await race(connection.watch(), self._outbox.run(connection), self._go_online(connection))
            finally:
                # A broker discards the will of a client that leaves in good order.
                with suppress(BrokerLost, TimeoutError):
                    async with asyncio.timeout(1):
                        await connection.send(self.topics.status, b"offline", retain=True)
                        await connection.flush()

    async def _go_online(self, connection: Connection) -> None:
        await self._warm.wait()
        # The broker may have restarted without its retained messages. The engine's thread answers in order,
        # so these cannot overtake a newer batch.
        self._outbox.add(Batch(changes=await self.pipeline.call(Engine.live)))
        await connection.send(self.topics.status, b"online", retain=True)
        await connection.flush()
        kind = "the embedded broker" if self.config.mqtt.broker is None else "the broker"
        log.info("serving %s on %s at %s", self.topics.input("SCENE"), kind, self.address)
        self.online.set()
        await connection.watch()

    async def _until_stopped(self) -> None:
        await self._stopping.wait()
        self._intake.close()
        await race(self._finish(), self._hurry.wait(), asyncio.sleep(GRACE))
        if not self.pipeline.idle:
            log.warning("stopping with messages that were taken in but not applied")

    async def _finish(self) -> None:
        await self.pipeline.drained()
        if self.online.is_set():
            await self._outbox.emptied()


async def race(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Run these until one ends, cancel the rest and wait for them, then raise what the first one raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


@asynccontextmanager
async def running(config: Config) -> AsyncIterator[Service]:
    """A service that is online inside the block and has stopped after it."""
    service = Service(config)
    task = asyncio.create_task(service.run())
    online = asyncio.create_task(service.online.wait())
    try:
        await asyncio.wait([task, online], return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            task.result()
        yield service
    finally:
        online.cancel()
        service.stop()
        await task
