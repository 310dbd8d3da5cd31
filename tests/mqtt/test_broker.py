"""What we mend in amqtt, and what we take from aiomqtt's private client."""

import asyncio
import struct

from beliefmgr.mqtt import EmbeddedBroker, connect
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
        session, _ = broker._amqtt.sessions["us"]
        assert session.inflight_out_count == 1
        connection.acknowledge(heard[0])
        await until(lambda: session.inflight_out_count == 0)


async def test_an_mqtt_5_client_is_told_that_its_version_is_not_spoken():
    async with EmbeddedBroker() as broker, asyncio.timeout(PATIENCE):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker.address.port)
        receive_maximum = b"\x03\x21\x00\x14"
        writer.write(packet(0x10, text(b"MQTT") + b"\x05\x02\x00\x3c" + receive_maximum + text(b"")))
        assert await reader.readexactly(4) == packet(0x20, b"\x00\x01")
        writer.close()
