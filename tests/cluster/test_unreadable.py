"""Whatever gets into the stream, what follows it is applied."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from beliefmgr.cluster.jetstream import OrderedReader, _reader
from beliefmgr.cluster.jetstream._parser import TolerantParser
from beliefmgr.identity import Settings
from tests.cluster.rig import beliefs, births, replay


async def publish_raw(stage, scene, payload, headers=b""):
    """As a NATS client that checks nothing."""
    reader, writer = await asyncio.open_connection(*stage.local.url.removeprefix("nats://").split(":"))
    subject, size = stage.rig.cluster.names.inputs.encode().replace(b"*", scene), len(headers + payload)
    line = b"HPUB %s %d %d" % (subject, len(headers), size) if headers else b"PUB %s %d" % (subject, size)
    writer.write(
        b'CONNECT {"headers":true,"verbose":false}\r\n%s\r\n%s\r\nPING\r\n' % (line, headers + payload)
    )
    await reader.readuntil(b"PONG")
    writer.close()


async def test_no_topic_or_header_holds_a_partition_up(stage):
    worker, payload = await stage.start(), json.dumps(births(1)).encode()
    alerts = await stage.listen(f"{stage.prefix}/+/alerts")
    for scene in ("a\vb", "x" * 5000):
        await stage.publish(f"{stage.prefix}/{scene}/in", births(1))
    for scene in (b"\xff", b"%FF+#\x01", b"a/b"):
        await publish_raw(stage, scene, payload)
    await publish_raw(stage, b"cut", payload, b"NATS/1.0")
    await publish_raw(stage, b"odd", payload, b"NATS/1.0 \xff\xff\xff \xff\r\n\r\n")
    later = [f"s{number}" for number in range(8)]
    assert {stage.rig.cluster.names.partition_of(name, 4) for name in later} == {0, 1, 2, 3}
    for scene in later:
        await stage.publish(stage.rig.topics.input(scene), births(1))
    sent = dict.fromkeys(["a\vb", "a/b", "cut", "odd", *later], births(1))
    await stage.shows(beliefs(replay(sent, Settings())))
    await stage.until(lambda: len(alerts) == 3)
    assert {topic.split("/")[-2] for topic, _ in alerts} == {"x" * 5000, "%FF", "%FF%2B%23%01"}
    assert worker.status == "online" and stage.rig.cluster.client.stats["reconnects"] == 0


@pytest.mark.parametrize("step", [1, 7, 1000])
async def test_the_parser_reads_subjects_that_older_servers_let_through(step):
    heard = []

    async def note(*parts):
        heard.append(parts)

    wire = b"MSG a\r\n\tb 1 re 4\r\nMSG \r\nPING\r\nHMSG \xff 2  3 5\r\nhdrok\r\nMSG c 3 0\r\n\r\n"
    parser = TolerantParser(SimpleNamespace(_process_msg=note, _process_ping=note))
    for start in range(0, len(wire), step):
        await parser.parse(wire[start : start + step])
    assert heard == [
        (1, b"a\r\n\tb", b"re", b"MSG ", b""),
        (),
        (2, "\ufffd".encode(), b"", b"ok", b"hdr"),
        (3, b"c", b"", b"", b""),
    ]


def lose_deliveries(patch):
    receive = OrderedReader._receive

    async def lose(self, message):
        if not message.reply:
            await receive(self, message)

    patch.setattr(OrderedReader, "_receive", lose)
    patch.setattr(_reader, "PULL_TIME", 0.1)


async def test_entries_that_cannot_be_delivered_are_fetched_singly(stage, monkeypatch):
    cluster, read = stage.rig.cluster, []
    for number in range(5):
        await cluster.js.publish(cluster.names.inputs.replace("*", "s"), b"%d" % number)
    lose_deliveries(monkeypatch)
    async with OrderedReader(cluster.client, cluster.names.stream, f"{cluster.names.stream}.>", 1) as reader:
        while not reader.exhausted:
            await reader.wait()
            read += [(entry.position, entry.data) for entry in reader.take()]
    assert read == [(2, b"1"), (3, b"2"), (4, b"3"), (5, b"4")]


async def test_a_reader_that_gets_nowhere_shows_in_the_health(stage, monkeypatch, caplog):
    worker = await stage.start()
    with monkeypatch.context() as patch:
        lose_deliveries(patch)
        patch.setattr(OrderedReader, "_fetch_singly", lambda _: asyncio.sleep(0))
        patch.setattr("beliefmgr.cluster._partition.STALL", 0.5)
        await stage.publish(stage.rig.topics.input("s"), births(1))
        await stage.until(lambda: worker.status == "stalled" and "no progress" in caplog.text)
    await stage.shows(beliefs(replay({"s": births(1)}, Settings())))
    assert worker.status == "online"
