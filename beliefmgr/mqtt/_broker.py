"""The embedded broker: on loopback unless it has credentials, with one connection for each client id.

It closes a connection and publishes its will if the client is silent for one and a half times its keep-alive,
or connects again.
"""

import asyncio
import errno
import logging
import os
import socket
from collections.abc import Callable
from hmac import compare_digest
from typing import Any

from ._access import variable
from ._address import LOOPBACK, Address, is_loopback
from ._config import MqttConfig
from ._errors import ServiceError
from .exchange import Exchange, Hello, Line, read_hello

MOST_UNSENT = 1 << 18  # bytes waiting for the first client at which senders are slowed

OPENING = 12  # bytes of a connection that include the protocol's name and version
MQTT_5 = b"\x00\x04MQTT\x05"
UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"  # the CONNACK on which a client may fall back to 3.1.1
NOT_AUTHORIZED = b"\x20\x02\x00\x05"
LOGIN_SECONDS = 10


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
        self._busy = busy
        self._first = ""
        self._open_to_all = asyncio.Event()
        self._open_to_all.set()
        self._exchange = Exchange(is_input, self._open_to_all.set)
        self._lines: dict[asyncio.Task[Any], Line] = {}
        self._holders: dict[str, asyncio.Task[Any]] = {}  # by client id

    def admit_first(self, client_id: str) -> None:
        """Keep all others waiting until this client has subscribed, so that it misses nothing."""
        self._first = self._exchange.never_cut = client_id
        self._open_to_all.clear()

    async def __aenter__(self) -> "EmbeddedBroker":
        await self._exchange.start()
        try:
            self._server = await asyncio.start_server(self._serve_client, self._host, self._port)
        except OSError as error:
            await self._exchange.stop()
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
        self._open_to_all.set()
        for _attempt in range(100):  # lets the last messages reach their subscribers
            await asyncio.sleep(0.01)
            if self._exchange.delivered:
                break
        for line in self._lines.values():
            line.cut()
        if self._lines:
            await asyncio.wait(list(self._lines), timeout=1)
        await self._exchange.stop()

    def _congested(self) -> bool:
        mailbox = self._exchange.mailboxes.get(self._first)
        return self._busy() or (mailbox is not None and mailbox.size > MOST_UNSENT)

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task is not None
        self._lines[task] = line = Line(reader, writer, self._congested)
        try:
            async with asyncio.timeout(LOGIN_SECONDS):
                packet = await line.peek_packet()
            if MQTT_5 in packet[:OPENING]:  # amqtt would misread the rest
                line.answer(UNACCEPTABLE_VERSION)
            elif self._logs_in(hello := await read_hello(packet)):
                await self._admit(task, hello)
            else:
                line.answer(NOT_AUTHORIZED)
        except (Exception, asyncio.CancelledError):  # asyncio would print a traceback for either
            logging.getLogger("amqtt").debug("a client's connection failed", exc_info=True)
        finally:
            del self._lines[task]
            line.cut()

    def _logs_in(self, hello: Hello) -> bool:
        pairs = zip((hello.username, hello.password), self._login, strict=True)
        matches = [compare_digest((given or "").encode(), (ours or "").encode()) for given, ours in pairs]
        return self._login[1] is None or all(matches)

    async def _admit(self, task: "asyncio.Task[Any]", hello: Hello) -> None:
        line, client = self._lines[task], hello.client_id
        if client != self._first:
            await self._open_to_all.wait()
        while older := self._holders.get(client):  # MQTT-3.1.4-2; its will goes out before we go on
            self._lines[older].cut()
            await asyncio.wait([older])
        self._holders[client] = task
        watch = asyncio.create_task(line.cut_when_silent(hello.keepalive)) if hello.keepalive else None
        try:
            await self._exchange.serve(line)
        finally:
            del self._holders[client]
            if watch:
                watch.cancel()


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
