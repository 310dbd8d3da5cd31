"""Answers readers who ask for all of a scene's live tracks, a page at a time. docs/service.md has the rules.

A broker may leave out any of its retained messages, and says nothing. A reader asks for each page in turn,
so no queue overflows, and asks again for one that is lost, so nothing is kept here between pages.
"""

import asyncio
from collections.abc import Iterator
from functools import partial
from heapq import nsmallest

import msgspec

from ..messages import Update
from ..mqtt import Connection, Topics
from ._sizes import shortened_update
from .engine import FEW, Engine, Pipeline

PAGE_TRACKS, PAGE_BYTES = 1_000, 100_000  # under the 128 KiB that the strictest hosted brokers take
MOST_WAITING = 1_000  # readers; the rest ask again
LONGEST_ASK = 1 << 14  # bytes of topic and payload


class _Ask(msgspec.Struct, forbid_unknown_fields=True):
    id: str | int | None = None
    after: str | None = None


class Pictures:
    def __init__(self, topics: Topics, pipeline: Pipeline) -> None:
        self._topics = topics
        self._pipeline = pipeline
        self._asks: dict[str, bytes] = {}  # each reader's latest, by topic
        self._asked = asyncio.Event()

    def ask(self, topic: str, payload: bytes) -> None:
        if len(self._asks) < MOST_WAITING and len(topic) <= LONGEST_ASK // 2:
            self._asks[topic] = payload[:LONGEST_ASK]
            self._asked.set()

    async def run(self, connection: Connection) -> None:
        """Answer until cancelled or the connection breaks."""
        while True:
            while not self._asks:
                self._asked.clear()
                await self._asked.wait()
            topic = next(iter(self._asks))
            reply_topic = self._topics.picture_beside(topic)
            room = connection.room(reply_topic)
            page = await self._answer(self._topics.scene_under(topic), self._asks.pop(topic), room)
            if len(page) <= room:
                await connection.send(reply_topic, page, retain=False)

    async def _answer(self, scene: str, payload: bytes, room: int) -> bytes:
        try:
            ask = msgspec.json.decode(payload or b"{}", type=_Ask)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            reason = f'a request is {{"id": ..., "after": TRACK}}, both optional: {error}'
            return msgspec.json.encode({"id": None, "error": reason})
        return await self._pipeline.call(partial(_page, scene=scene, ask=ask, room=room))


def _page(engine: Engine, scene: str, ask: _Ask, room: int) -> bytes:
    def encode(updates: list[bytes], last: str | None) -> bytes:
        return msgspec.json.encode({"id": ask.id, "updates": list(map(msgspec.Raw, updates)), "next": last})

    live = engine.scenes[scene].tracks if scene in engine.scenes else ()
    tracks = nsmallest(PAGE_TRACKS + 1, (track for track in live if ask.after is None or track > ask.after))
    updates: list[bytes] = []
    size = 0
    for update in _updates(engine, scene, tracks[:PAGE_TRACKS]):
        data, frame = msgspec.json.encode(update), len(encode([], update["track"])) + len("null")
        if updates and size + len(data) + frame > min(room, PAGE_BYTES):
            break
        if len(data) + frame > room and not (data := shortened_update(update, room - frame) or b""):
            return msgspec.json.encode({"id": ask.id, "error": "the broker's packets are too small"})
        updates.append(data)
        size += len(data) + 1
    return encode(updates, tracks[len(updates) - 1] if len(updates) < len(tracks) else None)


def _updates(engine: Engine, scene: str, tracks: list[str]) -> Iterator[Update]:
    """Few at a time, since wide beliefs fill a page early."""
    for start in range(0, len(tracks), FEW):
        yield from engine.scenes[scene].updates(tracks[start : start + FEW])
