"""A scene's tracks, followed through reconnections.

Rules:
- A broker may leave out retained messages, so silence about a track never ends it.
- The service is asked for the whole picture after connecting, when it comes online, and after a burst that
  may have overflowed the broker's queue. A track that is in no page has ended.
- What is heard of a track after a page was asked for counts over the page: a later change is on its way.
- If the service does not answer, the broker is asked for each doubtful track's topic by name.
"""

import asyncio
from collections import OrderedDict
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import msgspec

from ..messages import Update
from ..mqtt import Address, Connection, Delivery, ServiceError, Topics, race, retained_while_online
from ._link import Link, log
from ._picture import PictureReader

SETTLE = 2.0  # seconds without a page after which the broker is asked; also the span of a burst
BURST = 500  # updates; half of the queue that stock Mosquitto keeps for a subscriber
LONGEST_BURST = 15  # spans after which the picture is asked for though the burst goes on

_DECODER = msgspec.json.Decoder(dict[str, Any])


def _decode(payload: bytes) -> Update:
    """An earlier release's updates, which a broker may still retain, have no `name`."""
    return msgspec.convert({"name": None} | _DECODER.decode(payload), Update)


class Feed:
    """Yields (track, update), or (track, None) when it ends. Only a track's latest news waits to be read."""

    def __init__(self, address: Address, topics: Topics, scene: str) -> None:
        self.online = False  # whether the service has said that it is
        self._address, self._topics, self._scene = address, topics, scene
        self._live: dict[str, bytes] = {}
        self._unread: OrderedDict[str, Update | None] = OrderedDict()
        self._told: set[str] = set()
        self._sure: set[str] | None = set()  # while a picture is read: the tracks in a page or heard of
        self._heard: set[str] = set()  # since the latest request
        self._unheard: set[str] = set()  # those that we knew before, of which not even the broker has told
        self._updates = self._pages = 0
        self._news, self._came_online = asyncio.Event(), asyncio.Event()
        self._all_tracks = f"{topics.of_scene(scene)}/tracks/+"
        filters = [topics.status, self._all_tracks]
        self.link = Link(address, filters, self._receive, self._follow, self._on_connecting)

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

    async def whole(self) -> dict[str, Update] | None:
        """Every live track, once the service has given the last page. None if the feed closes first."""
        while self._sure is not None:
            if self.link.closed:
                self.link.check()
                return None
            self._news.clear()
            await self._news.wait()
        return {track: _decode(payload) for track, payload in self._live.items()}

    def _receive(self, delivery: Delivery) -> None:
        if delivery.topic == self._topics.status:
            self.online = delivery.payload == b"online"
            if self.online and not delivery.retained:
                self._came_online.set()
            return
        track = _track_of(delivery.topic)
        if not delivery.retained:
            self._updates += 1
            if self._sure is not None:
                self._sure.add(track)
                self._heard.add(track)
        elif self._sure is None or track in self._sure:
            return
        self._note(track, delivery.payload)

    def _note(self, track: str, payload: bytes) -> None:
        self._unheard.discard(track)
        if not payload:
            self._end(track)
        elif payload != self._live.get(track):
            try:
                self._unread[track] = _decode(payload)
            except (ValueError, RecursionError, msgspec.DecodeError):
                log.warning("ignoring a payload for the track %r that is not an update", track)
                return
            self._live[track] = payload
            self._news.set()

    def _end(self, track: str) -> None:
        self._live.pop(track, None)
        if track in self._told:
            self._unread[track] = None
            self._news.set()
        else:
            self._unread.pop(track, None)

    def _on_connecting(self) -> None:
        self.online = False
        self._sure, self._unheard = set(), set(self._live)

    async def _follow(self, _: Connection) -> None:
        while True:
            self._came_online.clear()
            await race(self._stay_whole(), self._came_online.wait())
            self._sure = set()

    async def _stay_whole(self) -> None:
        while True:
            self._updates = 0
            await self._read_picture()
            await self._after_a_burst()
            self._sure = set()

    async def _read_picture(self) -> None:
        reader = PictureReader(self._address, self._topics, self._scene, self._heard.clear, self._take_page)
        await race(reader.read(), self._ask_the_broker())
        for track in self._live.keys() - (self._sure or ()):
            self._note(track, b"")
        self._sure = None
        self._news.set()

    def _take_page(self, updates: list[bytes]) -> None:
        assert self._sure is not None
        self._pages += 1
        for payload in updates:
            with suppress(ValueError, RecursionError, msgspec.DecodeError):
                track = msgspec.json.decode(payload, type=_Named).track
                self._sure.add(track)
                if track not in self._heard:
                    self._note(track, payload)

    async def _after_a_burst(self) -> None:
        spans = 0
        while spans < LONGEST_BURST:
            await asyncio.sleep(SETTLE)
            count, self._updates = self._updates, 0
            if count >= BURST:
                spans += 1
            elif spans:
                return

    async def _ask_the_broker(self) -> None:
        """For a service of an earlier release, or a reader with no right to ask it. Never returns."""
        done = False
        while True:
            pages = self._pages
            await asyncio.sleep(SETTLE)
            if self.online and pages == self._pages and not done:
                with suppress(ServiceError):
                    done = await self._check_retained()
            if self._sure:  # or it would keep every track that ever lived
                self._sure &= self._live.keys()

    async def _check_retained(self) -> bool:
        if len(self._live) >= BURST:  # the broker may have stopped short
            self._take_retained(await retained_while_online(self._address, self._topics, [self._all_tracks]))
        if not self._unheard:
            return True
        names = [self._topics.track(self._scene, track) for track in self._unheard]
        found = await retained_while_online(self._address, self._topics, names)
        if found is None:
            return False
        self._take_retained(found)
        for track in list(self._unheard):
            self._note(track, b"")
        return True

    def _take_retained(self, found: dict[str, bytes] | None) -> None:
        for topic, payload in (found or {}).items():
            self._receive(Delivery(topic, payload, True, 0, 0))


class _Named(msgspec.Struct):
    track: str


def _track_of(topic: str) -> str:
    return unquote(topic.rpartition("/")[2])
