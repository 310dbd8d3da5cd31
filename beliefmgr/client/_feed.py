"""A scene's retained track topics, followed through reconnections."""

import asyncio
from collections import OrderedDict
from typing import Any
from urllib.parse import unquote

import msgspec

from ..messages import Update
from ..mqtt import Address, Connection, Delivery, Topics
from ._link import Link, log

SETTLE = 2.0  # seconds for which the broker must have had nothing more to say of the tracks we knew

_DECODER = msgspec.json.Decoder(dict[str, Any])


def _decode(payload: bytes) -> Update:
    """An earlier release's updates, which a broker may still retain, have no `name`."""
    return msgspec.convert({"name": None} | _DECODER.decode(payload), Update)


class Feed:
    """Yields (track, update), or (track, None) when it ends. Only a track's latest news waits to be read."""

    def __init__(self, address: Address, topics: Topics, scene: str) -> None:
        self.online = False  # whether the service has said that it is
        self._status = topics.status
        self._live: dict[str, bytes] = {}
        self._unread: OrderedDict[str, Update | None] = OrderedDict()
        self._told: set[str] = set()
        self._unheard: set[str] = set()
        self._news = asyncio.Event()
        filters = [topics.status, f"{topics.of_scene(scene)}/tracks/+"]
        self.link = Link(address, filters, self._receive, self._end_unheard, self._doubt_all)

    async def __aenter__(self) -> "Feed":
        await self.link.open(self._news.set)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.link.close()

    def __aiter__(self) -> "Feed":
        return self

    async def __anext__(self) -> tuple[str, Update | None]:
        while not self._unread:
            if self.link.closed:
                self.link.check()
                raise StopAsyncIteration
            self._news.clear()
            await self._news.wait()
        track, update = self._unread.popitem(last=False)
        (self._told.discard if update is None else self._told.add)(track)
        return track, update

    def _receive(self, delivery: Delivery) -> None:
        if delivery.topic == self._status:
            self.online = delivery.payload == b"online"
            return
        track = unquote(delivery.topic.rpartition("/")[2])
        self._unheard.discard(track)
        if not delivery.payload:
            self._end(track)
        elif delivery.payload != self._live.get(track):
            try:
                self._unread[track] = _decode(delivery.payload)
            except (ValueError, RecursionError, msgspec.DecodeError):
                log.warning("ignoring a payload on %r that is not an update", delivery.topic)
                return
            self._live[track] = delivery.payload
            self._news.set()

    def _end(self, track: str) -> None:
        self._live.pop(track, None)
        if track in self._told:
            self._unread[track] = None
            self._news.set()
        else:
            self._unread.pop(track, None)

    def _doubt_all(self) -> None:
        self.online = False
        self._unheard = set(self._live)

    async def _end_unheard(self, connection: Connection) -> None:
        """A track that ended while we were away left nothing on the broker to say so."""
        while self._unheard:
            before = (True, len(self._unheard)) if self.online else None
            await asyncio.sleep(SETTLE)
            if before == (self.online, len(self._unheard)):
                while self._unheard:
                    self._end(self._unheard.pop())
        await connection.watch()
