"""Sends a stream of messages to a scene's input topic."""

from collections.abc import AsyncIterable
from typing import Any

import msgspec

from ._access import Access
from ._address import Address
from ._connection import connect
from ._errors import ServiceError
from ._topics import DEFAULT_PREFIX, Topics


async def publish_all(
    url: str, messages: AsyncIterable[dict[str, Any]], *, scene: str, prefix: str = DEFAULT_PREFIX
) -> int:
    """Publish each message at QoS 1, in order, and return their number once the broker has them all."""
    try:
        topic = Topics(prefix).input(scene)
    except ValueError as error:
        raise ServiceError(str(error)) from None
    count = 0
    async with connect(Access().complete(Address.parse(url))) as connection:
        async for message in messages:
            payload = msgspec.json.encode(message)
            try:
                await connection.send(topic, payload)
            except ValueError as error:
                raise ServiceError(str(error)) from None
            count += 1
        await connection.flush()
        if connection.refusal:
            raise ServiceError(f"the broker at {connection.address} refused messages: {connection.refusal}")
    return count
