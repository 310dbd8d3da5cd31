"""Tasks that end together, even if a library swallows their cancellation.

Before Python 3.12, `asyncio.wait_for` drops a cancellation that comes together with its result. nats-py and
aiomqtt wait with it, and nats-py also catches CancelledError itself. A task that loops would then run for
ever. So calls into them are `heeding_cancellation`, and `cancel_all` repeats itself for any that is not.
"""

import asyncio
from collections.abc import Awaitable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

CLEAN_UP_TIME = 5.0  # seconds; over twice the longest wait in a clean-up, which is 2 s to leave a broker


async def race(*coroutines: Awaitable[Any]) -> None:
    """Run these until one ends, cancel the rest and wait for them, then raise what the first one raised."""
    tasks = [asyncio.ensure_future(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel_all(tasks)
    for task in done:
        task.result()


async def cancel_all(tasks: Iterable["asyncio.Future[Any]"]) -> None:
    """Cancel these until they have ended. If the caller is cancelled meanwhile, it still waits for that."""
    tasks = list(tasks)
    ended = asyncio.gather(*tasks, return_exceptions=True)
    interruption = None
    while not ended.done():
        for task in tasks:
            task.cancel()
        try:
            await asyncio.wait([ended], timeout=CLEAN_UP_TIME)
        except asyncio.CancelledError as error:
            interruption = error
    if interruption:
        raise interruption


@contextmanager
def heeding_cancellation() -> Iterator[None]:
    """If the task is cancelled inside the block, the block raises CancelledError, whatever it awaited."""
    task = asyncio.current_task()
    assert task is not None
    requests = task.cancelling()
    try:
        yield
    except Exception as error:
        if task.cancelling() > requests:
            raise asyncio.CancelledError from error
        raise
    if task.cancelling() > requests:
        raise asyncio.CancelledError
