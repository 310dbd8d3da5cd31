"""What a worker does when NATS's internals are not as it expects. Each test alters a real node of its own."""

import pytest

from beliefmgr.cluster import LocalCluster, _maintenance
from beliefmgr.cluster.jetstream import RETAINED_STREAM, RetainedStore, Unexpected
from beliefmgr.identity import Settings
from tests.cluster.rig import beliefs, births, replay, until


@pytest.fixture
def node(tmp_path):
    with LocalCluster(tmp_path, nodes=1) as local:
        yield local


async def test_each_difference_is_named(stage):
    js, store = stage.rig.cluster.js, RetainedStore(stage.rig.cluster)
    await stage.publish(stage.rig.topics.status, {"msg": "b25saW5l"}, retain=True)
    await until(lambda: js.get_last_msg(RETAINED_STREAM, "$MQTT.rmsgs.>"))
    await store.check(status_stored=False)
    with pytest.raises(Unexpected, match="payloads as they were sent"):
        await store.check(status_stored=True)
    with pytest.raises(Unexpected, match="replica"):
        await store.replicate_feeds(3)
    (feed,) = await js.consumers_info(RETAINED_STREAM)
    await js.delete_consumer(RETAINED_STREAM, feed.name)
    with pytest.raises(Unexpected, match="no consumer"):
        await store.check(status_stored=False)
    await js.update_stream((await js.stream_info(RETAINED_STREAM)).config, max_msgs_per_subject=2)
    with pytest.raises(Unexpected, match="one message for each"):
        await store.check(status_stored=False)


async def test_a_worker_says_so_and_still_puts_live_tracks_right(stage, monkeypatch, caplog):
    monkeypatch.setattr(_maintenance, "TICK", 0.02)
    expected = beliefs(replay({"s": births(1)}, Settings()))
    first = await stage.start()
    await stage.publish(stage.rig.topics.input("s"), births(1))
    await stage.shows(expected)
    await stage.stop(first)
    assert "does not know" not in caplog.text
    await stage.publish(stage.rig.topics.track("s", "T0"), {"stale": True}, retain=True)
    for module in ("jetstream._retained_store", "_audit"):
        monkeypatch.setattr(f"beliefmgr.cluster.{module}.RETAINED_STREAM", "renamed")
    await stage.start()
    await stage.shows(expected)
    assert caplog.text.count("does not know (STREAM.INFO of renamed gave: stream not found)") == 1
