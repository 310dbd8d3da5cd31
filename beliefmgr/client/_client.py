"""Sends messages so that each is applied once and in order, and reads updates."""

import asyncio
import ssl
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from secrets import token_hex
from typing import Any

import msgspec

from ..messages import HandOver, Limits, Message, ReceiptsRequest, Rejected, Update, name, parse, to_dict
from ..mqtt import (
    DEFAULT_PREFIX,
    NO_SOURCE,
    NOT_AUTHORIZED,
    Access,
    Address,
    Connection,
    Delivery,
    ServiceError,
    Topics,
)
from ._backlog import Backlog, Entry
from ._feed import Feed
from ._history import History
from ._link import Link, log

FIRST_RESEND, LONGEST_RESEND = 1.0, 30.0  # seconds without a receipt
BACKOFF = 1.2  # gentle, or what a cluster dropped during an election would wait long after it

_LIMITS = Limits()
# Sizes are for the service to judge, since its limits may have been raised.
_NO_LIMITS = Limits(**dict.fromkeys(Limits.__struct_fields__, sys.maxsize))


class _Receipt(msgspec.Struct):
    id: str
    status: str
    reason: str | None = None
    belief: dict[str, float] | None = None
    receipts: list["_Receipt"] = []  # of a whole array


_RECEIPTS = msgspec.json.Decoder(_Receipt)


@dataclass
class _Question:
    """A message whose sender waits for its receipt."""

    receipt: _Receipt | None = None


