"""Every release must take up revision_1.json. Never write it anew.

It is what NATS held after kill -9 of a worker of release f2b592d, which had been sent the story of
tests/service/state/revision_1 and a few messages that it rejected.
"""

import asyncio
import json
import shutil
from base64 import b64decode
from pathlib import Path
from secrets import token_hex

import msgspec
import pytest

from beliefmgr import identity
from beliefmgr.cluster import Worker, _admin
from beliefmgr.cluster.jetstream import Lease, Lost
from beliefmgr.identity import Settings
from beliefmgr.service import ServiceError
from tests.cluster.harness import Stage
from tests.cluster.rig import beliefs, until
from tests.service.harness import birth
from tests.service.state.stored import run
from tests.service.state.test_revision_1 import KEPT, carried_on, events

OLD = json.loads(Path(__file__).with_name("revision_1.json").read_text())
LAYOUT = "[cluster]\npartitions = 2\nlease = 1.0\nsnapshot_every = 3600\nstream_bytes = 8_000_000\n"


@pytest.fixture
async def empty(node, monkeypatch):
    """The old charter and nothing else."""
    monkeypatch.setattr(identity, "REVISION", max(2, identity.REVISION))
    async with Stage(node, f"site.{token_hex(4)}", LAYOUT) as stage:
        await stage.rig.cluster.records.put("charter", dict(OLD["records"])["charter"].encode())
        yield stage


@pytest.fixture
async def stage(empty):
    cluster = empty.rig.cluster
    for key, value in OLD["records"]:
        await cluster.records.put(key, value.encode())
    store = await cluster.js.object_store(cluster.names.snapshots)
    for name, data in OLD["snapshots"]:
        await store.put(name, b64decode(data))
    first = OLD["stream"][0][0]
    for position, scene, data in [(k, "trimmed", "") for k in range(1, first)] + OLD["stream"]:
        stored = await cluster.js.publish(cluster.names.inputs.replace("*", scene), data.encode())
        assert stored.seq == position
    await cluster.js.purge_stream(cluster.names.stream, seq=first)
    for update in OLD["retained"]:
        await empty.publish(empty.rig.topics.track(update["scene"], update["track"]), update, retain=True)
    return empty


async def revisions(stage):
    charter = json.loads((await stage.rig.cluster.records.get("charter")).value)
    return {charter["revision"], *(lease.record.revision for lease in await stage.rig.leases())}


async def shows_exactly(stage, expected):
    async def check():
        return await stage.rig.retained(len(expected)) == expected

    await until(check)


async def test_new_workers_take_it_up_whole_and_fence_the_old_one(stage, caplog):
    ((_, pack),) = OLD["snapshots"]
    expected = carried_on(msgspec.msgpack.decode(b64decode(pack))["scenes"]["yard"])
    sleeper = await Lease(stage.rig.cluster, 1).read()
    workers = await asyncio.gather(stage.start(), stage.start(identity=Settings(lateness=2.0)))
    with pytest.raises(Lost):
        await sleeper.write()
    await stage.shows(expected)
    await asyncio.gather(*map(stage.stop, workers))
    assert beliefs(await stage.rig.stored_scenes()) == expected
    assert await revisions(stage) == {identity.REVISION}
    assert sorted(getattr(record, "partition", -1) for record in events(caplog, "upgraded")) == [-1, 0, 1]


async def test_retained_tracks_gain_new_fields_though_no_message_touches_them(stage):
    await stage.stop(await stage.start())
    expected = beliefs(await stage.rig.stored_scenes())
    for key, update in expected.items():
        lacking = {field: value for field, value in update.items() if field != "unknown"}
        await stage.publish(stage.rig.topics.track(*key), lacking, retain=True)
    await stage.start()
    await shows_exactly(stage, expected)


async def test_a_new_worker_changes_nothing_while_an_old_one_runs(stage, caplog):
    cluster = stage.rig.cluster
    # So that the old worker's key does not expire, however slow the machine.
    config = (await cluster.js.stream_info(f"KV_{cluster.names.workers}")).config
    await cluster.js.update_stream(config, max_age=0)
    await cluster.workers.put("old", OLD["heartbeat"].encode())
    worker = Worker(stage.config, stage.local.url)
    stage.workers[worker] = asyncio.create_task(worker.run())
    await stage.until(lambda: events(caplog, "waiting"))
    assert await revisions(stage) == {1} and worker.status == "starting"
    await cluster.workers.delete("old")
    await stage.until(worker.online.is_set)
    assert await revisions(stage) == {identity.REVISION}


async def test_configure_still_adopts_the_release_but_keeps_the_settings_of_unsaved_input(stage):
    assert await _admin.configure(stage.local.url, stage.config, None, False) == "the release"
    assert await revisions(stage) == {identity.REVISION}
    with pytest.raises(ServiceError, match="in no snapshot"):
        await _admin.configure(stage.local.url, stage.config, Settings(), False)


async def test_an_old_folder_moves_into_an_old_cluster(empty, tmp_path):
    folder = shutil.copytree(KEPT / "state", tmp_path / "state")
    assert await _admin.move(folder, empty.local.url, empty.config) == 2
    with run(folder, lateness=2.0) as single:
        assert beliefs(await empty.rig.stored_scenes()) == single.beliefs()
    assert await revisions(empty) == {identity.REVISION}


async def test_a_new_default_does_not_keep_a_folder_out_of_an_old_cluster(empty, tmp_path):
    with run(tmp_path, lateness=2.0) as single:
        single.send(birth("a"))
    assert await _admin.move(tmp_path, empty.local.url, empty.config) == 1


async def test_a_newer_revision_is_refused(empty, monkeypatch, tmp_path):
    url, config = empty.local.url, empty.config
    with run(tmp_path, lateness=2.0) as single:
        single.send(birth("a"))
    with monkeypatch.context() as patch:
        patch.setattr(identity, "REVISION", identity.REVISION + 1)
        await _admin.configure(url, config, None, False)
    for attempt in (
        empty.start(),
        _admin.configure(url, config, None, True),
        _admin.move(tmp_path, url, config),
    ):
        with pytest.raises(ServiceError, match=r"newer release.*upgrade beliefmgr"):
            await attempt
    assert await revisions(empty) == {identity.REVISION + 1}
