"""Tasks that end together."""

import asyncio
from collections.abc import Awaitable
from typing import Any


async def race(*coroutines: Awaitable[Any]) -> None:
    """Run these until one ends, cancel the rest and wait for them, then raise what the first one raised."""
    tasks = [asyncio.ensure_future(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
