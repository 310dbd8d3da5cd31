"""Finds the tracks that an outside broker retains, which may include some that ended while we were away."""

import asyncio
from contextlib import suppress

from ._address import Address
from ._connection import Connection, Delivery, connect
from ._topics import Topics

QUIET = 0.2  # seconds without a retained message after which the broker is taken to have sent them all


async def retained_tracks(address: Address, topics: Topics) -> list[tuple[str, str]]:
    """Uses a connection of its own, so that the service's session is never sent its own updates."""
    found: list[tuple[str, str]] = []
    done = asyncio.Event()

    def receive(connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if delivery.topic == topics.status:  # subscribed to last, so it comes last
            done.set()
        elif delivery.retained and (key := topics.track_of(delivery.topic)):
            found.append(key)

    async with connect(address, receive) as connection:
        await connection.subscribe(topics.all_tracks)
        await connection.subscribe(topics.status)
        count = -1
        while count < len(found) and not done.is_set():
            count = len(found)
            with suppress(TimeoutError):
                async with asyncio.timeout(QUIET):
                    await done.wait()
    return found
