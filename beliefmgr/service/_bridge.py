"""`[[input]]` as a process of its own: reads a bus, and sends the mapped messages to a cluster or a service.

It keeps nothing on disk. A delivery is acknowledged only once all its messages have receipts, in the order of
arrival as MQTT requires, so whatever the bridge has not finished is still the bus's.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from functools import partial
from hashlib import sha256
from time import monotonic, time

from ..identity import DEFAULT_SCENE
from ..mqtt import BrokerLost, Connection, Delivery, ServiceError, Topics, connect, race, stay_connected
from ._config import BridgeConfig
from ._intake import REDELIVERY_TIME
from ._logs import RejectionLog
from .engine import Alert, rejection
from .inputs import Mapping, Parcel, Sender, Subscriptions

GRACE = 5.0  # seconds in which to finish what was taken in, once asked to stop
TICK = 1.0  # seconds between chores
UNSURE = 200  # the latest acknowledgements, which a broken connection may have lost

log = logging.getLogger("beliefmgr")


class Bridge:
    """The command runs it as it does a `Service`."""

    abandoned_work = False

    def __init__(self, config: BridgeConfig) -> None:
        """Raises ServiceError."""
        self.config = config
        self.online = asyncio.Event()
        self._bus = bus = config.bus or config.mqtt
        if config.mqtt.broker is None or bus.broker is None:
            raise ServiceError("a bridge needs --broker or `broker` under [mqtt], and `broker` in any [bus]")
        self._source, self._target = bus.outside_address(), config.mqtt.outside_address()
        topics, limits = Topics(config.mqtt.prefix), config.identity.limits
        # Not the service's own, which may be on the same broker.
        self._client_id = bus.client_id or f"bridge{sha256(topics.prefix.encode()).hexdigest()[:14]}"
        self._mapping = Mapping(config.input, topics, limits)
        session = self._client_id if bus.persistent else None
        self._subscriptions = Subscriptions(self._mapping.filters, topics, session)
        self._sender = Sender(topics, limits, self._advance)
        self._rejections = RejectionLog()
        self._waiting: deque[tuple[Connection, Delivery, str, Parcel]] = deque()
        self._acknowledged: deque[tuple[str, Parcel]] = deque(maxlen=UNSURE)
        self._expected: dict[str, Parcel] = {}  # by ticket: earlier deliveries, which may come again
        self._expected_until = float("inf")
        self._dropped = 0
        self._up: dict[str, bool] = {}  # each side that has ever connected
        self._stopping, self._hurry, self._flooded = asyncio.Event(), asyncio.Event(), asyncio.Event()

    def stop(self) -> None:
        """Finish what was taken in, then end `run`. A second call gives up on finishing."""
        (self._hurry if self._stopping.is_set() else self._stopping).set()

    async def run(self) -> None:
        """Work until `stop`. Raises ServiceError if either broker cannot be had at the start."""
        try:
            await race(
                stay_connected(self._read, partial(self._on_failure, "bus")),
                stay_connected(self._write, partial(self._on_failure, "target")),
                self._chores(),
                self._until_stopped(),
            )
        finally:
            self._rejections.report(now=True)

    @property
    def _full(self) -> bool:
        return self._sender.held >= self.config.mqtt.intake_bytes

    async def _read(self) -> None:
        await _until(lambda: not self._full)
        self._flooded.clear()
        bus = self._bus
        try:
            async with connect(
                self._source,
                self._receive,
                client_id=self._client_id,
                keepalive=bus.keepalive,
                persistent=bus.persistent,
            ) as connection:
                await self._subscriptions.make(connection)
                self._expected_until = monotonic() + REDELIVERY_TIME
                self._connected("bus")
                await race(connection.watch(), self._flooded.wait())
                raise BrokerLost("more than `intake_bytes` waits, so the bus is left to keep the rest")
        finally:
            self._expected.update([*self._acknowledged, *(each[2:] for each in self._waiting)])
            self._expected_until = float("inf")
            self._acknowledged.clear()
            self._waiting.clear()

    async def _write(self) -> None:
        async with connect(
            self._target, self._sender.receive, keepalive=self.config.mqtt.keepalive
        ) as target:
            self._connected("target")
            await race(target.watch(), self._sender.run(target))

    def _connected(self, side: str) -> None:
        self._up[side] = True
        if sum(self._up.values()) == 2:
            self.online.set()
            names = ", ".join(self._mapping.filters), self._source, self._target
            log.info("bridging %s from %s to %s", *names, extra={"event": "online"})

    def _on_failure(self, side: str, error: ServiceError) -> bool:
        if side not in self._up:
            raise error
        was_up, self._up[side] = self._up[side], False
        if was_up:
            log.warning("%s; trying again", error, extra={"event": "offline"})
            self.online.clear()
        return was_up

    def _receive(self, connection: Connection, delivery: Delivery) -> None:
        if self._stopping.is_set() or self._flooded.is_set():
            return
        ticket = delivery.ticket
        parcel = self._expected.pop(ticket, None) if delivery.qos else None
        if parcel is None:
            if self._full and delivery.qos and self._bus.persistent:
                self._flooded.set()
                return
            parcel = self._take(delivery)
        if delivery.qos:
            self._waiting.append((connection, delivery._replace(payload=b""), ticket, parcel))
            self._advance()

    def _take(self, delivery: Delivery) -> Parcel:
        parcel = Parcel()
        self._subscriptions.hear(delivery)
        if delivery.retained or not self._mapping.matches(delivery.topic):
            return parcel
        if self._full:
            self._dropped += 1
            return parcel
        mapped = self._mapping.apply(delivery.topic, delivery.payload, time())
        for alert in mapped.alerts:
            self._alert(alert)
        for scene, messages in mapped.messages.items():
            self._sender.add(scene, messages, parcel)
        return parcel

    def _advance(self) -> None:
        while self._waiting and not self._waiting[0][3].missing:
            connection, delivery, ticket, parcel = self._waiting.popleft()
            connection.acknowledge(delivery)
            self._acknowledged.append((ticket, parcel))

    def _alert(self, alert: Alert) -> None:
        self._sender.alert(alert)
        self._rejections.add(alert)

    async def _chores(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if self._dropped:
                reason = f"the bridge was overloaded and dropped {self._dropped} payloads; use QoS 1"
                self._alert(rejection(DEFAULT_SCENE, reason))
                self._dropped = 0
            if monotonic() > self._expected_until:
                self._expected.clear()
            self._rejections.report()

    async def _until_stopped(self) -> None:
        await self._stopping.wait()
        await race(_until(lambda: not self._sender.held), self._hurry.wait(), asyncio.sleep(GRACE))
        if self._sender.held:
            log.warning("stopping with messages that have no receipt", extra={"event": "unapplied"})


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():
        await asyncio.sleep(0.02)
