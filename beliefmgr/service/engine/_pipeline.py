"""Runs an engine on its own thread, so that the event loop stays responsive. Knows no transport.

Whoever feeds it holds back while it is `full`; whoever takes its batches slows it down by taking long.
A batch is committed before anything else runs on the thread, so no job sees what a crash could undo.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from time import perf_counter
from typing import Any, TypeVar

from ._batch import Batch, Payload
from ._engine import Engine

T = TypeVar("T")

PAYLOAD_OVERHEAD = 400  # bytes that a waiting payload takes beyond its own


class Pipeline:
    def __init__(self, engine: Engine, capacity: int) -> None:
        self.commit: Callable[[Batch], None] = lambda _: None  # called on the engine's thread
        self.held = 0  # bytes
        self._held_for: Counter[str] = Counter()  # by scene
        self._engine = engine
        self._capacity = capacity
        self._unfinished: dict[Payload, None] = {}  # oldest first
        self._arrivals: list[Payload] = []
        self._spent: list[str] = []
        self._failure: Exception | None = None
        self._has_work = asyncio.Event()
        self._idle = asyncio.Event()
        self._idle.set()
        self._jobs: SimpleQueue[tuple[Callable[[Engine], Any], asyncio.Future[Any]] | None] = SimpleQueue()
        # Not an executor, whose threads are waited for at exit however long a solve takes.
        self._thread = Thread(target=self._serve_jobs, name="beliefmgr-engine", daemon=True)

    @property
    def full(self) -> bool:
        return self.held >= self._capacity

    @property
    def idle(self) -> bool:
        return self._idle.is_set()

    @property
    def lag(self) -> float:
        """Seconds for which the oldest unfinished payload has waited."""
        oldest = next(iter(self._unfinished), None)
        return 0.0 if oldest is None else perf_counter() - oldest.arrived

    def has_its_share(self, scene: str) -> bool:
        """A full pipeline still has room for a scene that has little waiting, up to twice its capacity."""
        return (
            self._held_for[scene] * len(self._held_for) >= self._capacity or self.held >= 2 * self._capacity
        )

    def holds(self, payload: Payload) -> bool:
        """False once all its messages are committed or rejected."""
        return payload in self._unfinished

    def submit(self, payload: Payload) -> None:
        self._hold(payload.scene, len(payload.data) + PAYLOAD_OVERHEAD)
        self._unfinished[payload] = None
        self._arrivals.append(payload)
        self._wake()

    def forget(self, tickets: Iterable[str]) -> None:
        """Takes effect with the next batch, or at `tidy`."""
        self._spent += tickets

    def tidy(self) -> None:
        """Run a batch if anything waits for one, though no input does."""
        if self._spent or self._engine.has_news:
            self._wake()

    async def run(self, deliver: Callable[[Batch], Awaitable[None]]) -> None:
        """Work until cancelled, or until a commit fails."""
        while True:
            await self._has_work.wait()
            batch = await self._next_batch()
            for payload in batch.finished:
                self._hold(payload.scene, -len(payload.data) - PAYLOAD_OVERHEAD)
                del self._unfinished[payload]
            await deliver(batch)
            if not (self.held or self._engine.has_news):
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

    def _hold(self, scene: str, size: int) -> None:
        self.held += size
        self._held_for[scene] += size
        if not self._held_for[scene]:
            del self._held_for[scene]

    def _wake(self) -> None:
        self._idle.clear()
        self._has_work.set()

    def _next_batch(self) -> "asyncio.Future[Batch]":
        arrivals, spent, self._arrivals, self._spent = self._arrivals, self._spent, [], []

        def work(engine: Engine) -> Batch:
            try:
                engine.forget(spent)
                for payload in arrivals:
                    engine.submit(payload)
                batch = engine.work()
                self.commit(batch)
            except Exception as error:
                self._failure = error  # the scenes are now ahead of the disk, and nobody may see them
                raise
            return batch

        return self.call(work)

    def _serve_jobs(self) -> None:
        for job, future in iter(self._jobs.get, None):
            result, error = None, self._failure
            if error is None:
                try:
                    result = job(self._engine)
                except Exception as raised:
                    error = raised
            with suppress(RuntimeError):  # the loop has closed
                future.get_loop().call_soon_threadsafe(_settle, future, result, error)


def _settle(future: "asyncio.Future[Any]", result: Any, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)
