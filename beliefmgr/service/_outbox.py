"""What waits to be published. It outlives connections, and forgets nothing that a broker has not confirmed.

Rules:
- Only a track's latest update waits, so a slow broker gets fewer updates and never older ones.
- Alerts and receipts keep their order, and follow the updates of their messages. Whoever holds a receipt
  therefore knows that the retained topics include that message.
"""

import asyncio
import logging
from typing import Any

import msgspec

from ._connection import Connection
from ._engine import Batch, Changes
from ._topics import Topics

CAPACITY = 10_000  # waiting publications at which the engine is held back
LONGEST_TOPIC = 65_535

log = logging.getLogger("beliefmgr")


class Outbox:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._changes: Changes = {}
        self._notices: list[tuple[str, Any]] = []
        self._has_mail = asyncio.Event()
        self._has_room = asyncio.Event()
        self._empty = asyncio.Event()
        self._empty.set()

    @property
    def full(self) -> bool:
        return len(self._changes) + len(self._notices) >= CAPACITY

    def add(self, batch: Batch) -> None:
        self._changes.update(batch.changes)
        self._notices += [(self._topics.alerts(alert["scene"]), alert) for alert in batch.alerts]
        for scene, source, id, status, reason in batch.receipts:
            receipt = {"id": id, "status": status, "reason": reason}
            self._notices.append((self._topics.receipts(scene, source), receipt))
        self._wake()

    def add_notice(self, topic: str, content: Any) -> None:
        self._notices.append((topic, content))
        self._wake()

    async def room(self) -> None:
        while self.full:
            self._has_room.clear()
            await self._has_room.wait()

    async def emptied(self) -> None:
        await self._empty.wait()

    async def run(self, connection: Connection) -> None:
        """Publish until cancelled or the connection breaks."""
        while True:
            await self._has_mail.wait()
            self._has_mail.clear()
            changes, notices = self._changes, self._notices
            self._changes, self._notices = {}, []
            self._has_room.set()
            try:
                for key, update in changes.items():
                    await _send(connection, self._topics.track(*key), update, retain=True)
                for topic, content in notices:
                    await _send(connection, topic, content, retain=False)
                await connection.flush()
            except BaseException:
                self._changes = changes | self._changes
                self._notices = notices + self._notices
                self._wake()
                raise
            if not self._has_mail.is_set():
                self._empty.set()

    def _wake(self) -> None:
        if self._changes or self._notices:
            self._empty.clear()
            self._has_mail.set()


async def _send(connection: Connection, topic: str, content: Any, *, retain: bool) -> None:
    if len(topic.encode()) > LONGEST_TOPIC:
        log.warning("cannot publish on %.60r...: the topic is longer than MQTT allows", topic)
        return
    await connection.send(topic, b"" if content is None else msgspec.json.encode(content), retain=retain)
