"""What waits to be published. It outlives connections, and forgets nothing that a broker has not confirmed.

Rules:
- A track waits once. Its update is the latest when it is sent, so a slow broker gets fewer and newer ones.
- Alerts and receipts keep their order, and follow the updates of their messages. Whoever holds a receipt
  therefore knows that the retained topics include that message.
- While input is waiting, a large round is followed by a rest, in which changes to one track coalesce.
- What is too large for the broker is shortened or skipped, with an alert. Sent whole, it would cost the
  connection, and again on the next.
"""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from time import monotonic
from typing import Any

import msgspec

from ..mqtt import Connection, Topics, race
from ._pictures import Pictures
from ._sizes import Fitter
from .engine import FEW, Batch, Changes, Engine, Key, Pipeline, Receipt

CAPACITY = 10_000  # waiting alerts and receipts at which the engine is held back
READ_AT_ONCE = 1_000  # updates
REST_PER_UPDATE, LONGEST_REST, REST_STEP = 0.0005, 0.25, 0.002  # seconds


class Outbox:
    def __init__(self, topics: Topics, pipeline: Pipeline) -> None:
        self.begun = self.confirmed = 0  # the numbers of the latest rounds
        self.published = 0
        self.pictures = Pictures(topics, pipeline)
        self.fitter = Fitter(topics)
        self._ran_before = False
        self._topics = topics
        self._pipeline = pipeline
        self._touched: dict[Key, None] = {}
        self._known: Changes = {}  # those of their updates that came with a batch, and are still the latest
        self._notices: list[tuple[str, Any]] = []
        self._grouped = 0  # receipts inside those notices
        self._has_mail = asyncio.Event()
        self._has_room = asyncio.Event()
        self._round_ended = asyncio.Event()
        self._sending = False

    @property
    def full(self) -> bool:
        return len(self._notices) + self._grouped >= CAPACITY

    def add(self, batch: Batch) -> None:
        self._touched.update(batch.touched)
        if batch.changes:
            self._known.update(batch.changes)
        elif batch.touched:
            self._known.clear()
        self._notices += [(self._topics.history(update["scene"]), update) for update in batch.history]
        self._notices += [(self._topics.alerts(alert["scene"]), alert) for alert in batch.alerts]
        self._notices += [(self._topics.receipts(r.scene, r.source), _receipt(r)) for r in batch.receipts]
        self._grouped += sum(len(r.receipts) for r in batch.receipts if r.receipts)
        self._wake()

    def touch(self, keys: Iterable[Key]) -> None:
        """Put these tracks' topics right: the update if the track is live, and otherwise nothing."""
        self._touched.update(dict.fromkeys(keys))
        self._wake()

    def add_notice(self, topic: str, content: Any) -> None:
        self._notices.append((topic, content))
        self._wake()

    async def room(self) -> None:
        while self.full:
            self._has_room.clear()
            await self._has_room.wait()

    async def sent(self) -> None:
        """Wait until the broker has confirmed all that is here now."""
        last = self.begun + self._has_mail.is_set()
        while self.confirmed < last and (self._sending or self._has_mail.is_set()):
            self._round_ended.clear()
            await self._round_ended.wait()

    async def run(self, connection: Connection, after_round: Callable[[], None] = lambda: None) -> None:
        """Publish until cancelled or the connection breaks."""
        if self._ran_before:  # the last connection may have broken on a packet that was too large
            await connection.learn_largest_packet()
        self._ran_before = True
        await race(self._rounds(connection, after_round), self.pictures.run(connection))

    async def _rounds(self, connection: Connection, after_round: Callable[[], None]) -> None:
        while True:
            await self._has_mail.wait()
            self._has_mail.clear()
            touched, known, notices = self._touched, self._known, self._notices
            self._touched, self._known, self._notices, self._sending = {}, {}, [], True
            grouped, self._grouped = self._grouped, 0
            self._has_room.set()
            self.begun += 1
            try:
                await self._publish(connection, known, [key for key in touched if key not in known], notices)
            except BaseException:
                self._touched = touched | self._touched
                self._notices = notices + self._notices
                self._grouped += grouped
                self._wake()
                raise
            finally:
                self._sending = False
                self._round_ended.set()
            after_round()
            await self._rest(len(touched))

    async def _publish(
        self, connection: Connection, known: Changes, keys: list[Key], notices: list[tuple[str, Any]]
    ) -> None:
        before = self.published
        await self._send_updates(connection, known)
        for start in range(0, len(keys), READ_AT_ONCE):
            changes = await self._pipeline.call(
                partial(Engine.changes, keys=keys[start : start + READ_AT_ONCE])
            )
            await self._send_updates(connection, changes)
        for topic, content in notices:
            await self._send(connection, topic, content, retain=False)
        await connection.flush()
        if self.published > before:
            self.confirmed = self.begun

    async def _send_updates(self, connection: Connection, changes: Changes) -> None:
        for key, update in changes.items():
            await self._send(connection, self._topics.track(*key), update, retain=True)

    async def _rest(self, updates: int) -> None:
        if updates <= FEW:
            return
        end = monotonic() + min(updates * REST_PER_UPDATE, LONGEST_REST)
        while not (self._pipeline.idle or self.full) and monotonic() < end:
            await asyncio.sleep(REST_STEP)

    async def _send(self, connection: Connection, topic: str, content: Any, *, retain: bool) -> None:
        payload = b"" if content is None else msgspec.json.encode(content)
        fits = len(payload) <= connection.room(topic)
        for where, data in [(topic, payload)] if fits else self.fitter.fit(connection, topic, content):
            await connection.send(where, data, retain=retain and where == topic)
            self.published += 1

    def _wake(self) -> None:
        if self._touched or self._notices:
            self._has_mail.set()


def _receipt(receipt: Receipt) -> dict[str, Any]:
    _, _, id, status, reason, belief, receipts = receipt
    content: dict[str, Any] = {"id": id, "status": status, "reason": reason}
    if belief is not None:
        content["belief"] = belief
    if receipts is not None:
        content["receipts"] = list(map(_receipt, receipts))
    return content
