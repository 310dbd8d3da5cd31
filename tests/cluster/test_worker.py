import asyncio
import json
from itertools import chain, islice

import msgspec
import pytest

from beliefmgr import identity
from beliefmgr.client import Client
from beliefmgr.cluster import _admin
from beliefmgr.cluster.jetstream import Lease, Lost, OrderedReader
from beliefmgr.identity import Settings
from beliefmgr.messages import parse
from beliefmgr.service import ServiceError
from tests.cluster.rig import Sensors, beliefs, births, replay, traffic, until
from tests.service.state.stored import run

NAMES = ["a.b", ".", "..a.", "%", "~", "a/b 1", "é", "*", ">", "$x"]


def story(seed, length=30):
    return births(4) + list(islice(chain.from_iterable(traffic(seed, 4, turnover=0.2)), length))


async def test_any_name_works_through_the_client_and_storage_is_trimmed(stage):
    rig, cluster = stage.rig, stage.rig.cluster
    status = await stage.listen(rig.topics.status)
    worker = await stage.start()
    sent = {name: [*story(name), {"type": "birth", "t": 1, "track": name}] for name in NAMES}
    expected = beliefs(replay(sent, Settings()))

    async def send(name):
        async with Client(stage.local.brokers[0], scene=name, source=name, prefix=stage.prefix) as client:
            for message in sent[name]:
                await client.send(message)
            await client.flush()
            assert {(name, track) for track in await client.picture()} == {
                k for k in expected if k[0] == name
            }
            async for track, update in client.updates():
                if track == name:
                    return update

    assert await asyncio.gather(*map(send, NAMES)) == [expected[name, name] for name in NAMES]
    await stage.shows(expected)
    await stage.stop(worker)
    await stage.until(lambda: status[-1][1] == b"offline")
    assert (rig.topics.status, b"online") in status
    assert beliefs(await rig.stored_scenes()) == expected
    assert (await cluster.js.stream_info(cluster.names.stream)).state.messages == 0
    named = [lease.record.snapshot for lease in await rig.leases() if lease.record.snapshot]
    assert sorted(await cluster.snapshots.names()) == sorted(named)
    for lease in await rig.leases():
        for name in await cluster.snapshots.get(lease.record.snapshot):
            assert cluster.names.partition_of(name, 4) == lease.number


async def test_an_array_gets_its_receipts_together_and_may_be_sent_again(stage):
    heard = await stage.listen(stage.rig.topics.receipts("hall", None))
    await stage.start()
    array = [{"type": "receipts", "id": "all"}, *(m | {"id": n} for n, m in enumerate(births(3)))]
    for _ in range(2):
        await stage.publish(stage.rig.topics.input("hall"), array)
    await stage.until(lambda: len(heard) == 2)
    assert [[(r["id"], r["status"]) for r in json.loads(group)["receipts"]] for _, group in heard] == [
        [(id, status) for id in "012"] for status in ("applied", "duplicate")
    ]


async def test_a_replay_applies_messages_without_ids_once_and_puts_retained_tracks_right(stage, monkeypatch):
    topics = stage.rig.topics

    async def never(*_):
        await asyncio.Event().wait()

    sent = {"room:1": story(1), "hall": story(2)}
    expected = beliefs(replay(sent, Settings()))
    alerts = await stage.listen(f"{stage.prefix}/+/alerts")
    with monkeypatch.context() as patch:
        patch.setattr("beliefmgr.cluster._partition.Partition._store", never)
        first = await stage.start()
        await stage.publish(f"{stage.prefix}/%FF/in", births(1))
        await stage.publish(f"{stage.prefix}/room:1/in", sent["room:1"])  # not percent-encoded
        await stage.publish(topics.input("hall"), sent["hall"])
        await stage.shows(expected)
        await stage.until(lambda: alerts)
        await stage.crash(first)
    assert "percent-encoded" in json.loads(alerts[0][1])["reason"]
    for key in (("hall", "ghost"), next(iter(expected))):
        await stage.publish(topics.track(*key), {"stale": True}, retain=True)
    second = await stage.start()
    await stage.shows(expected)
    await stage.stop(second)
    assert beliefs(await stage.rig.stored_scenes()) == expected


async def test_an_old_owner_can_write_nothing(stage):
    cluster = stage.rig.cluster
    old, rival = [await Lease(cluster, 0).read() for _ in range(2)]
    await old.claim("old")
    with pytest.raises(Lost):
        await rival.claim("rival")
    new = await Lease(cluster, 0).read()
    await new.claim("new")
    await new.write(snapshot="newer", position=9)
    for changes in ({"snapshot": "older", "position": 5}, {"owner": None}, {}):
        with pytest.raises(Lost):
            await old.write(**changes)
    assert (await Lease(cluster, 0).read()).record == new.record


