"""A scene's updates in hindsight, in the order in which they arrive."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator

import msgspec

from ..messages import Update
from ..mqtt import Address, Connection, Delivery
from ._link import Link, log

MOST_UNREAD = 64 << 20  # bytes, or some 300,000 updates: they come in bursts of half a lag


class History:
    def __init__(self, address: Address, topic: str) -> None:
        self.link = Link(address, [topic], self._receive, Connection.watch)
        self._unread: deque[bytes] = deque()
        self._size = self._dropped = 0
        self._news = asyncio.Event()

    async def open(self) -> None:
        await self.link.open(self._news.set)

    async def read(self) -> AsyncIterator[Update]:
        while self._unread or not self.link.closed:
            if self._dropped:
                log.warning("history was read too slowly, so %d updates were dropped", self._dropped)
                self._dropped = 0
            if not self._unread:
                self._news.clear()
                await self._news.wait()
                continue
            try:
                update = msgspec.json.decode(self._take(), type=Update)
            except (ValueError, RecursionError, msgspec.DecodeError):
                log.warning("ignoring a payload of history that is not an update")
            else:
                yield update
        self.link.check()

    def _receive(self, delivery: Delivery) -> None:
        self._unread.append(delivery.payload)
        self._size += len(delivery.payload)
        while self._size > MOST_UNREAD:
            self._take()
            self._dropped += 1
        self._news.set()

    def _take(self) -> bytes:
        self._size -= len(self._unread[0])
        return self._unread.popleft()
