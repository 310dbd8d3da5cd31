"""One connection to a broker, from connect to disconnect. A reconnection is a new one.

This is the only module that reaches past aiomqtt to its paho client, for what aiomqtt 2 lacks:
acknowledging a message only when we have it, taking messages without a queue that grows or discards, many
publications in flight without a task for each, MQTT 5's limits and refusals, and noticing a broker that
hangs up during the handshake. It also moves packets in bulk. paho makes a system call for each that it writes
and three for each that it reads, and after every one the event loop must wait for the engine's thread.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace
from hashlib import blake2b
from secrets import token_hex
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ._address import Address
from ._errors import BrokerLost, ServiceError
from ._race import heeding_cancellation
from .packets import FIRST_FAILURE, PUBLISH, publication

WINDOW = 200  # publications sent and not yet confirmed, each way
PATIENCE = 5.0  # seconds to wait for an answer to a connect or subscribe
LONGEST_TOPIC, LARGEST_PACKET = 65_535, 1 << 28  # bytes, in MQTT
PUBLISH_OVERHEAD = 10  # bytes of a packet beside its topic and payload, at most
BULK = 1 << 16  # bytes read or written at once
NEVER_EXPIRES = 0xFFFF_FFFF
NOT_AUTHORIZED = "Not authorized"

log = logging.getLogger("beliefmgr")
# paho logs every packet, and each failure that matters is raised as well.
_SILENT = logging.Logger("paho", logging.CRITICAL)


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int
    packet_id: int

    @property
    def ticket(self) -> str:
        """The same when a broker repeats the delivery. State folders store it, so its form must stay."""
        digest = blake2b(self.topic.encode() + b"\0" + self.payload, digest_size=8).hexdigest()
        return f"{self.packet_id:04x}{digest}"


Receiver = Callable[["Connection", Delivery], None]


def new_client_id() -> str:
    return f"beliefmgr{token_hex(7)}"  # 23 letters and digits, which every broker must accept


class Connection:
    """Every coroutine here raises BrokerLost once the connection has broken."""

    def __init__(self, address: Address, client: aiomqtt.Client, receive: Receiver | None) -> None:
        self.address = address
        self.refusal: str | None = None  # why a publication was last refused; only MQTT 5 tells
        self.largest_packet: int | None = None  # that the broker takes, in bytes; only MQTT 5 tells
        self._window = WINDOW
        self._client = client
        self._receive = receive
        self._unconfirmed: set[int] = set()  # packet ids
        self._progress = asyncio.Event()
        self._broken = asyncio.Event()
        self._paho: Any = client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._on_message
        self._bulk = _Bulk(self._paho, self._on_confirmation)
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_socket_register_write = self._on_output
        self._loop = asyncio.get_running_loop()

    async def subscribe(self, *filters: str, qos: int = 1) -> None:
        how: Any = qos
        if self.address.mqtt5:  # a resumed session is then not sent the retained messages again
            how = SubscribeOptions(qos, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
        with self._exchange():
            answers = await self._client.subscribe([(topic_filter, how) for topic_filter in filters])
        for topic_filter, answer in zip(filters, answers, strict=False):
            if getattr(answer, "is_failure", False):
                raise ServiceError(f"the broker at {self.address} refused the subscription to {topic_filter}")

    async def unsubscribe(self, *filters: str) -> None:
        with self._exchange():
            await self._client.unsubscribe(list(filters))

    def room(self, topic: str) -> int:
        """The most bytes that a payload on this topic can have. Negative if the topic itself is too long."""
        size = len(topic.encode())
        return (
            -1 if size > LONGEST_TOPIC else (self.largest_packet or LARGEST_PACKET) - size - PUBLISH_OVERHEAD
        )

    async def learn_largest_packet(self) -> None:
        """MQTT 3.1.1 does not tell it, but the same broker may tell a connection of MQTT 5."""
        if self.largest_packet is None and not self.address.mqtt5:
            with suppress(ServiceError, TimeoutError):
                async with asyncio.timeout(PATIENCE / 2), connect(replace(self.address, mqtt5=True)) as other:
                    self.largest_packet = other.largest_packet

    def acknowledge(self, delivery: Delivery) -> None:
        """Until this is called, the broker counts the message against its in-flight limit."""
        if not self._broken.is_set():
            self._paho.ack(delivery.packet_id, delivery.qos)

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1, in the order of the calls. Waits only while the window is full."""
        if not topic or "+" in topic or "#" in topic:  # the broker would hang up, as on the next
            raise ValueError(f"nothing can be published on the topic {topic!r:.100}")
        if len(payload) > self.room(topic):
            raise ValueError(
                f"{len(payload)} bytes on {topic:.100} are too many for the broker at {self.address}, "
                f"whose packets have at most {self.largest_packet or LARGEST_PACKET}"
            )
        await self._until_fewer_than(self._window)
        if self._paho.socket() is None:
            raise self._loss()
        packet_id = self._paho._mid_generate()
        self._bulk.write(publication(topic, payload, packet_id, retain=retain, mqtt5=self.address.mqtt5))
        self._unconfirmed.add(packet_id)

    async def flush(self) -> None:
        """Wait until the broker has confirmed all that was sent."""
        await self._until_fewer_than(1)

    async def watch(self) -> None:
        """Never returns."""
        await self._broken.wait()
        raise self._loss()

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        try:
            with heeding_cancellation():
                yield
        except aiomqtt.MqttError:
            raise self._loss() from None

    async def _until_fewer_than(self, count: int) -> None:
        while len(self._unconfirmed) >= count:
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

    def _on_connect(self, paho: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._window = min(WINDOW, getattr(properties, "ReceiveMaximum", WINDOW))
        self.largest_packet = getattr(properties, "MaximumPacketSize", None)
        self._client._on_connect(paho, userdata, flags, reason, properties)

    def _on_disconnect(self, *details: Any) -> None:
        if not self._client._connected.done():
            wish = "a client certificate" if self.address.tls else "TLS (mqtts://)"
            cause = f"it hung up; it may want {wish} or another version of MQTT"
            self._client._connected.set_exception(aiomqtt.MqttError(cause))
        self._client._on_disconnect(*details)

    def _on_output(self, _client: Any, _userdata: Any, sock: Any) -> None:
        def start_writing() -> None:
            if sock.fileno() >= 0:  # aiomqtt would watch a socket that has closed in the meantime
                self._loop.add_writer(sock.fileno(), self._paho.loop_write)

        self._loop.call_soon_threadsafe(start_writing)

    def _on_confirmation(self, _kind: str) -> int:
        body = self._paho._in_packet["packet"]
        if len(body) > 2 and body[2] >= FIRST_FAILURE:
            reason = str(ReasonCode(PacketTypes.PUBACK, identifier=body[2]))
            if reason != self.refusal:
                self.refusal = reason
                log.warning("the broker at %s refused a publication: %s", self.address, reason)
        self._unconfirmed.discard(int.from_bytes(body[:2]))
        self._progress.set()
        return 0


class _Bulk:
    """Has a paho client read and write many packets with one system call."""

    def __init__(self, paho: Any, on_confirmation: Callable[[str], int]) -> None:
        self._paho, self._receive, self._read_packet = paho, paho._sock_recv, paho.loop_read
        self._input, self._taken = b"", 0
        self._output: Any = None  # our latest entry in paho's queue
        paho._sock_recv, paho.loop_read = self._take, self._read_packets
        paho._handle_pubackcomp = on_confirmation  # paho does not know what we published

    def write(self, packet: bytes) -> None:
        queue = self._paho._out_packet
        if queue and queue[-1] is self._output and len(self._output["packet"]) < BULK:
            self._output["packet"] += packet
            self._output["to_process"] += len(packet)
        else:
            self._paho._packet_queue(PUBLISH, bytearray(packet), 0, 1)
            self._output = queue[-1]

    def _take(self, size: int) -> bytes:
        if self._taken == len(self._input):
            self._input, self._taken = self._receive(max(size, BULK)), 0
        data = self._input[self._taken : self._taken + size]
        self._taken += len(data)
        return data

    def _read_packets(self) -> int:
        """All that have been received, since the socket will not signal those again."""
        while not (failure := self._read_packet()) and self._taken < len(self._input):
            pass
        return int(failure)


@asynccontextmanager
async def connect(
    address: Address,
    receive: Receiver | None = None,
    *,
    client_id: str | None = None,
    will: tuple[str, bytes] | None = None,
    keepalive: int = 30,
    persistent: bool = False,
) -> AsyncIterator[Connection]:
    """`receive` must acknowledge each delivery, sooner or later. The will is a retained (topic, payload).

    If `persistent`, the broker keeps the subscriptions of `client_id` and queues for it while it is away.
    """
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        identifier=client_id or new_client_id(),
        tls_context=(address.context or ssl.create_default_context()) if address.tls else None,
        will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
        keepalive=keepalive,
        timeout=PATIENCE,
        max_inflight_messages=0,
        logger=_SILENT,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **_session_options(address.mqtt5, persistent),
    )
    connection = Connection(address, client, receive)
    opening = asyncio.create_task(_open(client, address))
    try:
        await asyncio.shield(opening)  # its thread cannot be cancelled, and would leave a connection behind
        watcher = asyncio.create_task(connection._notice_loss())
        try:
            yield connection
        finally:
            watcher.cancel()
            with suppress(aiomqtt.MqttError, TimeoutError), heeding_cancellation():
                async with asyncio.timeout(1):
                    await client.__aexit__(None, None, None)
    finally:
        connection._receive = None
        if opening.done():
            _close(client, opening)
        else:
            opening.add_done_callback(lambda _: _close(client, opening))