class Client:
    """One node's connection to one scene: `async with Client(url, scene="hall") as client`.

    Entering raises ConnectionError if the broker cannot be had; later outages are waited out. Leaving
    waits for every receipt, unless the block raised. docs/client.md explains the arguments.
    """

    def __init__(
        self,
        broker: str = "mqtt://127.0.0.1:1883",
        *,
        scene: str = "default",
        source: str | None = None,
        prefix: str = DEFAULT_PREFIX,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        buffer: int = 10_000,
        payload_bytes: int = _LIMITS.payload_bytes,
        on_rejected: Callable[[dict[str, Any], str], object] | None = None,
    ) -> None:
        if buffer < 1 or payload_bytes < 1:
            raise ValueError("`buffer` and `payload_bytes` must be at least 1")
        try:
            address = Address.parse(broker)
            address = replace(address, password=password or address.password, context=tls)
            self._address = Access().complete(address)
        except ServiceError as error:
            raise ValueError(str(error)) from None
        self._topics = Topics(prefix)
        self._scene = name(scene, "scene", _LIMITS)
        self._source = name(
            self._address.username or NO_SOURCE if source is None else source, "source", _LIMITS
        )
        self._buffer = buffer
        self._payload_bytes = payload_bytes
        self._on_rejected = on_rejected
        self._run = token_hex(8)  # so that a restarted node's ids are not taken for repeats
        self._count = 0
        self._sent = 0  # those that took their id from the run, which must have no gaps
        self._backlog = Backlog(payload_bytes)
        self._request = ReceiptsRequest(f"{self._run}-receipts", self._source)
        self._backlog.opening = msgspec.json.encode(self._request)
        self._questions: dict[str, _Question] = {}  # by id
        self._rejections = 0
        self._first_rejection = ""
        self._link: Link | None = None
        self._feeds: set[Feed | History] = set()
        self._turn = asyncio.Lock()
        self._has_work = asyncio.Event()
        self._progress = asyncio.Event()
        self._send_now = asyncio.Event()

    async def __aenter__(self) -> "Client":
        if self._link and not self._link.closed:
            raise RuntimeError("the client is already open")
        topics = [self._topics.receipts(self._scene, self._source), self._topics.status]
        self._link = Link(self._address, topics, self._receive, self._transmit)
        await self._link.open(self._progress.set)
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        assert self._link is not None
        try:
            if kind is None:
                await self.flush()
        finally:
            if self._backlog:
                log.warning("closing with %d messages that have no receipt", len(self._backlog))
            await asyncio.gather(self._link.close(), *(feed.link.close() for feed in self._feeds))

    async def send(self, message: Mapping[str, Any] | Message) -> str:
        """Queue a message, waiting while the buffer is full, and return the id it was given.

        A malformed message raises Rejected at once. Its own `source` and `id`, if any, are replaced.
        """
        parsed = parse(message, _NO_LIMITS)
        async with self._turn:  # callers who wait keep their order
            await self._until(lambda: len(self._backlog) < self._buffer)
            id = f"{self._run}-{self._sent + 1}"
            self._queue(parsed, id)
            self._sent += 1
        return id

    async def hand_over(
        self,
        track: str | int,
        to: "Client",
        *,
        t: float | str,
        as_track: str | int | None = None,
        merge: bool = False,
    ) -> None:
        """Move a track and its whole belief to the scene of another open client, and wait until it is there.

        It is born there as `as_track`, or with `merge` joins the live track of that name. Calling again with
        the same `track` and `t` finishes a hand-over that was cut short or rejected, and never repeats one.
        """
        if to is self:
            raise ValueError("`to` must be the client of another scene")
        move = HandOver(track, t, as_track, merge, _NO_LIMITS)
        to._check_open()
        receipt = await self._ask(move.leaving())
        await to._ask(move.arriving(self._scene, receipt.belief))

    async def _ask(self, message: Message) -> _Receipt:
        """Send a message under its own id, and wait for its receipt."""
        assert message.id is not None
        async with self._turn:
            await self._until(lambda: len(self._backlog) < self._buffer)
            if message.id not in self._questions:
                self._queue(message, message.id)
            question = self._questions.setdefault(message.id, _Question())
        await self._until(lambda: question.receipt is not None)
        assert question.receipt is not None
        if question.receipt.status == "rejected":
            raise Rejected(f"the scene {self._scene!r} rejected the hand-over: {question.receipt.reason}")
        return question.receipt

    def _queue(self, message: Message, id: str) -> None:
        message = msgspec.structs.replace(message, source=self._source, id=id)
        data = msgspec.json.encode(message)
        if len(data) > self._payload_bytes:
            # The service would refuse it unread, so no receipt would ever come.
            raise Rejected(
                f"the message has {len(data)} bytes; the limit payload_bytes is {self._payload_bytes}"
            )
        self._count += 1
        self._backlog.add(Entry(self._count, id, message, data))
        self._has_work.set()

    async def flush(self) -> None:
        """Wait for the receipts of all that was sent so far.

        Raises Rejected if the service has rejected any since the last flush, unless `on_rejected` was told.
        """
        sent = self._count
        await self._until(lambda: not self._backlog.holds_any_up_to(sent))
        count, self._rejections = self._rejections, 0
        if count:
            more = f" ({count - 1} more were rejected after it)" if count > 1 else ""
            raise Rejected(self._first_rejection + more)

    async def updates(self) -> AsyncGenerator[tuple[str, Update | None], None]:
        """(track, update) for each live track and then each change; (track, None) when a track ends.

        A slow reader gets each track's latest update only. Ends when the client closes.
        """
        async with self._feed() as feed:
            async for news in feed:
                yield news

    async def picture(self) -> dict[str, Update]:
        """The update of every live track, by track. Waits until the service has said that these are all."""
        async with self._feed() as feed:
            whole = await feed.whole()
        if whole is None:
            raise RuntimeError("the client was closed before the picture was whole")
        return whole

    async def history(self) -> AsyncGenerator[Update, None]:
        """The updates in hindsight that arrive from now on, if the service has a lag. One may repeat.

        Ends when the client closes.
        """
        self._check_open()
        history = History(self._address, self._topics.history(self._scene))
        await history.open()
        self._feeds.add(history)
        try:
            if self._link is not None and not self._link.closed:
                async for update in history.read():
                    yield update
        finally:
            self._feeds.discard(history)
            await history.link.close()

    @asynccontextmanager
    async def _feed(self) -> AsyncIterator[Feed]:
        self._check_open()
        async with Feed(self._address, self._topics, self._scene) as feed:
            if self._link is None or self._link.closed:
                await feed.link.close()
            self._feeds.add(feed)
            try:
                yield feed
            finally:
                self._feeds.discard(feed)

    def _check_open(self) -> None:
        if self._link is not None:
            self._link.check()
        if self._link is None or self._link.closed:
            raise RuntimeError("the client is not open; use it inside `async with`")

    async def _until(self, condition: Callable[[], bool]) -> None:
        self._check_open()
        while not condition():
            self._progress.clear()
            await self._progress.wait()
            self._check_open()

    async def _transmit(self, connection: Connection) -> None:
        topic, patience = self._topics.input(self._scene), FIRST_RESEND
        if self._backlog.in_flight:  # the last connection may have broken on a packet that was too large
            await connection.learn_largest_packet()
        while True:
            for entry in self._backlog.fit(connection.room(topic)):
                reason = f"it has {len(entry.data)} bytes, and the broker takes {connection.room(topic)}"
                self._conclude(entry, _Receipt(entry.id, "rejected", reason))
            if not self._backlog:
                self._has_work.clear()
                await self._has_work.wait()
                continue
            self._send_now.clear()
            await connection.send(topic, self._backlog.payload())
            await connection.flush()
            if connection.refusal == NOT_AUTHORIZED:
                raise PermissionError(f"the broker at {self._address} does not let us publish on {topic}")
            await self._await_receipts(patience)
            if self._send_now.is_set():
                patience = FIRST_RESEND
            else:
                patience = min(BACKOFF * patience, LONGEST_RESEND)
                log.warning(
                    "no receipt on %s, so sending again; is the service running, and may we read that topic?",
                    self._topics.receipts(self._scene, self._source),
                )

    async def _await_receipts(self, patience: float) -> None:
        """Return when it is time to send, or when `patience` seconds have brought no receipt."""
        left = None
        while left != len(self._backlog.in_flight) and not self._send_now.is_set():
            left = len(self._backlog.in_flight)
            with suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    await self._send_now.wait()

    def _receive(self, delivery: Delivery) -> None:
        if delivery.topic == self._topics.status:
            if delivery.payload == b"online" and not delivery.retained:
                self._backlog.opening = msgspec.json.encode(self._request)  # it may have been upgraded
                self._send_now.set()
            return
        try:
            receipt = _RECEIPTS.decode(delivery.payload)
        except (ValueError, RecursionError, msgspec.DecodeError):
            log.warning("ignoring a payload on %r that is not a receipt", delivery.topic)
            return
        if receipt.id == self._request.id and receipt.status == "rejected":
            self._backlog.opening = b""  # an earlier release, which gives each receipt by itself
        for each in receipt.receipts or [receipt]:
            if entry := self._backlog.settle(each.id):
                self._conclude(entry, each)

    def _conclude(self, entry: Entry, receipt: _Receipt) -> None:
        if question := self._questions.pop(receipt.id, None):
            question.receipt = receipt
        elif receipt.status == "rejected":
            self._report(entry, receipt.reason or "no reason given")
        if not self._backlog.in_flight:
            self._send_now.set()
        self._progress.set()

    def _report(self, entry: Entry, reason: str) -> None:
        if self._on_rejected:
            try:
                self._on_rejected(to_dict(entry.message), reason)
                return
            except Exception:
                log.exception("on_rejected failed")
        text = f"the service rejected message {entry.id}: {reason}"
        log.warning("%s", text)
        if not self._rejections:
            self._first_rejection = text
        self._rejections += 1
