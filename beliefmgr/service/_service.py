"""The service on MQTT: joins intake, pipeline, journal and outbox to a broker, and keeps them joined."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..mqtt import (
    Address,
    BrokerLost,
    Connection,
    ServiceError,
    Topics,
    connect,
    race,
    retained_tracks,
    stay_connected,
)
from ._config import Config
from ._intake import Intake
from ._logs import RejectionLog
from ._outbox import Outbox
from .engine import Alert, Batch, Engine, Key, Pipeline, warm_up
from .http import Metrics
from .inputs import Mapping, Subscriptions
from .state import Journal, StateError, Store

if TYPE_CHECKING:
    from .http import LiveView

GRACE = 5.0  # seconds in which to finish what was taken in, once asked to stop
SETTLING = 60.0  # seconds more in which to write the snapshots
TICK = 1.0  # seconds between chores

log = logging.getLogger("beliefmgr")


class Service:
    """It has a state folder and an HTTP server only if given them here, whatever `config` says.

    `watchers` are called on the event loop with every committed batch, and must be quick.
    """

    address: Address
    url: str | None = None
    view: "LiveView | None" = None

    def __init__(
        self, config: Config, state: Path | None = None, *, http: bool = False, recover: bool = False
    ) -> None:
        self.config = config
        self.topics = Topics(config.mqtt.prefix)
        self._engine = Engine(config.identity, config.hindsight.lag)
        self.engines = [self._engine]
        self.pipeline = Pipeline(self._engine, config.mqtt.intake_bytes)
        self.metrics = Metrics()
        self.watchers: list[Callable[[Batch], None]] = [self.metrics.count]
        self.online = asyncio.Event()
        self.abandoned_work = False  # whether the engine's thread was still busy when `run` ended
        self._state, self._recover = state, recover
        self._journal: Journal | None = None
        self._outside = config.mqtt.broker is not None
        self._outbox = Outbox(self.topics, self.pipeline)
        self._intake = Intake(
            self.topics,
            config.identity.limits,
            self.pipeline,
            self._outbox,
            outside=self._outside,
            folder=state,
        )
        self._intake.on_refusal = self._outbox.fitter.on_alert = self._note_refusal
        self._rejections = RejectionLog()
        self._with_history = 0  # batches whose history the journal keeps until it is published
        # The same on every reconnection, so that the broker drops the old session and its will comes first.
        self._client_id = config.mqtt.choose_client_id()
        self._intake.mapping = mapping = Mapping(config.input, self.topics, config.identity.limits)
        session = self._client_id if config.mqtt.persistent else None
        self._subscriptions = Subscriptions(mapping.filters, self.topics, session)
        self._intake.on_other = self._subscriptions.hear
        self._subscribed = asyncio.Event()
        self._warm = asyncio.Event()
        self._stopping = asyncio.Event()
        self._hurry = asyncio.Event()
        self._add_metrics()
        if http:
            from .http import LiveView  # aiohttp is slow to import

            self.view = LiveView(self, config.identity.lateness)
            self.watchers.append(self.view.watch)

    @property
    def set_aside(self) -> dict[str, str]:
        return self._engine.holdings.aside

    @property
    def lag(self) -> float:
        return self.pipeline.lag

    @property
    def status(self) -> str:
        if self._stopping.is_set():
            return "stopping"
        if self.online.is_set():
            return "online"
        return "connecting" if self._warm.is_set() else "starting"

    def stop(self) -> None:
        """Finish what was taken in, then end `run`. A second call gives up on finishing."""
        (self._hurry if self._stopping.is_set() else self._stopping).set()

    async def run(self) -> None:
        """Serve until `stop`. Raises ServiceError if it cannot start, or cannot store what it applies."""
        store = None if self._state is None else Store(self._state)
        try:
            if store:
                self._journal = Journal(store, self._engine, self.config.state.journal_bytes)
                self.pipeline.commit = partial(self._commit, self._journal)
                self._intake.expect(self._engine.progress)
            async with AsyncExitStack() as stack:
                self.address = await self._find_broker(stack)
                connected = stay_connected(self._session, self._on_failure)
                await race(
                    connected,
                    self._work(stack),
                    self._chores(),
                    self._keep_history_short(),
                    self._until_stopped(),
                )
            await race(self._settle(), self._hurry.wait())
        finally:
            self._rejections.report(now=True)
            self.abandoned_work = not self.pipeline.close(patience=0.2)
            if store and not self.abandoned_work:
                store.close()

    def _add_metrics(self) -> None:
        gauge, total = self.metrics.gauge, self.metrics.total
        gauge("online", "1 while serving", self.online.is_set)
        gauge("lag_seconds", "Age of the oldest payload that waits", lambda: self.pipeline.lag)
        gauge("intake_bytes", "Input that waits", lambda: self.pipeline.held)
        gauge("overflow_bytes", "Input that waits on disk", lambda: self._intake.overflow.size)
        gauge(
            "journal_bytes", "Size of the journal", lambda: self._journal.store.size if self._journal else 0
        )
        total("published", "Updates, receipts and alerts sent", lambda: self._outbox.published)
        total("dropped", "QoS 0 payloads dropped under overload", lambda: self._intake.dropped)

    async def _find_broker(self, stack: AsyncExitStack) -> Address:
        mqtt = self.config.mqtt
        if mqtt.broker is not None:
            return mqtt.outside_address()
        from ..mqtt import FairBroker  # amqtt is slow to import

        broker = FairBroker(self.topics, self._intake.crowds, mqtt, self._intake.mapping.matches)
        broker.admit_first(self._client_id)
        return (await stack.enter_async_context(broker)).address

    async def _work(self, stack: AsyncExitStack) -> None:
        # Connecting comes first: a wrong address is reported at once, and input queues up meanwhile.
        await self._subscribed.wait()
        if self.view:
            from .http import serving

            self.url = await stack.enter_async_context(serving(self, self.config.http, self.view))
        self._outbox.touch(await self.pipeline.call(self._prepare))
        if self.view:
            self.view.restore(await self.pipeline.call(Engine.live))
        self._warm.set()
        self.pipeline.tidy()
        await self.pipeline.run(self._deliver)

    def _prepare(self, _: Engine) -> list[Key]:
        warm_up(self.config.hindsight.lag, log.info)
        return self._journal.restore(self._recover) if self._journal else []

    def _commit(self, journal: Journal, batch: Batch) -> None:
        with self.metrics.commits.time():
            journal.commit(batch)

    async def _deliver(self, batch: Batch) -> None:
        self._outbox.add(batch)
        self._with_history += bool(batch.history)
        for alert in batch.alerts:
            self._rejections.add(alert)
        for watcher in self.watchers:
            watcher(batch)
        await self._outbox.room()
        self._intake.advance()

    def _note_refusal(self, alert: Alert) -> None:
        self.metrics.count_alert(alert)
        if self.view:
            self.view.alert(alert)
        self._rejections.add(alert)

    async def _chores(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            self._intake.advance()
            self.pipeline.tidy()
            self._rejections.report()

    async def _keep_history_short(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if not self._stopping.is_set():
                await self._release_history()

    async def _release_history(self) -> None:
        batches, self._with_history = self._with_history, 0
        if batches and (journal := self._journal):
            await self._outbox.sent()
            await self.pipeline.call(lambda _: journal.published(batches))

    def _on_failure(self, error: ServiceError) -> bool:
        if isinstance(error, StateError) or not self._subscribed.is_set():
            raise error
        if was_up := self.online.is_set():
            log.warning("%s; trying again until it is back", error, extra={"event": "offline"})
            self.online.clear()
        return was_up

    async def _session(self) -> None:
        try:
            async with connect(
                self.address,
                self._intake.receive,
                client_id=self._client_id,
                will=(self.topics.status, b"offline"),
                keepalive=self.config.mqtt.keepalive,
                persistent=self.config.mqtt.persistent,
            ) as connection:
                await self._serve(connection)
        finally:
            self._intake.disconnected()

    async def _serve(self, connection: Connection) -> None:
        try:
            await self._subscriptions.make(connection, self.topics.all_inputs)
            with suppress(ServiceError):  # access rules from before there were pictures may refuse it
                await connection.subscribe(self.topics.all_asks, qos=0)
            self._subscribed.set()
            await race(connection.watch(), self._go_online(connection))
        finally:
            # A broker discards the will of a client that leaves in good order.
            with suppress(BrokerLost, TimeoutError):
                async with asyncio.timeout(1):
                    await connection.send(self.topics.status, b"offline", retain=True)
                    await connection.flush()

    async def _go_online(self, connection: Connection) -> None:
        # The broker may have lost retained updates, or kept those of tracks that have ended since.
        if self._outside:
            try:
                self._outbox.touch(await retained_tracks(self.address, self.topics))
            except ServiceError as error:
                log.warning("cannot look for stale retained tracks: %s", error, extra={"event": "sweep"})
        await self._warm.wait()
        self._intake.connected()
        self._outbox.touch(await self.pipeline.call(Engine.live))
        await race(self._outbox.run(connection, self._intake.advance), self._announce(connection))

    async def _announce(self, connection: Connection) -> None:
        await self._outbox.sent()
        await connection.send(self.topics.status, b"online", retain=True)
        await connection.flush()
        kind = "the broker" if self._outside else "the embedded broker"
        extra = {"event": "online", "broker": str(self.address)}
        log.info("serving %s on %s at %s", self.topics.input("SCENE"), kind, self.address, extra=extra)
        self.online.set()
        await connection.watch()

    async def _until_stopped(self) -> None:
        await self._stopping.wait()
        self._intake.close()
        await race(self._finish(), self._hurry.wait(), asyncio.sleep(GRACE))
        if self.pipeline.held:
            log.warning(
                "stopping with messages that were taken in but not applied", extra={"event": "unapplied"}
            )

    async def _finish(self) -> None:
        await self.pipeline.drained()
        if self.online.is_set():
            await self._outbox.sent()
            await self._release_history()
            self._intake.advance()
            self.pipeline.tidy()
            await self.pipeline.drained()

    async def _settle(self) -> None:
        if (journal := self._journal) and self._warm.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(SETTLING):
                    await self.pipeline.call(lambda _: journal.settle())


@asynccontextmanager
async def running(config: Config, state: Path | None = None, **options: bool) -> AsyncIterator[Service]:
    """A service that is online inside the block and has stopped after it."""
    service = Service(config, state, **options)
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
