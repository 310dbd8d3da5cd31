"""All that touches amqtt. It uses private parts, so pyproject.toml pins the version that the tests cover.

amqtt reads packets, answers them, and keeps the subscriptions. Delivery is ours, because amqtt 0.12.1 starts
a task for every message to every subscriber, without bound and past the last packet id. It also sends a new
client the retained messages of others' subscriptions, drops what it has acknowledged if the sender leaves at
once, and never forgets a session.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from amqtt.adapters import BufferReader, ReaderAdapter, WriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.mqtt.connect import ConnectPacket

from ._line import Line
from ._mailbox import Letter, Mailbox

MOST_WAITING = 16 << 20  # bytes for one client; an update of each of 40,000 tracks is about this much
WRITE_BYTES = 1 << 14  # to one client, before others get a turn
REFUSED = 0x80

log = logging.getLogger("beliefmgr")
# amqtt warns of every port probe.
logging.getLogger("amqtt").addHandler(logging.NullHandler())


class Hello(NamedTuple):
    client_id: str
    username: str | None
    password: str | None
    keepalive: int


async def read_hello(packet: bytes) -> Hello:
    hello = await ConnectPacket.from_stream(BufferReader(packet))
    return Hello(hello.client_id, hello.username, hello.password, hello.keep_alive)


class Exchange:
    """Takes messages from clients to clients. Two lines with one client id must not be served at once."""

    def __init__(self, is_input: Callable[[str], bool], on_subscription: Callable[[], None]) -> None:
        self.mailboxes: dict[str, Mailbox] = {}  # by client id
        self.never_cut: str | None = None  # the client for which senders are slowed instead
        self._is_input, self._on_subscription = is_input, on_subscription
        self._lines: dict[str, Line] = {}
        self._retained: dict[str, Letter] = {}
        self._amqtt = _Mended(self)

    async def start(self) -> None:
        await self._amqtt.start()

    async def stop(self) -> None:
        await self._amqtt.shutdown()

    @property
    def delivered(self) -> bool:
        return not any(self.mailboxes[client].size for client in self._lines)

    async def serve(self, line: Line) -> None:
        await self._amqtt.external_connected(_Reader(line), _Writer(line), "default")

    def _take(self, line: Line, topic: str, payload: bytes, qos: int, retain: bool) -> None:
        if not topic or topic[0] == "$" or "#" in topic or "+" in topic:
            line.cut()
            return
        line.sends_input |= self._is_input(topic)
        letter = Letter(topic, bytes(payload), qos)
        if retain and payload:
            self._retained[topic] = letter
        elif retain:
            self._retained.pop(topic, None)
        for client, highest in self._amqtt.subscribers(topic).items():
            mailbox = self.mailboxes.get(client)
            if mailbox and (client in self._lines or min(qos, highest)) and self._has_room(client):
                mailbox.put(letter, highest)

    def _subscribed(self, client: str, topic_filter: str, qos: int) -> None:
        if client in self.mailboxes and self._has_room(client):
            matches = self._amqtt._matches
            letters = [letter for topic, letter in self._retained.items() if matches(topic, topic_filter)]
            self.mailboxes[client].put_retained(letters, qos)
        self._on_subscription()

    def _has_room(self, client: str) -> bool:
        """If not, its session ends. Dropping messages in silence would leave it with a wrong picture."""
        if self.mailboxes[client].size <= MOST_WAITING or client == self.never_cut:
            return True
        text = "ending the session of the client %.60r, which is more than %d MiB behind"
        log.warning(text, client, MOST_WAITING >> 20, extra={"event": "slow_subscriber"})
        del self.mailboxes[client]
        if line := self._lines.pop(client, None):
            line.cut()
        else:
            self._amqtt.forget(client)
        return False


class _Mended(Broker):
    def __init__(self, exchange: Exchange) -> None:
        super().__init__(
            BrokerConfig(
                listeners={"default": ListenerConfig(type=ListenerType.EXTERNAL, bind="127.0.0.1")},
                plugins={"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            )
        )
        self._exchange = exchange

    def subscribers(self, topic: str) -> dict[str, int]:
        """Each one's highest QoS, by client id."""
        found: dict[Any, int] = {}
        for topic_filter, subscriptions in self._subscriptions.items():
            if self._matches(topic, topic_filter):
                for session, qos in subscriptions:
                    found[session.client_id] = max(qos, found.get(session.client_id, 0))
        return found

    def forget(self, client: str) -> None:
        self._sessions.pop(client, None)
        self._exchange.mailboxes.pop(client, None)
        for topic_filter, subscriptions in list(self._subscriptions.items()):
            subscriptions[:] = [each for each in subscriptions if each[0].client_id != client]
            if not subscriptions:
                del self._subscriptions[topic_filter]

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        topic_filter, qos = subscription
        self._del_subscription(topic_filter, session)  # or it would keep its earlier QoS
        granted = await super().add_subscription((topic_filter, min(qos, 1)), session)
        if granted != REFUSED:
            self._exchange._subscribed(session.client_id, topic_filter, granted)
        return granted

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        """`add_subscription` has done it."""

    async def _handle_client_session(  # type: ignore[override]
        self, reader: "_Reader", writer: Any, session: Any, handler: Any, *rest: Any
    ) -> None:
        exchange, client, line = self._exchange, session.client_id, reader.line
        if not session.parent:  # which says that it is resumed
            exchange.mailboxes[client] = Mailbox()
        mailbox = exchange.mailboxes[client]
        mailbox.resume()
        exchange._lines[client] = line

        async def acknowledge(packet: Any) -> None:
            mailbox.acknowledge(packet.packet_id)

        handler.handle_puback = acknowledge
        session.delivered_message_queue = _Chute(exchange, line)
        session.keep_alive = 0  # the line keeps the time
        try:
            await super()._handle_client_session(reader, writer, session, handler, *rest)
        finally:
            exchange._lines.pop(client, None)
            if session.clean_session or client not in exchange.mailboxes:
                self.forget(client)

    async def _initialize_client_session(self, *details: Any) -> Any:  # type: ignore[override]
        line = details[0].line
        handler, session = await super()._initialize_client_session(*details)
        handler.will = await _will(line)
        return handler, session

    async def _client_message_loop(self, client_session: Any, handler: Any) -> None:
        mailbox = self._exchange.mailboxes.get(client_session.client_id) or Mailbox()
        delivering = asyncio.create_task(_deliver(mailbox, handler.reader.line))
        try:
            await super()._client_message_loop(client_session, handler)
        finally:
            delivering.cancel()

    async def _handle_disconnect(self, client_session: Any, handler: Any, disconnect_waiter: Any) -> None:
        if handler.will and disconnect_waiter.result() is None:
            self._exchange._take(handler.reader.line, *handler.will)
        client_session.will_flag = False
        await super()._handle_disconnect(client_session, handler, disconnect_waiter)


