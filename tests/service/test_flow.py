"""The intake and the outbox, against a connection that records."""

import asyncio
import json

import pytest

from beliefmgr.identity import Settings
from beliefmgr.messages import Limits
from beliefmgr.mqtt import BrokerLost, Delivery, Topics, race
from beliefmgr.service import Outbox, _overflow
from beliefmgr.service._intake import Intake
from beliefmgr.service.engine import Engine, Pipeline
from beliefmgr.service.state import StateError
from tests.service.harness import birth, mix


class Recorder:
    def __init__(self, broken=False):
        self.broken, self.sent, self.acknowledged = broken, [], []

    def acknowledge(self, delivery):
        self.acknowledged.append(delivery.packet_id)

    async def send(self, topic, payload, *, retain):
        self.sent.append((topic, json.loads(payload)))

    def room(self, topic):
        return 1 << 20

    async def learn_largest_packet(self):
        pass

    async def flush(self):
        if self.broken:
            raise BrokerLost("gone")


class Flow:
    def __init__(self):
        self.engine, self.connection = Engine(Settings()), Recorder()
        self.pipeline = Pipeline(self.engine, capacity=1)
        self.outbox = Outbox(Topics("p"), self.pipeline)
        self.intake = Intake(Topics("p"), Limits(), self.pipeline, self.outbox)

    def receive(self, content, packet_id, qos=1, scene="s"):
        payload = json.dumps(content).encode()
        self.intake.receive(self.connection, Delivery(f"p/{scene}/in", payload, False, qos, packet_id))

    async def work(self):
        async def deliver(batch):
            self.outbox.add(batch)
            self.intake.advance()
            await asyncio.sleep(0)

        await race(self.pipeline.run(deliver), self.pipeline.drained())

    async def publish(self):
        await race(self.outbox.run(self.connection, self.intake.advance), self.outbox.sent())


@pytest.fixture
def flow():
    flow = Flow()
    yield flow
    assert flow.pipeline.close(patience=60)


async def test_what_a_broker_did_not_confirm_is_sent_again_but_never_over_newer_updates(flow):
    flow.receive([birth("a", "A"), birth("b", "B"), birth("c", "C", id=1)], 1)
    await flow.work()
    with pytest.raises(BrokerLost):
        await flow.outbox.run(Recorder(broken=True))
    flow.receive(mix("a", "b"), 2)
    await flow.work()
    await flow.publish()
    assert [(topic, content.get("seq")) for topic, content in flow.connection.sent] == [
        ("p/s/tracks/a", 4),
        ("p/s/tracks/b", 4),
        ("p/s/tracks/c", 3),
        ("p/s/receipts/default", None),
    ]


async def test_qos_0_that_finds_the_pipeline_full_is_dropped_and_reported(flow):
    for number, qos in enumerate([1, 1, 0, 1, 0]):
        flow.receive(birth(number), number, qos)
    assert flow.connection.acknowledged == []
    await flow.work()
    await flow.publish()
    assert flow.connection.acknowledged == [0, 1, 3]
    assert flow.engine.live() == [("s", "0"), ("s", "1"), ("s", "3")]
    assert "dropped 2 " in flow.connection.sent[-1][1]["reason"]


async def test_acknowledgements_follow_the_last_commit_of_an_array_and_keep_their_order(flow):
    flow.pipeline._capacity = 1 << 20
    seen, work = [], flow.engine.work
    flow.engine.work = lambda: work(seconds=0)
    flow.pipeline.commit = lambda batch: seen.append((batch.applied[0][0], len(flow.connection.acknowledged)))
    flow.receive([birth(n) for n in range(3)], 1, scene="busy")
    flow.receive(birth("q"), 2, scene="quiet")
    await flow.work()
    assert seen == [("busy", 0), ("quiet", 0), ("busy", 0), ("busy", 0)]
    assert flow.connection.acknowledged == [1, 2]


async def test_after_a_failed_commit_nothing_is_acknowledged_or_shown(flow):
    def fail(batch):
        raise StateError("full")

    flow.pipeline.commit = fail
    flow.receive(birth("a", id=1), 1)
    with pytest.raises(StateError):
        await flow.work()
    flow.intake.advance()
    flow.outbox.touch([("s", "a")])
    with pytest.raises(StateError):
        await flow.publish()
    assert flow.connection.acknowledged == flow.connection.sent == []


async def test_a_redelivery_without_ids_is_applied_once_and_a_new_copy_again(flow):
    flow.receive([birth("a", "A"), birth("b", "B")], 1)
    flow.receive(mix("a", "b"), 2)
    await flow.work()
    flow.intake.disconnected()
    flow.receive(mix("a", "b"), 2)
    await flow.work()
    assert flow.engine.scenes["s"].seq == 3
    await flow.publish()
    flow.intake.disconnected()  # the broker has confirmed what followed the acknowledgement
    flow.receive(mix("a", "b"), 2)
    await flow.work()
    assert flow.engine.scenes["s"].seq == 4


@pytest.mark.parametrize("disk", [True, False])
async def test_input_past_the_limit_waits_on_disk_and_keeps_each_scenes_order(
    flow, disk, monkeypatch, caplog
):
    monkeypatch.setattr(_overflow, "FILE_BYTES", 500)
    monkeypatch.setattr(_overflow, "SPARE_BYTES", 0 if disk else 1 << 62)
    held = []
    flow.pipeline.commit = lambda _: held.append(flow.pipeline.held)
    for number in range(60):
        flow.receive(birth(number), number, scene="st"[number % 3 == 0])
    assert (flow.intake.overflow.size > 3_000) == disk
    assert len(caplog.records) == (not disk)
    await flow.work()
    assert max(held) < 500  # one payload
    assert flow.connection.acknowledged == list(range(60))
    assert list(flow.engine.scenes["t"].tracks) == [str(n) for n in range(0, 60, 3)]
    assert len(flow.engine.live()) == 60
    assert flow.intake.overflow.size == 0 and not flow.intake.overflow._files