def _session_options(mqtt5: bool, persistent: bool) -> dict[str, Any]:
    if not mqtt5:
        return {"clean_session": not persistent}
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum = WINDOW  # or 65,535 unacknowledged payloads could pile up here
    if persistent:
        properties.SessionExpiryInterval = NEVER_EXPIRES
    return {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": not persistent, "properties": properties}


def _close(client: aiomqtt.Client, opening: asyncio.Task[None]) -> None:
    client._client._sock_close()  # aiomqtt leaves it open after a failed handshake or a timeout
    for future in (opening, client._disconnected):
        if future.done() and not future.cancelled():
            future.exception()  # or asyncio logs that nobody looked


async def _open(client: aiomqtt.Client, address: Address) -> None:
    try:
        await client.__aenter__()
    except aiomqtt.MqttCodeError as error:
        raise BrokerLost(f"the broker at {address} refused the connection: {error.rc}") from None
    except aiomqtt.MqttError as error:
        cause = str(error).rpartition("] ")[2].replace("Operation timed out", "nothing answered in MQTT")
        cause = cause.partition(" (_ssl.c")[0]
        if "certificate verify failed" in cause:
            cause += "; `ca_file` must name its authority, and the URL the host in its certificate"
        raise BrokerLost(f"cannot reach the broker at {address}: {cause}") from None