async def _will(line: Line) -> tuple[str, bytes, int, bool] | None:
    """From this connection's CONNECT. A resumed session of amqtt's has parts of an earlier one's."""
    hello = await ConnectPacket.from_stream(BufferReader(line.first_packet))
    if not hello.will_flag:
        return None
    return hello.will_topic or "", hello.will_message or b"", hello.will_qos, hello.will_retain_flag


async def _deliver(mailbox: Mailbox, line: Line) -> None:
    while True:
        mailbox.changed.clear()
        data = bytearray()
        while len(data) < WRITE_BYTES and (sending := mailbox.take()):
            data += sending.packet()
        if not data:
            await mailbox.changed.wait()
            continue
        try:
            await line.send(bytes(data))
        except OSError:
            return
        await asyncio.sleep(0)


class _Chute(asyncio.Queue[Any]):
    """In place of a session's queue of arrivals, so that a message is passed on before it is acknowledged."""

    def __init__(self, exchange: Exchange, line: Line) -> None:
        super().__init__()
        self._exchange, self._line = exchange, line

    def put_nowait(self, item: Any) -> None:
        self._exchange._take(self._line, item.topic, item.data, item.qos, item.retain)


class _Reader(ReaderAdapter):
    def __init__(self, line: Line) -> None:
        self.line = line

    async def read(self, n: int = -1) -> bytes:
        return await self.line.read(n)

    def feed_eof(self) -> None:
        self.line.cut()


class _Writer(WriterAdapter):
    def __init__(self, line: Line) -> None:
        self._line = line

    def write(self, data: bytes) -> None:
        self._line.answer(data)

    async def drain(self) -> None:
        """Each answer would wait here in a task of its own. The line bounds them instead."""

    async def close(self) -> None:
        self._line.cut()

    def get_peer_info(self) -> tuple[str, int]:
        return self._line.peer

    def get_ssl_info(self) -> None:
        return None
