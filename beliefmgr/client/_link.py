"""A connection that comes back by itself."""

import asyncio
import logging
import random
from collections.abc import Awaitable, Callable, Sequence

from ..service._address import Address
from ..service._connection import Connection, Delivery, connect, new_client_id
from ..service._errors import ServiceError
from ..service._race import cancel_all, race

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0  # seconds between attempts to reconnect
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
        self._task = asyncio.create_task(self._stay_connected())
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

    async def _stay_connected(self) -> None:
        delay = FIRST_RETRY
        while True:
            try:
                await self._connect_once()
            except ServiceError as error:
                if not self._opened.is_set():
                    raise ConnectionError(str(error)) from None
                if self.connected:
                    log.warning("%s; trying again until it is back", error)
                    self.connected, delay = False, FIRST_RETRY
            await asyncio.sleep(delay * random.uniform(0.5, 1))  # nodes must not all return at once
            delay = min(2 * delay, LONGEST_RETRY)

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
