"""The intake and the outbox, against a connection that records."""

import asyncio
import json

import pytest

from beliefmgr.identity import Settings
from beliefmgr.messages import Limits
from beliefmgr.service._connection import Delivery
from beliefmgr.service._engine import Batch, Engine, Receipt
from beliefmgr.service._errors import BrokerLost
from beliefmgr.service._intake import Intake
from beliefmgr.service._outbox import Outbox
from beliefmgr.service._pipeline import Pipeline
from beliefmgr.service._service import race
from beliefmgr.service._topics import Topics
from tests.service.harness import birth


class Recorder:
    def __init__(self, broken=False):
        self.broken, self.sent, self.acknowledged = broken, [], []

    def acknowledge(self, delivery):
        self.acknowledged.append(delivery.packet_id)

    async def send(self, topic, payload, *, retain):
        self.sent.append((topic, json.loads(payload)))

    async def flush(self):
        if self.broken:
            raise BrokerLost("gone")


async def test_what_a_broker_did_not_confirm_is_sent_again_but_never_over_newer_updates():
    outbox, second = Outbox(Topics("p")), Recorder()
    outbox.add(
        Batch({("s", "a"): {"seq": 1}, ("s", "b"): {"seq": 1}}, receipts=[Receipt("s", "r", "1", "x")])
    )
    with pytest.raises(BrokerLost):
        await outbox.run(Recorder(broken=True))
    outbox.add(Batch({("s", "a"): {"seq": 2}}))
    await race(outbox.run(second), outbox.emptied())
    assert second.sent == [
        ("p/s/tracks/a", {"seq": 2}),
        ("p/s/tracks/b", {"seq": 1}),
        ("p/s/receipts/r", {"id": "1", "status": "x", "reason": None}),
    ]


async def test_a_full_pipeline_withholds_acknowledgements_and_reports_dropped_qos_0():
    topics, connection = Topics("p"), Recorder()
    pipeline, outbox = Pipeline(Engine(Settings()), capacity=1), Outbox(topics)
    intake = Intake(topics, Limits(), pipeline, outbox)
    for number, qos in enumerate([1, 1, 0, 1, 0]):
        intake.receive(connection, Delivery("p/s/in", json.dumps(birth(number)).encode(), False, qos, number))
    assert connection.acknowledged == [0]

    async def deliver(batch):
        intake.advance()
        await asyncio.sleep(0)

    await race(pipeline.run(deliver), pipeline.drained())
    await race(outbox.run(connection), outbox.emptied())
    assert connection.acknowledged == [0, 1, 3]
    assert list(await pipeline.call(Engine.live)) == [("s", "0"), ("s", "1"), ("s", "3")]
    assert ["dropped 2 " in alert["reason"] for _, alert in connection.sent] == [True]
    assert pipeline.close(patience=60)
