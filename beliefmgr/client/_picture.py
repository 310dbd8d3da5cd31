"""Asks the service for a scene's live tracks, page by page, as docs/service.md describes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import msgspec

from ..mqtt import Address, Connection, Delivery, ServiceError, Topics, connect, new_client_id, race
from ._link import KEEPALIVE, log

FIRST_WAIT, LONGEST_WAIT = 1.0, 60.0  # seconds for a page; an earlier release never answers


class _Page(msgspec.Struct):
    id: int
    updates: list[msgspec.Raw] = []
    next: str | None = None
    error: str | None = None


class PictureReader:
    """`on_ask` is called before each request, and `on_page` with the updates that answer the latest."""

    def __init__(
        self,
        address: Address,
        topics: Topics,
        scene: str,
        on_ask: Callable[[], None],
        on_page: Callable[[list[bytes]], None],
    ) -> None:
        self._address, self._on_ask, self._on_page = address, on_ask, on_page
        self._ask_topic = topics.ask(scene, new_client_id())
        self._page_topic = topics.picture_beside(self._ask_topic)
        self._ids = count(1)
        self._id = 0
        self._after: str | None = None
        self._finished = False
        self._patience = FIRST_WAIT
        self._answered = asyncio.Event()

    async def read(self) -> None:
        """Return after the last page.

        The connection is its own, since some brokers hang up on a reader who has no right to ask.
        """
        while not self._finished:
            try:
                async with connect(self._address, self._receive, keepalive=KEEPALIVE) as connection:
                    await connection.subscribe(self._page_topic)
                    await race(connection.watch(), self._ask(connection))
            except ServiceError as error:
                log.debug("cannot ask for the whole picture: %s", error)
                self._id = 0
                self._on_ask()
                await self._wait()

    async def _ask(self, connection: Connection) -> None:
        while not self._finished:
            self._id = next(self._ids)
            self._on_ask()
            await connection.send(
                self._ask_topic, msgspec.json.encode({"id": self._id, "after": self._after})
            )
            await self._wait()

    async def _wait(self) -> None:
        self._answered.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._patience):
                await self._answered.wait()
                return
        self._patience = min(2 * self._patience, LONGEST_WAIT)

    def _receive(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        try:
            page = msgspec.json.decode(delivery.payload, type=_Page)
        except (ValueError, RecursionError, msgspec.DecodeError):
            log.warning("ignoring a payload on %r that is not a page", delivery.topic)
            return
        if page.error:
            log.warning("the service cannot give the whole picture: %s", page.error)
        elif page.id == self._id:
            self._id, self._after, self._finished = 0, page.next, page.next is None
            self._on_page([bytes(update) for update in page.updates])
            self._answered.set()
