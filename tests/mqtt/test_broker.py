"""What we mend in amqtt, and what we take from aiomqtt's private client."""

import asyncio
import socket
import struct

import pytest

from beliefmgr.mqtt import EmbeddedBroker, connect
from beliefmgr.mqtt.exchange import _amqtt
from beliefmgr.mqtt.exchange._mailbox import Letter
from tests.service.harness import PATIENCE, peer, retained, until


def packet(kind, body):
    return bytes([kind, len(body)]) + body


def text(value):
    return struct.pack("!H", len(value)) + value


async def test_a_new_client_gets_no_retained_message_that_it_did_not_ask_for():
    async with EmbeddedBroker() as broker, peer(broker.address.port) as other:
        await other.client.publish("beliefmgr/status", b"online", qos=1, retain=True)
        await until(lambda: other.raw("status"))
        assert await retained(broker.address.port, "+/tracks/+") == {}
        assert await retained(broker.address.port, "status") == {"status": b"online"}


async def test_a_sender_that_leaves_at_once_loses_nothing():
    numbers = [b"%d" % n for n in range(200)]
    async with EmbeddedBroker() as broker, peer(broker.address.port) as listener:
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.address.port)
        writer.write(packet(0x10, text(b"MQTT") + b"\x04\x02\x00\x00" + text(b"brief")))
        await reader.readexactly(4)
        writer.write(b"".join(packet(0x30, text(b"beliefmgr/x") + n) for n in numbers) + packet(0xE0, b""))
        writer.close()
        await until(lambda: len(listener.heard) == len(numbers))
        assert listener.raw("x") == numbers


async def test_others_wait_until_the_first_client_has_subscribed():
    broker, heard = EmbeddedBroker(), []
    broker.admit_first("first")

    async def eager():
        async with connect(broker.address) as sensor:
            await sensor.send("x", b"early")
            await sensor.flush()

    async with broker:
        sending = asyncio.create_task(eager())
        await asyncio.sleep(0.1)
        async with connect(broker.address, lambda _, d: heard.append(d.payload), client_id="first") as first:
            await first.subscribe("x")
            await sending
            await until(lambda: heard)
    assert heard == [b"early"]


async def test_a_delivery_is_acknowledged_only_when_we_say():
    heard = []
    async with (
        EmbeddedBroker() as broker,
        connect(broker.address, lambda _, delivery: heard.append(delivery), client_id="us") as connection,
    ):
        await connection.subscribe("x")
        await connection.send("x", b"1")
        await until(lambda: heard)
        await connection.send("y", b"a round trip, which an automatic acknowledgement would precede")
        await connection.flush()
        mailbox = broker._exchange.mailboxes["us"]
        assert len(mailbox.unacknowledged) == 1
        connection.acknowledge(heard[0])
        await until(lambda: not mailbox.unacknowledged)


async def test_an_mqtt_5_client_is_told_that_its_version_is_not_spoken():
    async with EmbeddedBroker() as broker, asyncio.timeout(PATIENCE):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.address.port)
        receive_maximum = b"\x03\x21\x00\x14"
        writer.write(packet(0x10, text(b"MQTT") + b"\x05\x02\x00\x3c" + receive_maximum + text(b"")))
        assert await reader.readexactly(4) == packet(0x20, b"\x00\x01")
        writer.close()


async def bare(broker, name, *, keepalive=0, will=None, clean=True, topic=None):
    """A client that reads only when the test does. Returns its streams and whether a session was resumed."""
    sock = socket.socket()
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    sock.connect(("127.0.0.1", broker.address.port))
    reader, writer = await asyncio.open_connection(sock=sock)
    flags = 0x02 * clean | (0x2C if will else 0)
    last_words = text(b"beliefmgr/will") + text(will) if will else b""
    writer.write(packet(0x10, text(b"MQTT") + bytes([4, flags, 0, keepalive]) + text(name) + last_words))
    resumed = (await reader.readexactly(4))[2]
    if topic:
        writer.write(packet(0x82, b"\x00\x01" + text(topic) + b"\x01"))
        await reader.readexactly(5)
    return reader, writer, resumed


