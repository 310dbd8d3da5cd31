"""Subscribes to the inputs' filters, and ends the subscriptions that earlier settings left behind.

A persistent session keeps its subscriptions, MQTT cannot list them, and an old one that overlaps a new one
may deliver each payload twice. So the list is kept where the session is, as a retained note on the broker.
"""

from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256

import msgspec

from ...mqtt import BrokerLost, Connection, Delivery, ServiceError, Topics
from ._filters import check_filter, without_overlap


class Subscriptions:
    def __init__(self, filters: Iterable[str], topics: Topics, session: str | None) -> None:
        """`session` is the client id, if the broker keeps its subscriptions."""
        self._filters = without_overlap(filters)
        self._note = session and f"{topics.prefix}/inputs/{sha256(session.encode()).hexdigest()[:14]}"
        self._earlier: list[str] = []

    def hear(self, delivery: Delivery) -> None:
        """Call it with any delivery that is not input."""
        if delivery.topic == self._note and delivery.retained:
            with suppress(ValueError, msgspec.DecodeError):
                filters = msgspec.json.decode(delivery.payload, type=list[str])
                for each in filters:
                    check_filter(each)
                self._earlier = filters

    async def make(self, connection: Connection, *also: str) -> None:
        await connection.subscribe(*also, *self._filters)
        if not (self._note and self._filters):
            return
        try:
            await connection.subscribe(self._note)
        except BrokerLost:
            raise
        except ServiceError:  # we may not use the topic
            return
        await connection.unsubscribe(self._note)  # the retained note comes before the answer to this
        if stale := [each for each in self._earlier if each not in self._filters]:
            await connection.unsubscribe(*stale)
        if self._earlier != self._filters:
            await connection.send(self._note, msgspec.json.encode(self._filters), retain=True)
