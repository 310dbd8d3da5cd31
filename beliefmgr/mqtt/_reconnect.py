"""Reconnecting with exponential back-off, for the service and the client alike."""

import asyncio
import random
from collections.abc import Awaitable, Callable

from ._errors import ServiceError

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0  # seconds between attempts


async def stay_connected(
    session: Callable[[], Awaitable[None]], on_failure: Callable[[ServiceError], bool], jitter: float = 0.0
) -> None:
    """Run one session after another, each wait shortened at random by up to the share `jitter`.

    `on_failure` raises to give up. It returns whether the session had been up, which restarts the back-off.
    """
    delay = FIRST_RETRY
    while True:
        try:
            await session()
        except ServiceError as error:
            if on_failure(error):
                delay = FIRST_RETRY
        await asyncio.sleep(delay * random.uniform(1 - jitter, 1))
        delay = min(2 * delay, LONGEST_RETRY)
