"""An array's receipts in one publication."""

import asyncio
import json

import pytest
from jsonschema import Draft202012Validator

from beliefmgr.client import Client
from beliefmgr.identity import Settings
from beliefmgr.messages import json_schema
from beliefmgr.service.engine import Engine, Payload, _answers, _engine, refuse
from tests.mqtt.mosquitto import OPEN, Mosquitto
from tests.service.harness import PATIENCE, birth, death, peer, service, until

REQUEST = {"type": "receipts", "source": "a", "id": "all"}
ARRAY = [
    birth("T1", "Ada", source="a", id=1),
    death("T9", source="a", id=2),
    birth("T2", source="b", id=3),
    birth("T3", source="a"),
    birth("T1", "Ada", source="a", id=1),
    {"type": "leave", "t": 4, "track": "T1", "source": "a", "id": 4},
]


async def test_a_group_holds_just_the_receipts_that_its_source_would_have_had():
    async with service() as served, peer(served.address.port) as node:
        await node.send(ARRAY, "plain")
        await node.send([REQUEST, *ARRAY], "asked")
        await node.settle("plain")
        await node.settle("asked")
    singly = node.on("plain/receipts/a")
    assert [receipt["status"] for receipt in singly] == ["applied", "rejected", "duplicate", "applied"]
    assert node.on("asked/receipts/a") == [
        {"id": "all", "status": "applied", "reason": None, "receipts": singly}
    ]
    assert node.on("asked/receipts/b") == node.on("plain/receipts/b")
    assert len(node.alerts("asked")) == len(node.alerts("plain")) == 1


def test_a_group_comes_with_its_arrays_last_batch_and_whole_again_after_a_redelivery():
    engine, data = Engine(Settings()), json.dumps([REQUEST, *ARRAY]).encode()
    for again, first in [(False, "applied"), (True, "duplicate")]:
        engine.submit(Payload("s", data, "ticket", again))
        *earlier, last = [engine.work(seconds=0) for _ in ARRAY]
        assert [r.source for batch in earlier for r in batch.receipts] == ["b"]
        assert [r.status for r in last.receipts[0].receipts] == [first, "rejected", "duplicate", first]


def test_a_group_keeps_its_place_among_other_receipts():
    engine = Engine(Settings())
    for payload in (birth("T5", id="before"), [REQUEST, *ARRAY], birth("T6", id="after")):
        engine.submit(Payload("s", json.dumps(payload).encode()))
    assert [r.id for r in engine.work(PATIENCE).receipts] == ["before", "3", "all", "after"]


def test_input_that_no_engine_will_see_is_refused_in_a_group():
    batch = refuse(Payload("s", json.dumps([REQUEST, *ARRAY]).encode()), "why", Settings().limits)
    other, group = batch.receipts
    assert (other.id, group.id, group.status) == ("3", "all", "applied")
    assert [(r.id, r.status, r.reason) for r in group.receipts] == [(id, "rejected", "why") for id in "1214"]


async def test_a_group_too_large_for_the_broker_comes_whole_in_parts(tmp_path):
    with Mosquitto(tmp_path, f"{OPEN}max_packet_size 1000") as broker:
        async with service(broker=broker.url, protocol="5"), peer(broker.port) as node:
            await node.send([{"type": "receipts", "id": "all"}, *({"id": n} for n in range(70))])
            await node.settle()
    parts = node.on("s/receipts/default")
    assert len(parts) > 1 and {part["id"] for part in parts} == {"all"}
    assert [receipt["id"] for part in parts for receipt in part["receipts"]] == list(map(str, range(70)))
    assert {alert["kind"] for alert in node.alerts()} == {"rejected"}


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        ([REQUEST, birth("T")], None),
        ([{"type": "receipts", "id": 7, "source": None}, birth("T")], None),
        ([birth("T"), REQUEST], "must be the first item"),
        ([{"type": "receipts"}, birth("T")], "`id`"),
        ([REQUEST | {"id": None}, birth("T")], "`id`"),
        ([REQUEST | {"source": ""}, birth("T")], "`source`"),
        ([REQUEST | {"t": 0}, birth("T")], "takes only"),
    ],
)
def test_the_engine_and_the_schema_agree_on_a_request_and_a_bad_one_costs_nothing_else(array, reason):
    engine = Engine(Settings())
    engine.submit(Payload("s", json.dumps(array).encode()))
    batch = engine.work(PATIENCE)
    assert [reason in alert["reason"] for alert in batch.alerts] == ([True] if reason else [])
    assert Draft202012Validator(json_schema()).is_valid(array) == (reason is None)
    assert engine.live() == [("s", "T")]


@pytest.mark.parametrize("known", [True, False], ids=["this release", "an earlier release"])
async def test_the_client_asks_unless_the_service_has_refused_to(known, monkeypatch):
    if not known:
        for module in (_answers, _engine):
            monkeypatch.setattr(module, "is_receipts_request", lambda _: False)
    async with service() as served, peer(served.address.port) as node, asyncio.timeout(PATIENCE):
        async with Client(str(served.address), scene="s") as client:
            for number in range(30):
                await client.send(birth(number))
                if number % 10 == 9:
                    await client.flush()
        await node.settle()
        await until(lambda: node.raw("s/tracks/29"))
    sizes = [len(receipt.get("receipts", [])) for receipt in node.on("s/receipts/default")]
    assert (set(sizes), len(node.alerts())) == (({10}, 0) if known else ({0}, 1))
