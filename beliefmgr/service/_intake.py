"""From MQTT deliveries to the pipeline, with back-pressure.

An outside broker's delivery is acknowledged once it is committed, in the order of arrival as MQTT requires.
What the pipeline has no room for waits in the overflow. The embedded broker keeps nothing, so it is
acknowledged at once, and slows a sender whose scene `crowds` the intake.

A broker repeats an unacknowledged delivery with its packet id. That id and a digest make its ticket, by which
the engine knows how far it came. The ticket is spent once the broker is known to have the acknowledgement.

A delivery on an `[[input]]`'s topic is mapped here, to a payload for each scene, and is stored as mapped.
"""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable
from pathlib import Path
from time import monotonic, time

from ..identity import DEFAULT_SCENE
from ..messages import Limits, Rejected
from ..mqtt import Connection, Delivery, Topics
from ._outbox import Outbox
from ._overflow import Overflow
from .engine import Alert, Payload, Pipeline, rejection
from .inputs import Mapping, arrays

REDELIVERY_TIME = 10.0  # seconds after connecting by which a broker has repeated all that it will

log = logging.getLogger("beliefmgr")


class Intake:
    def __init__(
        self,
        topics: Topics,
        limits: Limits,
        pipeline: Pipeline,
        outbox: Outbox,
        *,
        outside: bool = True,
        folder: Path | None = None,
    ) -> None:
        self.on_refusal: Callable[[Alert], None] = lambda _: None
        self.on_other: Callable[[Delivery], None] = lambda _: None  # for all but our own input topics
        self.mapping = Mapping((), topics, limits)
        self.dropped = 0
        self.overflow = Overflow(pipeline, folder)
        self._topics = topics
        self._limits = limits
        self._pipeline = pipeline
        self._outbox = outbox
        self._outside = outside
        self._waiting: deque[tuple[Connection, Delivery, list[Payload]]] = deque()
        self._open: dict[str, Payload] = {}  # this connection's tickets that are not spent
        self._acknowledged: deque[tuple[int, Payload]] = deque()  # each with the outbox's round at the time
        self._expected: set[str] = set()  # earlier connections' tickets, which may come again
        self._expected_until = float("inf")
        self._dropped: Counter[str] = Counter()
        self._closed = False

    def crowds(self, topic: str) -> bool:
        """Whether input on this topic should wait."""
        if self._outbox.full or not self._pipeline.full:
            return self._outbox.full
        if not self._topics.is_input(topic):
            return True
        try:
            return self._pipeline.has_its_share(self._topics.scene_of(topic, self._limits))
        except Rejected:
            return True

    def expect(self, tickets: Iterable[str]) -> None:
        self._expected.update(tickets)

    def connected(self) -> None:
        self._expected_until = monotonic() + REDELIVERY_TIME

    def disconnected(self) -> None:
        self._spend_tickets()
        self.expect(self._open)
        self._expected_until = float("inf")
        for pending in (self._open, self._acknowledged, self._waiting):
            pending.clear()

    def receive(self, connection: Connection, delivery: Delivery) -> None:
        if self._closed:
            return
        if self._topics.is_ask(delivery.topic):
            connection.acknowledge(delivery)
            if not delivery.retained:
                self._outbox.pictures.ask(delivery.topic, delivery.payload)
            return
        if delivery.qos == 0 and self._outside and self.crowds(delivery.topic):
            self._drop(delivery)
            return
        payloads = self._take(delivery) if self._topics.is_input(delivery.topic) else self._map(delivery)
        self._submit(delivery, payloads)
        if not self._outside:
            connection.acknowledge(delivery)
        elif delivery.qos:
            self._waiting.append((connection, delivery._replace(payload=b""), payloads))
            if not payloads:
                self.advance()

    def advance(self) -> None:
        """Acknowledge what is committed, and fill its place."""
        self.overflow.refill()
        while self._waiting and not self._outbox.full:
            connection, delivery, payloads = self._waiting[0]
            if any(self._pipeline.holds(payload) or self.overflow.holds(payload) for payload in payloads):
                break
            self._waiting.popleft()
            connection.acknowledge(delivery)
            for payload in payloads:
                payload.data = b""  # only its ticket is still needed
                self._acknowledged.append((self._outbox.begun, payload))
        self._spend_tickets()
        if self._dropped and not (self._pipeline.full or self._outbox.full):
            for topic, count in self._dropped.items():
                reason = f"the service was overloaded and dropped {count} payloads sent at QoS 0; use QoS 1"
                log.warning("%r: %s", topic, reason, extra={"event": "dropped", "payloads": count})
                self._refuse(topic, reason)
            self._dropped.clear()

    def close(self) -> None:
        """Take no more. What comes now is not acknowledged, so an outside broker keeps it."""
        self._closed = True
        self._expected_until = float("inf")

    def _take(self, delivery: Delivery) -> list[Payload]:
        try:
            if delivery.retained:
                # A broker sets this flag only on what it stored earlier and repeats at every subscription.
                raise Rejected("a retained message is old and is not applied; publish without retain")
            return [Payload(self._topics.scene_of(delivery.topic, self._limits), delivery.payload)]
        except Rejected as error:
            self._refuse(delivery.topic, str(error))
            return []

    def _map(self, delivery: Delivery) -> list[Payload]:
        self.on_other(delivery)
        if delivery.retained:  # many programs retain all that they publish, so this is no mistake
            return []
        mapped = self.mapping.apply(delivery.topic, delivery.payload, time())
        for alert in mapped.alerts:
            self._alert(self._topics.alerts(alert["scene"]), alert)
        size = self._limits.payload_bytes
        return [
            Payload(scene, data) for scene, some in mapped.messages.items() for data in arrays(some, size)
        ]

    def _submit(self, delivery: Delivery, payloads: list[Payload]) -> None:
        if payloads and self._outside and delivery.qos:
            first = delivery.ticket
            for number, payload in enumerate(payloads):
                payload.ticket = ticket = f"{first}{number or ''}"
                payload.again = ticket in self._expected
                self._expected.discard(ticket)
                self._open[ticket] = payload
        for payload in payloads:
            (self.overflow if self._outside else self._pipeline).submit(payload)

    def _spend_tickets(self) -> None:
        # A broker that has confirmed a later publication has read the acknowledgement.
        while self._acknowledged and self._acknowledged[0][0] < self._outbox.confirmed:
            payload = self._acknowledged.popleft()[1]
            if payload.ticket and self._open.get(payload.ticket) is payload:
                del self._open[payload.ticket]
                self._pipeline.forget([payload.ticket])
        if self._expected and monotonic() > self._expected_until:
            self._pipeline.forget(self._expected)
            self._expected.clear()

    def _drop(self, delivery: Delivery) -> None:
        # Nothing slows a QoS 0 sender, so the only other choice is a queue without bound.
        self.dropped += 1
        if delivery.topic in self._dropped or len(self._dropped) < self._limits.scenes:
            self._dropped[delivery.topic] += 1

    def _refuse(self, topic: str, reason: str) -> None:
        try:
            scene = (
                self._topics.scene_of(topic, self._limits) if self._topics.is_input(topic) else DEFAULT_SCENE
            )
            alerts, alert = self._topics.alerts(scene), rejection(scene, reason)
        except Rejected:
            alerts, alert = self._topics.alerts_beside(topic), rejection(None, reason)
        self._alert(alerts, alert)

    def _alert(self, topic: str, alert: Alert) -> None:
        self._outbox.add_notice(topic, alert)
        self.on_refusal(alert)
