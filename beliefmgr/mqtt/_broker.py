"""The embedded broker: amqtt, on loopback unless it has credentials, with its faults mended.

As it comes, amqtt 0.12 sends a new client the retained messages of other clients' subscriptions, drops
messages it has acknowledged if their sender leaves at once, leaves MQTT 5 clients hanging, and never slows a
sender. The overrides use its private methods, so pyproject.toml pins its version and the tests cover each.
"""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import Callable
from hmac import compare_digest
from typing import Any

from amqtt.adapters import BufferReader, StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.mqtt.connect import ConnectPacket

from ._access import variable
from ._address import LOOPBACK, Address, is_loopback
from ._config import MqttConfig
from ._errors import ServiceError

MOST_UNSENT = 500  # messages waiting in the broker at which senders are slowed

OPENING = 12  # bytes of a connection that include the protocol's name and version
MQTT_5 = b"\x00\x04MQTT\x05"
UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"  # the CONNACK on which a client may fall back to 3.1.1
NOT_AUTHORIZED = b"\x20\x02\x00\x05"
LOGIN_SECONDS = 10
LOGIN_BYTES = 1 << 18

# amqtt warns of every port probe and late acknowledgement.
logging.getLogger("amqtt").addHandler(logging.NullHandler())


class EmbeddedBroker:
    """Port 0 takes a free port. A client that has sent on an input topic is not read while `busy()`.

    `config` gives the host and the credentials.
    """

    address: Address

    def __init__(
        self,
        port: int = 0,
        is_input: Callable[[str], bool] = lambda _: False,
        busy: Callable[[], bool] = lambda: False,
        config: MqttConfig | None = None,
    ) -> None:
        self._host = config.host if config else LOOPBACK
        self._login = _required_login(config) if config else (None, None)
        self._port = port
        self._amqtt = _Mended(is_input)
        self._busy = busy
        self._clients: dict[asyncio.Task[Any], asyncio.StreamWriter] = {}

    def admit_first(self, client_id: str) -> None:
        """Keep all others waiting until this client has subscribed, so that it misses nothing."""
        self._amqtt.first_client = client_id
        self._amqtt.open_to_all.clear()

    async def __aenter__(self) -> "EmbeddedBroker":
        await self._amqtt.start()
        try:
            self._server = await asyncio.start_server(self._serve_client, self._host, self._port)
        except OSError as error:
            await self._amqtt.shutdown()
            if error.errno == errno.EADDRINUSE:
                raise ServiceError(
                    f"port {self._port} is in use; choose another with --port, "
                    f"or if a broker is there, use --broker {Address(self._host, self._port)}"
                ) from None
            cause = error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
            raise ServiceError(f"cannot listen on port {self._port} of {self._host}: {cause}") from None
        host, port = self._server.sockets[0].getsockname()[:2]
        self.address = Address({"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), port, False, *self._login)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self._busy = lambda: False
        self._amqtt.open_to_all.set()
        for _attempt in range(100):  # lets the last messages reach their subscribers
            await asyncio.sleep(0.01)
            if not self._amqtt.unsent:
                break
        for writer in self._clients.values():
            writer.transport.abort()
        if self._clients:
            await asyncio.wait(list(self._clients), timeout=1)
        await self._amqtt.shutdown()

    def _congested(self) -> bool:
        return self._busy() or self._amqtt.unsent > MOST_UNSENT

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task is not None
        self._clients[task] = writer
        try:
            stream = _Reader(reader, self._congested)
            if self._login[1] is None or await self._logs_in(stream):
                await self._amqtt.external_connected(stream, _Writer(writer), "default")
            else:
                writer.write(NOT_AUTHORIZED)
        except _SpeaksMqtt5:
            writer.write(UNACCEPTABLE_VERSION)
        except (Exception, asyncio.CancelledError):  # asyncio would print a traceback for either
            logging.getLogger("amqtt").debug("a client's connection failed", exc_info=True)
        finally:
            del self._clients[task]
            writer.close()

    async def _logs_in(self, stream: "_Reader") -> bool:
        # amqtt drops a client id's session before it looks at the password, so it sees only those who pass.
        async with asyncio.timeout(LOGIN_SECONDS):
            hello = await ConnectPacket.from_stream(BufferReader(await stream.peek_packet()))
        pairs = zip((hello.username, hello.password), self._login, strict=True)
        matches = [compare_digest((given or "").encode(), (ours or "").encode()) for given, ours in pairs]
        return all(matches)


def _required_login(config: MqttConfig) -> tuple[str | None, str | None]:
    if config.names_certificates:
        raise ServiceError("the embedded broker has no TLS; certificates need an outside `broker`")
    if config.protocol not in (None, "3.1.1"):
        raise ServiceError("the embedded broker speaks MQTT 3.1.1; `protocol` 5 needs an outside `broker`")
    username, password = config.login()
    how = f"set `username`, and `password_file` or {variable('password')}"
    if not password and not is_loopback(config.host):
        raise ServiceError(f"the embedded broker listens on {config.host!r} only with credentials: {how}")
    if username and not password:
        raise ServiceError(f"the embedded broker has a user name but no password: {how}")
    return username, password


class _SpeaksMqtt5(Exception):
    """amqtt would misread the rest of the CONNECT, and wait for bytes that never come."""


class _Reader(StreamReaderAdapter):
    def __init__(self, reader: asyncio.StreamReader, congested: Callable[[], bool]) -> None:
        super().__init__(reader)
        self._congested = congested
        self._opening = b""
        self._peeked = b""
        self.sends_input = False

    async def peek_packet(self) -> bytes:
        """The first packet, which `read` then gives again."""
        packet, size = await self.read(1), 0
        for shift in (0, 7, 14):
            packet += await self.read(1)
            size |= (packet[-1] & 0x7F) << shift
            if packet[-1] < 0x80:
                break
        if packet[-1] >= 0x80 or size > LOGIN_BYTES:
            raise ValueError("too long for a CONNECT")
        self._peeked = packet + await self.read(size)
        return self._peeked

    async def read(self, n: int = -1) -> bytes:
        if self._peeked:
            data, self._peeked = self._peeked[:n], self._peeked[n:]
            return data
        # Reads of two bytes or less are headers, which amqtt reads under a timeout, and acknowledgements.
        while n > 2 and self.sends_input and self._congested():
            await asyncio.sleep(0.005)
        try:
            data = await super().read(n)
        except asyncio.IncompleteReadError:
            await asyncio.sleep(0)  # at the end of the stream amqtt cancels the packets it has yet to handle
            raise
        if len(self._opening) < OPENING:
            self._opening += data[:OPENING]
            if MQTT_5 in self._opening[:OPENING]:
                raise _SpeaksMqtt5
        return data


class _Writer(StreamWriterAdapter):
    def write(self, data: bytes) -> None:
        if not self._writer.is_closing():  # asyncio logs each write to a peer that has gone
            super().write(data)


class _Mended(Broker):
    def __init__(self, is_input: Callable[[str], bool]) -> None:
        super().__init__(
            BrokerConfig(
                listeners={"default": ListenerConfig(type=ListenerType.EXTERNAL, bind=LOOPBACK)},
                plugins={"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            )
        )
        self._is_input = is_input
        self.first_client: str | None = None
        self.open_to_all = asyncio.Event()
        self.open_to_all.set()

    @property
    def unsent(self) -> int:
        return self._broadcast_queue.qsize()

    async def _authenticate(self, session: Any, listener: Any) -> bool:
        if session.client_id != self.first_client:
            await self.open_to_all.wait()
        return await super()._authenticate(session, listener)

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> int:
        granted = await super().add_subscription(subscription, session)
        self.open_to_all.set()
        return granted

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _client_message_loop(self, client_session: Any, handler: Any) -> None:
        inbox, reader = client_session.delivered_message_queue, handler.reader

        async def forward(message: Any) -> None:
            reader.sends_input |= self._is_input(message.topic)
            arrived = asyncio.get_running_loop().create_future()
            arrived.set_result(message)
            if not await self._handle_message_delivery(client_session, handler, arrived):
                await handler.handle_connection_closed()

        async def forward_all() -> None:
            while True:
                await forward(await inbox.get())

        # amqtt's own loop is left with subscriptions and the disconnection.
        handler.mqtt_deliver_next_message = asyncio.Event().wait
        forwarding = asyncio.create_task(forward_all())
        try:
            await super()._client_message_loop(client_session, handler)
        finally:
            forwarding.cancel()
            while not inbox.empty():
                await forward(inbox.get_nowait())
