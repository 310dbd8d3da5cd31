"""Packets are written and read in bulk, past paho's public interface."""

import random
from dataclasses import replace

import pytest

from beliefmgr.mqtt import Address, connect
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import until


@pytest.mark.parametrize("mqtt5", [False, True])
async def test_payloads_of_every_size_arrive_whole_and_in_order(tmp_path, mqtt5):
    chance, heard = random.Random(0), []
    # Around the sizes at which a packet's length takes another byte, and past a socket's buffer.
    sizes = [*range(140), *range(16_365, 16_385), 65_536, 2_097_152, 6_000_000]
    sent = [(f"t/é{size}", chance.randbytes(size)) for size in chance.sample(sizes, len(sizes))]

    def receive(connection, delivery):
        connection.acknowledge(delivery)
        heard.append((delivery.topic, delivery.payload))

    with Mosquitto(tmp_path) as broker:
        async with connect(replace(Address.parse(broker.url), mqtt5=mqtt5), receive) as connection:
            await connection.subscribe("t/+")
            for topic, payload in sent:
                await connection.send(topic, payload)
            await connection.flush()
            await until(lambda: len(heard) == len(sent))
            with pytest.raises(ValueError, match="nothing can be published"):
                await connection.send("t/+", b"")
    assert heard == sent
