"""One connection to a broker, from connect to disconnect. A reconnection is a new one.

This is the only module that reaches past aiomqtt to its paho client, for three things aiomqtt 2 lacks:
acknowledging a message only when we have it, taking messages without a queue that grows or discards, and
many publications in flight without a task for each.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from secrets import token_hex
from typing import Any, NamedTuple

import aiomqtt

from ._address import Address
from ._errors import BrokerLost, ServiceError

WINDOW = 200  # publications sent and not yet confirmed
PATIENCE = 5.0  # seconds to wait for an answer to a connect or subscribe

# paho logs every packet, and each failure that matters is raised as well.
_SILENT = logging.Logger("paho", logging.CRITICAL)


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int
    packet_id: int


Receiver = Callable[["Connection", Delivery], None]


def new_client_id() -> str:
    return f"beliefmgr{token_hex(7)}"  # 23 letters and digits, which every broker must accept


class Connection:
    """Every coroutine here raises BrokerLost once the connection has broken."""

    def __init__(self, address: Address, client: aiomqtt.Client, receive: Receiver | None) -> None:
        self.address = address
        self._client = client
        self._receive = receive
        self._unconfirmed = 0
        self._progress = asyncio.Event()
        self._broken = asyncio.Event()
        self._paho = client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._on_message
        self._paho.on_publish = self._on_publish

    async def subscribe(self, topic_filter: str) -> None:
        try:
            (answer,) = await self._client.subscribe(topic_filter, qos=1)
        except aiomqtt.MqttError:
            raise self._loss() from None
        if getattr(answer, "is_failure", False):
            raise ServiceError(f"the broker at {self.address} refused the subscription to {topic_filter}")

    def acknowledge(self, delivery: Delivery) -> None:
        """Until this is called, the broker counts the message against its in-flight limit."""
        if not self._broken.is_set():
            self._paho.ack(delivery.packet_id, delivery.qos)

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1, in the order of the calls. Waits only while the window is full."""
        await self._until_fewer_than(WINDOW)
        if self._paho.publish(topic, payload, 1, retain).rc:
            raise self._loss()
        self._unconfirmed += 1

    async def flush(self) -> None:
        """Wait until the broker has confirmed all that was sent."""
        await self._until_fewer_than(1)

    async def watch(self) -> None:
        """Never returns."""
        await self._broken.wait()
        raise self._loss()

    async def _until_fewer_than(self, count: int) -> None:
        while self._unconfirmed >= count:
            if self._broken.is_set():
                raise self._loss()
            self._progress.clear()
            await self._progress.wait()

    async def _notice_loss(self) -> None:
        # Messages bypass aiomqtt's queue, so its iterator wakes for nothing but a disconnection.
        try:
            with suppress(aiomqtt.MqttError):
                await anext(self._client.messages)
        finally:
            self._broken.set()
            self._progress.set()

    def _loss(self) -> BrokerLost:
        return BrokerLost(f"lost the connection to the broker at {self.address}")

    def _on_message(self, _client: Any, _userdata: Any, message: Any) -> None:
        if self._receive:
            self._receive(
                self, Delivery(message.topic, message.payload, message.retain, message.qos, message.mid)
            )

    def _on_publish(self, *_: Any) -> None:
        self._unconfirmed -= 1
        self._progress.set()


@asynccontextmanager
async def connect(
    address: Address,
    receive: Receiver | None = None,
    *,
    client_id: str | None = None,
    will: tuple[str, bytes] | None = None,
    keepalive: int = 30,
) -> AsyncIterator[Connection]:
    """`receive` must acknowledge each delivery, sooner or later. The will is a retained (topic, payload)."""
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        identifier=client_id or new_client_id(),
        tls_context=ssl.create_default_context() if address.tls else None,
        will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
        keepalive=keepalive,
        timeout=PATIENCE,
        max_inflight_messages=0,
        logger=_SILENT,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    connection = Connection(address, client, receive)
    try:
        await _open(client, address)
        watcher = asyncio.create_task(connection._notice_loss())
        try:
            yield connection
        finally:
            watcher.cancel()
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(1):
                    await client.__aexit__(None, None, None)
    finally:
        client._client._sock_close()  # aiomqtt leaves it open after a failed handshake or a timeout


async def _open(client: aiomqtt.Client, address: Address) -> None:
    try:
        await client.__aenter__()
    except aiomqtt.MqttCodeError as error:
        raise BrokerLost(f"the broker at {address} refused the connection: {error.rc}") from None
    except aiomqtt.MqttError as error:
        cause = str(error).rpartition("] ")[2].replace("Operation timed out", "nothing answered in MQTT")
        raise BrokerLost(f"cannot reach the broker at {address}: {cause}") from None
