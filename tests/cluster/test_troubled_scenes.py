"""In a cluster: scenes that cannot be restored, that rest or are removed, hindsight, and fatal messages."""

import json
from itertools import islice
from secrets import token_hex

import msgspec
import pytest
from msgspec.structs import replace

from beliefmgr import Smoother
from beliefmgr.service._config import HindsightConfig
from tests.cluster.harness import QUICK, Stage
from tests.service.harness import birth, death, mix
from tests.service.mortal import life
from tests.service.stories import assert_no_moment_skipped, swaps

ONE = QUICK.replace("partitions = 4", "partitions = 1")


def payloads(heard):
    return [json.loads(payload) for _, payload in heard]


async def test_scenes_are_set_aside_put_to_rest_and_removed(node):
    async with Stage(node, token_hex(4), ONE + "[identity.limits]\nscenes = 2\n") as stage:
        topics, cluster = stage.rig.topics, stage.rig.cluster
        receipts = await stage.listen(f"{stage.prefix}/+/receipts/+")
        alerts = await stage.listen(topics.alerts("bad"))

        async def status(scene, *messages):
            id = messages[-1].get("id") or token_hex(4)
            receipts.clear()
            await stage.publish(topics.input(scene), [*messages[:-1], messages[-1] | {"id": id}])
            await stage.until(lambda: receipts)
            return payloads(receipts)[0]["status"]

        worker = await stage.start()
        assert (
            await status("bad", birth("x"))
            == await status("visit", birth("a"), death("a", id="v"))
            == "applied"
        )
        assert await status("good", birth("g")) == "applied"
        await stage.stop(worker)
        (lease,) = await stage.rig.leases()
        pack = await cluster.snapshots.read(lease.record.snapshot)
        spoilt = replace(pack, scenes=pack.scenes | {"bad": b"spoilt"})
        await lease.write(snapshot=await cluster.snapshots.put(0, lease.record.epoch, spoilt))

        worker = await stage.start()
        assert list(worker.set_aside) == ["bad"] and list(worker.engines[0].scenes) == ["good"]
        assert await status("bad", birth("y")) == "rejected" and payloads(alerts)[0]["kind"] == "set_aside"
        assert await status("visit", death("a", id="v")) == "duplicate"
        await stage.stop(worker)
        (lease,) = await stage.rig.leases()
        assert b"spoilt" in (await cluster.snapshots.read(lease.record.snapshot)).aside["bad"]

        worker = await stage.start()
        for scene in ("bad", "good"):
            assert await status(scene, {"type": "remove_scene", "scene": scene}) == "applied"
        await stage.shows({})
        await stage.stop(worker)
        assert list(await stage.rig.stored_scenes()) == ["visit"] and not (await stage.start()).set_aside


@pytest.mark.slow
async def test_hindsight_skips_no_moment_over_a_crash_and_a_hand_over(stage):
    messages, smoother = list(islice(swaps(), 240)), Smoother(lag=3)
    expected = [update for message in messages for update in smoother.apply(message | {"scene": "s"})]
    heard = await stage.listen(stage.rig.topics.history("s"))
    for start, end in [(0, stage.stop), (80, stage.crash), (160, stage.stop)]:
        worker = await stage.start(hindsight=HindsightConfig(lag=3))
        await stage.publish(stage.rig.topics.input("s"), messages[start : start + 80])
        await stage.until(lambda start=start: heard and payloads(heard[-1:])[0]["seq"] > start + 10)
        await end(worker)
    await stage.until(lambda: payloads(heard[-1:])[0]["seq"] >= expected[-1]["seq"])
    assert_no_moment_skipped(payloads(heard), expected)


@pytest.mark.slow
async def test_a_message_that_kills_workers_is_set_aside(node):
    async with Stage(node, token_hex(4), ONE) as stage:
        topics = stage.rig.topics
        receipts = await stage.listen(topics.receipts("s", None))
        await stage.publish(topics.input("s"), birth("a", "A"))
        await stage.publish(
            topics.input("s"), [birth("b", "B"), mix("a", "b", 0.5, id="x"), mix("a", "b", id=2)]
        )
        command = [
            "serve",
            "--cluster",
            node.url,
            "--broker",
            node.brokers[0],
            "--config",
            stage.rig.settings,
        ]
        (lease,) = await stage.rig.leases()
        await lease.write(owner="dead", deaths=1)  # two deaths are past, which saves waiting out their leases
        lives = 0
        while len(receipts) < 2:
            lives += 1
            assert lives <= 3
            with life(*command, poison="x") as worker:
                await stage.until(lambda worker=worker: len(receipts) == 2 or not worker.is_alive())
        assert [receipt["status"] for receipt in payloads(receipts)] == ["rejected", "applied"]
        assert (await stage.rig.retained(2))["s", "a"]["p"] == 0.75


async def test_a_partition_with_no_readable_snapshot_refuses_its_input_until_it_has_one(node, monkeypatch):
    monkeypatch.setattr("beliefmgr.cluster._partition.DAMAGE_RETRY", 0.5)
    async with Stage(node, token_hex(4), ONE) as stage:
        topics, cluster = stage.rig.topics, stage.rig.cluster
        receipts = await stage.listen(topics.receipts("s", None))
        (lease,) = await stage.rig.leases()
        await lease.write(snapshot="0-0-lost")
        await stage.publish(topics.input("s"), birth("before", id=1))
        worker = await stage.start()
        assert "missing" in worker.set_aside["partition 0"]
        await stage.publish(topics.input("s"), birth("during", id=2))
        await stage.until(lambda: receipts)
        await cluster.snapshots._store.put("0-0-lost", msgspec.msgpack.encode({"format": 1, "scenes": {}}))
        await stage.until(lambda: len(receipts) == 2)
        assert [(r["id"], r["status"]) for r in payloads(receipts)] == [("2", "rejected"), ("1", "applied")]
        assert not worker.set_aside and list(await stage.rig.retained(1)) == [("s", "before")]
