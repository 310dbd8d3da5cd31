"""Runs an engine on its own thread, so that the event loop stays responsive. Knows no transport.

Whoever feeds it holds back while it is `full`; whoever takes its batches slows it down by taking long.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from ._engine import Batch, Engine, Payload

T = TypeVar("T")

PAYLOAD_OVERHEAD = 200  # bytes that a waiting payload takes beyond its own


class Pipeline:
    def __init__(self, engine: Engine, capacity: int) -> None:
        self._engine = engine
        self._capacity = capacity
        self._held = 0
        self._arrivals: list[Payload] = []
        self._has_work = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()
        self._jobs: SimpleQueue[tuple[Callable[[Engine], Any], asyncio.Future[Any]] | None] = SimpleQueue()
        # Not an executor, whose threads are waited for at exit however long a solve takes.
        self._thread = Thread(target=self._serve_jobs, name="beliefmgr-engine", daemon=True)

    @property
    def full(self) -> bool:
        return self._held >= self._capacity

    @property
    def idle(self) -> bool:
        return self._idle.is_set()

    def submit(self, payload: Payload) -> None:
        self._held += len(payload.data) + PAYLOAD_OVERHEAD
        self._arrivals.append(payload)
        self._idle.clear()
        self._has_work.set()

    async def run(self, deliver: Callable[[Batch], Awaitable[None]]) -> None:
        """Work until cancelled."""
        while True:
            await self._has_work.wait()
            batch = await self._next_batch()
            self._held -= sum(len(payload.data) + PAYLOAD_OVERHEAD for payload in batch.finished)
            await deliver(batch)
            if not self._held:
                self._has_work.clear()
                self._idle.set()

    async def drained(self) -> None:
        """Wait until the results of all that was submitted have been delivered."""
        await self._idle.wait()

    def call(self, job: Callable[[Engine], T]) -> "asyncio.Future[T]":
        """Run a job on the engine's thread, between batches: the only safe way to look at a scene."""
        if self._thread.ident is None:
            self._thread.start()
        future = asyncio.get_running_loop().create_future()
        self._jobs.put((job, future))
        return future

    def close(self, patience: float) -> bool:
        """End the thread. False if it is still in the middle of a job after `patience` seconds."""
        self._jobs.put(None)
        if self._thread.is_alive():
            self._thread.join(patience)
        return not self._thread.is_alive()

    def _next_batch(self) -> "asyncio.Future[Batch]":
        arrivals, self._arrivals = self._arrivals, []

        def work(engine: Engine) -> Batch:
            for payload in arrivals:
                engine.submit(payload)
            return engine.work()

        return self.call(work)

    def _serve_jobs(self) -> None:
        for job, future in iter(self._jobs.get, None):
            try:
                result, error = job(self._engine), None
            except Exception as raised:
                result, error = None, raised
            with suppress(RuntimeError):  # the loop has closed
                future.get_loop().call_soon_threadsafe(_settle, future, result, error)


def _settle(future: "asyncio.Future[Any]", result: Any, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)
