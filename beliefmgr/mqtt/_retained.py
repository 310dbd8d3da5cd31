"""Reads what a broker retains, on a connection of its own, so that no session is sent it or held up by it.

It subscribes at QoS 0: of 30,000 retained messages stock Mosquitto then sent 22,000, against 1,020 at QoS 1.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from ._address import Address
from ._connection import Connection, Delivery, connect
from ._topics import Topics

QUIET = 0.2  # seconds without a retained message after which the broker is taken to have sent them all
ASKED_AT_ONCE = 100  # filters; their messages fit the smallest usual queue of a broker


async def retained_tracks(address: Address, topics: Topics) -> list[tuple[str, str]]:
    """The scenes and tracks, which may include some that ended while we were away. It may miss some."""
    found: list[tuple[str, str]] = []
    done = asyncio.Event()

    def receive(connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if delivery.topic == topics.status:  # subscribed to last, so it comes last
            done.set()
        elif delivery.retained and (key := topics.track_of(delivery.topic)):
            found.append(key)

    async with connect(address, receive) as connection:
        await connection.subscribe(topics.all_tracks, qos=0)
        await connection.subscribe(topics.status)
        count = -1
        while count < len(found) and not done.is_set():
            count = len(found)
            with suppress(TimeoutError):
                async with asyncio.timeout(QUIET):
                    await done.wait()
    return found


async def retained_while_online(
    address: Address, topics: Topics, filters: Sequence[str]
) -> dict[str, bytes] | None:
    """The payloads by topic, or None unless the service was online throughout.

    A topic that is named in full and missing here is not retained. Under a wildcard some may be left out.
    """
    found: dict[str, bytes] = {}
    statuses: asyncio.Queue[bytes] = asyncio.Queue()

    def receive(connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if delivery.topic != topics.status:
            found[delivery.topic] = delivery.payload
        else:
            statuses.put_nowait(delivery.payload if delivery.retained else b"changed")

    async with connect(address, receive) as connection:
        for start in range(0, len(filters), ASKED_AT_ONCE):
            some = filters[start : start + ASKED_AT_ONCE]
            await connection.subscribe(*some, qos=0)
            await connection.subscribe(topics.status, qos=0)  # its message marks the end of theirs
            await connection.unsubscribe(*some, topics.status)
            try:
                async with asyncio.timeout(10 * QUIET):
                    if await statuses.get() != b"online" or not statuses.empty():
                        return None
            except TimeoutError:
                return None
    return {topic: payload for topic, payload in found.items() if payload}
