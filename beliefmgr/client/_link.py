"""A connection that comes back by itself."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence

from ..mqtt import (
    Address,
    Connection,
    Delivery,
    ServiceError,
    cancel_all,
    connect,
    new_client_id,
    race,
    stay_connected,
)

JITTER = 0.5  # nodes must not all return at once
KEEPALIVE = 10

log = logging.getLogger("beliefmgr.client")


class Link:
    """Runs `session` on each connection in turn, once the subscriptions are in place."""

    def __init__(
        self,
        address: Address,
        topics: Sequence[str],
        receive: Callable[[Delivery], None],
        session: Callable[[Connection], Awaitable[None]],
        on_connecting: Callable[[], None] = lambda: None,
    ) -> None:
        self.connected = False
        self._address = address
        self._topics = topics
        self._receive = receive
        self._session = session
        self._on_connecting = on_connecting
        # With the same id the broker closes the old connection, so nothing sent on it can arrive late.
        self._client_id = new_client_id()
        self._opened = asyncio.Event()

    async def open(self, on_end: Callable[[], None]) -> None:
        """Raises ConnectionError unless the first attempt succeeds."""
        self._task = asyncio.create_task(stay_connected(self._connect_once, self._on_failure, JITTER))
        self._task.add_done_callback(lambda _: self._opened.set())
        self._task.add_done_callback(lambda _: on_end())
        try:
            await self._opened.wait()
            self.check()
        except BaseException:
            await self.close()
            raise

    @property
    def closed(self) -> bool:
        return self._task.done()

    def check(self) -> None:
        """Raise what ended the link, if it failed."""
        if self._task.done() and not self._task.cancelled():
            self._task.result()

    async def close(self) -> None:
        await cancel_all([self._task])

    def _on_failure(self, error: ServiceError) -> bool:
        if not self._opened.is_set():
            raise ConnectionError(str(error)) from None
        was_up, self.connected = self.connected, False
        if was_up:
            log.warning("%s; trying again until it is back", error)
        return was_up

    async def _connect_once(self) -> None:
        self._on_connecting()
        async with connect(self._address, self._take, client_id=self._client_id, keepalive=KEEPALIVE) as live:
            for topic in self._topics:
                await live.subscribe(topic)
            self.connected = True
            self._opened.set()
            await race(live.watch(), self._session(live))

    def _take(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        self._receive(delivery)
