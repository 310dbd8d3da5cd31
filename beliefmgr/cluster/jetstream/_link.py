"""The connection to NATS, and waiting out its elections."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.errors import Error

from ...mqtt import Address, MqttConfig, ServiceError, heeding_cancellation
from ._config import OLDEST_SERVER, is_too_old
from ._parser import TolerantParser

T = TypeVar("T")

NATS_PORT = 4222
REQUEST_TIME = 2.0  # seconds for JetStream to answer
RETRY = 0.2  # seconds between attempts
TROUBLE = (Error, TimeoutError, OSError)  # what a lost node or an election raises

log = logging.getLogger("beliefmgr")


class _Client(Client):
    """nats-py's client, made to survive any delivery and to heed every cancellation."""

    def __init__(self) -> None:
        super().__init__()
        self._ps = TolerantParser(self)

    async def _process_headers(self, headers: bytes) -> dict[str, str] | None:
        try:
            return await super()._process_headers(headers)
        except (IndexError, ValueError):  # a sender's own, which we have no use for
            return None

    # These are the calls in which nats-py can swallow a cancellation. All our others go through them.

    async def connect(self, *args: Any, **options: Any) -> None:
        with heeding_cancellation():
            await super().connect(*args, **options)

    async def request(self, *args: Any, **options: Any) -> Msg:
        with heeding_cancellation():
            return await super().request(*args, **options)

    async def _flush_pending(self, *args: Any, **options: Any) -> None:
        with heeding_cancellation():
            await super()._flush_pending(*args, **options)


def parse_servers(urls: str, access: MqttConfig) -> list[Address]:
    """Read `nats://HOST[:PORT]` or `tls://...`, with commas between. No error quotes it."""
    servers = []
    for url in urls.split(","):
        scheme, _, rest = url.strip().rstrip("/").rpartition("://")
        form = "the cluster's URL must be nats://HOST:PORT or tls://HOST:PORT, or several with commas between"
        if scheme.lower() not in ("", "nats", "tls"):
            raise ServiceError(form)
        has_port = ":" in rest.rpartition("@")[2].rpartition("]")[2]
        try:
            address = Address.parse(rest if has_port else f"{rest}:{NATS_PORT}")
        except ServiceError:
            raise ServiceError(form) from None
        if access.names_certificates and scheme.lower() != "tls":
            raise ServiceError("certificates are given, but the cluster's URL is not encrypted; write tls://")
        servers.append(access.complete(replace(address, tls=scheme.lower() == "tls")))
    if len({server.tls for server in servers}) > 1:
        raise ServiceError("the cluster's URLs must be all nats:// or all tls://")
    return servers


def url_of(server: Address) -> str:
    return f"{'tls' if server.tls else 'nats'}://{str(server).partition('://')[2]}"


@asynccontextmanager
async def connected(servers: list[Address]) -> AsyncIterator[Client]:
    """Raises ServiceError if no server can be had now. Later outages are waited out."""
    client, first, urls = _Client(), servers[0], [url_of(server) for server in servers]
    causes: list[str] = []

    async def note(error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error) or "nothing answered as NATS"
        # A refusal is followed by errors of the closing socket, which say less.
        if not causes or not isinstance(error, ConnectionError):
            causes[:] = [cause]
        if "permissions violation" in cause.lower():
            log.warning("%s", cause)

    try:
        try:
            await client.connect(
                urls,
                error_cb=note,
                name="beliefmgr",
                user=first.username,
                password=first.password,
                tls=first.context,
                max_reconnect_attempts=1,
                reconnect_time_wait=RETRY,  # type: ignore[arg-type]
                ping_interval=2,
            )
        except (*TROUBLE, ValueError) as error:
            cause = causes[0] if causes else str(error)
            raise ServiceError(f"cannot reach the cluster at {','.join(urls)}: {cause}") from None
        client.options["max_reconnect_attempts"] = -1
        # Those that did not answer at first were dropped.
        client.set_server_pool(list({*urls, *(known.geturl() for known in client.servers)}))
        version = client.connected_server_version
        if is_too_old(found := f"{version.major}.{version.minor}.{version.patch}"):
            raise ServiceError(f"the cluster runs nats-server {found}, and beliefmgr needs {OLDEST_SERVER}")
        yield client
    finally:
        with suppress(Exception), heeding_cancellation():
            async with asyncio.timeout(REQUEST_TIME):
                await client.close()


async def persist(attempt: Callable[[], Awaitable[T]], what: str, seconds: float | None = None) -> T:
    """Try until it works. Raises ServiceError after `seconds`, if given; otherwise warns of a long wait."""
    clock = asyncio.get_running_loop().time
    began = warned = clock()
    while True:
        try:
            return await attempt()
        except TROUBLE as error:
            cause = getattr(error, "description", None) or str(error) or "no answer"
        if seconds is not None and clock() > began + seconds:
            raise ServiceError(f"cannot {what}: {cause}")
        if clock() > warned + 15:
            log.warning("cannot %s: %s; still trying", what, cause, extra={"event": "waiting"})
            warned = clock()
        await asyncio.sleep(RETRY)