async def test_the_reader_goes_on_in_order_when_its_consumer_is_lost(stage):
    cluster, read = stage.rig.cluster, []
    for number in range(300):
        await cluster.js.publish(cluster.names.inputs.replace("*", "s"), b"%d" % number)
    async with OrderedReader(cluster.client, cluster.names.stream, f"{cluster.names.stream}.>") as reader:
        await reader.wait()
        for consumer in await cluster.js.consumers_info(cluster.names.stream):
            await cluster.js.delete_consumer(cluster.names.stream, consumer.name)
        while len(read) < 300:
            await reader.wait()
            read += [int(entry.data) for entry in reader.take()]
    assert read == list(range(300))


async def test_settings_change_only_on_request_and_for_all(stage, monkeypatch):
    url, other = stage.local.url, Settings(surprise=0.2)
    with pytest.raises(ServiceError, match=r"differs from the cluster's \(surprise\)"):
        await stage.start(identity=other)
    messages = story(3, 60)
    worker = await stage.start()
    async with Sensors(stage.rig) as sensors:
        await sensors.send("s", messages[:30])
        with pytest.raises(ServiceError, match="stop the cluster's workers"):
            await _admin.configure(url, stage.config, other, False)
        await stage.stop(worker)
        monkeypatch.setattr(identity, "REVISION", identity.REVISION + 1)
        assert await _admin.configure(url, stage.config, other, False) == "surprise, the release"
        worker = await stage.start()  # with no settings of its own
        await sensors.send("s", messages[30:])
    scene = replay({"s": messages[:30]}, Settings())["s"]
    scene.reconfigure(other)
    for message in messages[30:]:
        scene.step(parse(message))
    await stage.shows(beliefs({"s": scene}))
    assert beliefs({"s": scene}) != beliefs(replay({"s": messages}, Settings()))
    await stage.crash(worker)

    async def expired():
        return not await stage.rig.cluster.heartbeats()

    await until(expired)
    with pytest.raises(ServiceError, match="in no snapshot"):
        await _admin.configure(url, stage.config, Settings(), False)


async def test_a_state_folder_moves_in_with_its_memory_of_ids(stage, tmp_path):
    url, sent = stage.local.url, {name: story(name) for name in NAMES}
    with run(tmp_path / "state") as single:  # it ends as in a crash, so the scenes are in its journal
        for name, messages in sent.items():
            single.send([m | {"source": "s", "id": f"{name}-{k}"} for k, m in enumerate(messages[:20])], name)
        with pytest.raises(ServiceError, match="stop it first"):
            await _admin.move(tmp_path / "state", url, stage.config)
    for _ in range(2):
        assert await _admin.move(tmp_path / "state", url, stage.config) == len(NAMES)
    worker = await stage.start()
    await stage.shows(beliefs(replay({name: messages[:20] for name, messages in sent.items()}, Settings())))
    async with Sensors(stage.rig) as sensors:
        await asyncio.gather(*(sensors.send(name, messages) for name, messages in sent.items()))
    await stage.stop(worker)
    with pytest.raises(ServiceError, match="already has another scene"):
        await _admin.move(tmp_path / "state", url, stage.config)
    assert beliefs(await stage.rig.stored_scenes()) == beliefs(replay(sent, Settings()))
    with run(tmp_path / "other", surprise=0.2), pytest.raises(ServiceError, match="not a state folder"):
        await _admin.move(tmp_path / "missing", url, stage.config)
    with pytest.raises(ServiceError, match=r"settings differ from the cluster's \(surprise\)"):
        await _admin.move(tmp_path / "other", url, stage.config)


async def test_format_1_is_read_and_a_later_one_is_refused(stage):
    cluster = stage.rig.cluster
    record = b'{"format":1,"revision":1,"settings":{},"epoch":2,"owner":null,"snapshot":"0-2-a","position":7}'
    await cluster.records.put("partition.0", record)
    store = await cluster.js.object_store(cluster.names.snapshots)
    await store.put("0-2-a", msgspec.msgpack.encode({"format": 1, "scenes": {"s": b"dump"}}))
    lease = await Lease(cluster, 0).read()
    assert (lease.record.position, await cluster.snapshots.get(lease.record.snapshot)) == (7, {"s": b"dump"})
    await store.put("0-2-a", msgspec.msgpack.encode({"format": 2, "scenes": {}}))
    for name, cause in (("0-2-a", "upgrade beliefmgr"), ("gone", "missing")):
        with pytest.raises(ValueError, match=cause):
            await cluster.snapshots.get(name)
    await cluster.records.put("charter", b'{"format":2}')
    with pytest.raises(ServiceError, match="upgrade beliefmgr"):
        await stage.start()


async def test_a_track_is_handed_over_once_between_scenes(stage):
    await stage.start()
    url, first = (
        stage.local.brokers[0],
        [*births(2), {"type": "mix", "t": 1, "tracks": ["T0", "T1"], "p": 0.25}],
    )
    async with (
        Client(url, scene="west", source="w", prefix=stage.prefix) as west,
        Client(url, scene="east", source="e", prefix=stage.prefix) as east,
    ):
        for message in first:
            await west.send(message)
        for _ in range(2):
            await west.hand_over("T0", east, t=2, as_track="E")
        async for track, update in east.updates():
            assert (track, update["seq"]) == ("E", 1)
            assert update["candidates"] == pytest.approx({"I0": 0.75, "I1": 0.25})
            break
