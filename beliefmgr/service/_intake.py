"""From MQTT deliveries to the pipeline, with back-pressure.

A delivery is acknowledged when the pipeline has taken it, in the order of arrival as MQTT requires. While the
pipeline is full, deliveries wait here unacknowledged, and the broker's in-flight limit stops the flow.
"""

import logging
from collections import Counter, deque

from ..messages import Limits, Rejected
from ._connection import Connection, Delivery
from ._engine import Payload, rejection
from ._outbox import Outbox
from ._pipeline import Pipeline
from ._topics import Topics

log = logging.getLogger("beliefmgr")


class Intake:
    def __init__(self, topics: Topics, limits: Limits, pipeline: Pipeline, outbox: Outbox) -> None:
        self._topics = topics
        self._limits = limits
        self._pipeline = pipeline
        self._outbox = outbox
        self._waiting: deque[tuple[Connection, Delivery]] = deque()
        self._dropped: Counter[str] = Counter()
        self._closed = False

    def receive(self, connection: Connection, delivery: Delivery) -> None:
        if self._closed:
            return
        if delivery.qos == 0 and self._pipeline.full:
            self._drop(delivery)
        else:
            self._waiting.append((connection, delivery))
            self.advance()

    def advance(self) -> None:
        """Pass on what there is room for."""
        while self._waiting and not self._pipeline.full:
            self._take(*self._waiting.popleft())
        if self._dropped and not self._pipeline.full:
            for topic, count in self._dropped.items():
                reason = f"the service was overloaded and dropped {count} payloads sent at QoS 0; use QoS 1"
                log.warning("%r: %s", topic, reason)
                self._refuse(topic, reason)
            self._dropped.clear()

    def close(self) -> None:
        """Pass on all that has arrived, and take no more."""
        self._closed = True
        while self._waiting:
            self._take(*self._waiting.popleft())

    def _take(self, connection: Connection, delivery: Delivery) -> None:
        if delivery.retained:
            # A broker sets this flag only on what it stored earlier and repeats at every subscription.
            self._refuse(
                delivery.topic, "a retained message is old and is not applied; publish without retain"
            )
        else:
            try:
                scene = self._topics.scene_of(delivery.topic, self._limits)
            except Rejected as error:
                self._refuse(delivery.topic, str(error))
            else:
                self._pipeline.submit(Payload(scene, delivery.payload))
        connection.acknowledge(delivery)

    def _drop(self, delivery: Delivery) -> None:
        # Nothing slows a QoS 0 sender, so the only other choice is a queue without bound.
        if delivery.topic in self._dropped or len(self._dropped) < self._limits.scenes:
            self._dropped[delivery.topic] += 1

    def _refuse(self, topic: str, reason: str) -> None:
        try:
            scene = self._topics.scene_of(topic, self._limits)
            self._outbox.add_notice(self._topics.alerts(scene), rejection(scene, reason))
        except Rejected:
            self._outbox.add_notice(self._topics.alerts_beside(topic), rejection(None, reason))
