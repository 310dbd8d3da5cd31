"""Reads a stream in order, with no gap and no repeat.

It pulls from a consumer of its own, which keeps no state that matters. After a silence or a gap it makes a
new one at the next position, so a lost node costs no election of the consumer's. nats-py's ordered consumer
does likewise, but it pushes, and its `fetch` holds messages back until a batch is full.

If a whole consumer brings nothing, what comes next may be something that cannot be delivered at all, so the
reader asks for those entries one by one, as JSON.
"""

import asyncio
from collections import deque
from contextlib import suppress
from secrets import token_hex
from typing import Any, NamedTuple, Self

import msgspec
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js import api
from nats.js.errors import APIError

from ._link import REQUEST_TIME, TROUBLE, persist

PULL_COUNT, PULL_BYTES, PULL_TIME = 256, 64 << 20, 1.0  # the bytes must hold NATS's largest message
CHUNK_BYTES = 256 << 10
FIRST_TRY = 0.25  # seconds
ABANDONED = 30  # seconds without a pull after which the server removes a consumer
_NO_MESSAGE = 10037
_ORDINARY_ENDS = ("Request Timeout", "Batch Completed", "Message Size Exceeds MaxBytes")


class StreamEntry(NamedTuple):
    position: int
    subject: str
    data: bytes


class _Stored(msgspec.Struct):
    seq: int
    subject: str
    data: bytes = b""


class _Answer(msgspec.Struct):
    message: _Stored | None = None
    error: dict[str, Any] = {}


class OrderedReader:
    def __init__(self, client: Client, stream: str, subject: str, position: int = 0) -> None:
        self.pending = 0  # what the server had yet to send, when last it said
        self._client, self._js = client, client.jetstream(timeout=REQUEST_TIME)
        self._stream, self._subject = stream, subject
        self._position = position  # of the last entry received
        self._entries: deque[StreamEntry] = deque()
        self._heard = asyncio.Event()
        self._inbox = client.new_inbox()
        self._consumer: str | None = None
        self._delivered = self._pulls = self._asked = self._tries = 0
        self._fruitless = False  # whether the latest consumer has yet to bring anything
        self._subscription: Subscription

    async def __aenter__(self) -> Self:
        self._subscription = await self._client.subscribe(f"{self._inbox}.*", cb=self._receive)
        try:
            await persist(self._open, f"read the stream {self._stream}")
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(*TROUBLE):
            await self._subscription.unsubscribe()
            if self._consumer:
                await self._client.publish(
                    f"$JS.API.CONSUMER.DELETE.{self._stream}.{self._consumer}", reply=self._inbox
                )

    @property
    def exhausted(self) -> bool:
        return not (self.pending or self._entries)

    async def wait(self) -> None:
        """Return when there are entries, or the server has had none for a while. Safe to cancel."""
        if not self._entries:
            await persist(self._pull, f"read the stream {self._stream}")

    def take(self) -> list[StreamEntry]:
        entries, size = [], 0
        while self._entries and size < CHUNK_BYTES:
            entries.append(self._entries.popleft())
            size += len(entries[-1].data)
        return entries

    async def _open(self) -> None:
        # NATS may place it on a node that has just died, and then never answers. So tries are short,
        # but lengthen for a busy node, and start short again in case an election used them up.
        name, patience = token_hex(8), FIRST_TRY * (1 + self._tries % 8)
        self._tries += 1
        info = await self._js.add_consumer(
            self._stream,
            timeout=patience,
            name=name,
            durable_name=name,
            filter_subject=self._subject,
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=self._position + 1,
            ack_policy=api.AckPolicy.NONE,
            num_replicas=1,
            mem_storage=True,
            inactive_threshold=ABANDONED,
        )
        self._consumer, self._delivered, self._asked, self._tries = name, 0, 0, 0
        self.pending, self._fruitless = info.num_pending or 0, True

    async def _fetch_singly(self) -> None:
        size = 0
        while len(self._entries) < PULL_COUNT and size < PULL_BYTES:
            request = msgspec.json.encode({"seq": self._position + 1, "next_by_subj": self._subject})
            reply = await self._client.request(
                f"$JS.API.STREAM.MSG.GET.{self._stream}", request, REQUEST_TIME
            )
            answer = msgspec.json.decode(reply.data, type=_Answer)
            if answer.error.get("err_code") == _NO_MESSAGE:
                return
            if (stored := answer.message) is None:
                raise APIError(description=answer.error.get("description"))
            self._position, size = stored.seq, size + len(stored.data)
            self._entries.append(StreamEntry(stored.seq, stored.subject, stored.data))

    async def _pull(self) -> None:
        if self._consumer is None:
            if self._fruitless:
                await self._fetch_singly()
            await self._open()
        if self._entries:
            return
        self._heard.clear()
        if self._asked <= 0:
            self._pulls, self._asked = self._pulls + 1, PULL_COUNT
            request = {"batch": PULL_COUNT, "max_bytes": PULL_BYTES, "expires": int(PULL_TIME * 1e9)}
            await self._client.publish(
                f"$JS.API.CONSUMER.MSG.NEXT.{self._stream}.{self._consumer}",
                msgspec.json.encode(request),
                reply=f"{self._inbox}.{self._pulls}",
            )
        try:
            async with asyncio.timeout(PULL_TIME + REQUEST_TIME):
                await self._heard.wait()
        except TimeoutError:
            self._consumer = None
            raise
        if self.pending and self._consumer and not self._entries:  # what it counted may have been removed
            self.pending = (await self._js.consumer_info(self._stream, self._consumer)).num_pending or 0

    async def _receive(self, message: Msg) -> None:
        if message.reply:
            about = message.metadata
            if about.consumer != self._consumer:
                return
            self._delivered += 1
            if about.sequence.consumer != self._delivered:
                self._consumer = None
            elif about.sequence.stream > self._position:
                self._position, self.pending = about.sequence.stream, about.num_pending
                self._entries.append(StreamEntry(self._position, message.subject, message.data))
                self._fruitless = False
            self._asked -= 1
        elif message.subject == f"{self._inbox}.{self._pulls}":
            status = message.headers or {}
            # The server says how much of the pull it left unfilled. Any more that we lack was lost.
            lost = max(0, self._asked - int(status.get("Nats-Pending-Messages", self._asked)))
            self._asked, self.pending = 0, self.pending or lost
            if lost or status.get("Description") not in _ORDINARY_ENDS:
                self._consumer = None
        else:
            return
        self._heard.set()
