"""Gets mapped messages into a service or a cluster, each once and in order. It outlives connections.

Rules:
- A cluster may lose what MQTT has acknowledged, so only a receipt counts. Every message is given an id.
- Each scene has one array on its way, and repeats it until its last message has a receipt. An array is taken
  whole or not at all, so nothing overtakes. What arrives meanwhile makes up the next array.
"""

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from secrets import token_hex
from time import monotonic

import msgspec

from ...messages import Limits, name
from ...mqtt import Connection, Delivery, Topics
from ..engine import Alert
from ._mapping import Item

FIRST_RESEND, LONGEST_RESEND = 2.0, 16.0  # seconds; an election in a cluster takes 5 to 10
ARRAY_BYTES = 256 << 10  # well under what brokers take by default
MOST_ALERTS = 1_000  # that wait for a connection
MOST_SOURCES = 100  # with a subscription each, before one takes all receipts
MOST_COUNTERS = 100_000  # after which the ids start a new run, so that memory is bounded

log = logging.getLogger("beliefmgr")


@dataclass(eq=False)
class Parcel:
    """The messages of one payload."""

    missing: int = 0  # those without a receipt


@dataclass(slots=True)
class _Message:
    data: bytes
    source: str | None
    id: str
    parcel: Parcel


@dataclass
class _Queue:
    messages: deque[_Message] = field(default_factory=deque)
    on_its_way: int = 0  # the first so many
    due: float = 0.0  # when to send them
    patience: float = FIRST_RESEND


class _Receipt(msgspec.Struct):
    id: str


class Sender:
    def __init__(self, topics: Topics, limits: Limits, on_progress: Callable[[], None]) -> None:
        self.held = 0  # bytes
        self._topics, self._limits, self._on_progress = topics, limits, on_progress
        self._queues: dict[str, _Queue] = {}
        self._awaited: dict[tuple[str, str], str] = {}  # scenes, by the topic and id of a receipt
        self._alerts: deque[Alert] = deque(maxlen=MOST_ALERTS)
        # Counting for each scene and source lets the scene remember the ids as one run.
        self._run, self._counts = token_hex(4), Counter[tuple[str, str | None]]()
        self._has_work = asyncio.Event()

    def add(self, scene: str, messages: list[Item], parcel: Parcel) -> None:
        queue = self._queues.setdefault(scene, _Queue())
        for message in messages:
            source = name(message["source"], "source", self._limits) if "source" in message else None
            id = name(message["id"], "id", self._limits) if "id" in message else self._new_id(scene, source)
            queue.messages.append(_Message(msgspec.json.encode(message | {"id": id}), source, id, parcel))
            self.held += len(queue.messages[-1].data)
            parcel.missing += 1
        self._has_work.set()

    def alert(self, alert: Alert) -> None:
        self._alerts.append(alert)
        self._has_work.set()

    def receive(self, connection: Connection, delivery: Delivery) -> None:
        connection.acknowledge(delivery)
        if delivery.topic == self._topics.status:
            if delivery.payload == b"online" and not delivery.retained:
                self._resend_now()
            return
        with suppress(msgspec.DecodeError):
            key = delivery.topic, msgspec.json.decode(delivery.payload, type=_Receipt).id
            if not delivery.retained and (scene := self._awaited.pop(key, None)):
                self._confirm(scene)

    async def run(self, connection: Connection) -> None:
        """Send until cancelled or the connection breaks. Its deliveries must go to `receive`."""
        await connection.subscribe(self._topics.status)
        self._resend_now()
        followed: set[str] = set()
        while True:
            self._has_work.clear()
            for scene, queue in list(self._queues.items()):
                if queue.messages and queue.due <= monotonic():
                    await self._send(connection, scene, queue, followed)
            while self._alerts:
                alert = self._alerts.popleft()
                await connection.send(self._topics.alerts(alert["scene"]), msgspec.json.encode(alert))
            due = min((queue.due for queue in self._queues.values()), default=None)
            with suppress(TimeoutError):
                async with asyncio.timeout(None if due is None else due - monotonic()):
                    await self._has_work.wait()

    async def _send(self, connection: Connection, scene: str, queue: _Queue, followed: set[str]) -> None:
        if not queue.on_its_way:
            queue.on_its_way = self._fitting(queue)
        elif queue.due:
            queue.patience = min(2 * queue.patience, LONGEST_RESEND)
            if queue.patience == LONGEST_RESEND:
                text = "the scene %r has sent no receipt; trying again until it does"
                log.warning(text, scene, extra={"event": "waiting"})
        array = [queue.messages[position] for position in range(queue.on_its_way)]
        receipts = self._topics.receipts(scene, array[-1].source)
        self._awaited[receipts, array[-1].id] = scene
        queue.due = monotonic() + queue.patience
        # A cluster's receipts are many, so we follow only those of the sources that we send for.
        level = receipts.rpartition("/")[2] if len(followed) < MOST_SOURCES else "+"
        if level not in followed:
            await connection.subscribe(f"{self._topics.prefix}/+/receipts/{level}")
            followed.add(level)
        await connection.send(self._topics.input(scene), b"[%s]" % b",".join(each.data for each in array))

    def _fitting(self, queue: _Queue) -> int:
        room = min(ARRAY_BYTES, self._limits.payload_bytes) - 1
        for count, message in enumerate(queue.messages):
            room -= len(message.data) + 1
            if room < 0:
                return max(count, 1)
        return len(queue.messages)

    def _confirm(self, scene: str) -> None:
        queue = self._queues[scene]
        for _ in range(queue.on_its_way):
            message = queue.messages.popleft()
            message.parcel.missing -= 1
            self.held -= len(message.data)
        queue.on_its_way, queue.due, queue.patience = 0, 0.0, FIRST_RESEND
        if not queue.messages:
            del self._queues[scene]
        self._has_work.set()
        self._on_progress()

    def _resend_now(self) -> None:
        for queue in self._queues.values():
            queue.due, queue.patience = 0.0, FIRST_RESEND
        self._has_work.set()

    def _new_id(self, scene: str, source: str | None) -> str:
        if len(self._counts) > MOST_COUNTERS:
            self._run, self._counts = token_hex(4), Counter()
        self._counts[scene, source] += 1
        return f"{self._run}-{self._counts[scene, source]}"