async def test_silent_clients_are_closed_and_their_wills_sent_but_not_one_that_we_hold_back():
    busy = True
    async with (
        asyncio.timeout(PATIENCE),
        EmbeddedBroker(0, lambda topic: topic.endswith("in"), lambda: busy) as broker,
        peer(broker.address.port) as listener,
    ):
        _, held, _ = await bare(broker, b"held", keepalive=1, will=b"held")
        held.write(packet(0x30, text(b"beliefmgr/in") + b"1"))
        await until(lambda: listener.raw("in"))
        held.write(packet(0x30, text(b"beliefmgr/in") + b"2") + packet(0xE0, b""))
        silent = await bare(broker, b"silent", keepalive=1, will=b"silent")
        halfway = await bare(broker, b"halfway", keepalive=1, will=b"halfway")
        halfway[1].write(b"\x30\x20\x00")
        assert await silent[0].read() == await halfway[0].read() == b""
        busy = False
        await until(lambda: len(listener.heard) >= 4)
        assert (listener.raw("in"), sorted(listener.raw("will"))) == ([b"1", b"2"], [b"halfway", b"silent"])
        assert list(await retained(broker.address.port, "will")) == ["will"]


@pytest.mark.parametrize("clean", [True, False])
async def test_a_superseded_connection_is_closed_and_the_new_one_served(clean):
    async with asyncio.timeout(PATIENCE), EmbeddedBroker() as broker, peer(broker.address.port) as other:
        old = await bare(broker, b"same", will=b"old", clean=clean, topic=b"x")
        reader, writer, resumed = await bare(broker, b"same", clean=clean, topic=b"y")
        assert await old[0].read() == b"" and resumed != clean
        await other.client.publish("y", b"!")
        assert await reader.readexactly(6) == packet(0x30, text(b"y") + b"!")
        await until(lambda: other.raw("will") == [b"old"])
        writer.close()
        await until(lambda: ("same" in broker._exchange.mailboxes) != clean)


async def test_a_resumed_session_gets_what_it_had_not_acknowledged_and_what_came_since():
    async with asyncio.timeout(PATIENCE), EmbeddedBroker() as broker, peer(broker.address.port) as other:
        reader, writer, _ = await bare(broker, b"node", will=b"gone", clean=False, topic=b"x")
        await other.client.publish("x", b"a", qos=1)
        await reader.readexactly(8)
        writer.close()
        await until(lambda: other.raw("will"))
        await other.client.publish("x", b"b", qos=1)
        reader, writer, _ = await bare(broker, b"node", clean=False)
        repeated, new = packet(0x3A, text(b"x") + b"\x00\x01a"), packet(0x32, text(b"x") + b"\x00\x02b")
        assert await reader.readexactly(16) == repeated + new


@pytest.mark.parametrize("away", [False, True])
async def test_a_subscriber_that_stops_reading_loses_its_session_and_others_nothing(away, monkeypatch):
    monkeypatch.setattr(_amqtt, "MOST_WAITING", 1 << 20)
    heard = []
    async with (
        asyncio.timeout(PATIENCE),
        EmbeddedBroker() as broker,
        connect(broker.address, lambda c, d: (c.acknowledge(d), heard.append(d.topic))) as good,
    ):
        await good.subscribe("x")
        _, writer, _ = await bare(broker, b"stuck", clean=False, topic=b"x")
        if away:
            writer.close()
        for count in range(1, 61):
            await good.send("x", bytes(200_000))
            await until(lambda count=count: len(heard) == count)
        assert "stuck" not in broker._exchange.mailboxes
        assert not (await bare(broker, b"stuck", clean=False))[2]


@pytest.mark.slow
async def test_more_retained_messages_than_packet_ids_all_arrive(caplog):
    topics = [f"t/{n:05}" for n in range(67_000)]
    async with asyncio.timeout(PATIENCE), EmbeddedBroker() as broker:
        broker._exchange._retained = {topic: Letter(topic, b"!", 1) for topic in topics}
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.address.port)
        writer.write(packet(0x10, text(b"MQTT") + b"\x04\x02\x00\x00" + text(b"")))
        writer.write(packet(0x82, b"\x00\x01" + text(b"t/+") + b"\x01"))
        await reader.readexactly(4 + 5)
        heard = []
        while len(heard) < len(topics):
            packets = list(struct.iter_unpack("!4s7s2s1s", await reader.readexactly(14 * 500)))
            heard += [topic.decode() for _, topic, _, _ in packets]
            writer.write(b"".join(packet(0x40, packet_id) for _, _, packet_id, _ in packets))
        writer.close()
    assert heard == topics and not caplog.records
