"""What is too large for a broker's packets."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from beliefmgr.client import Client
from beliefmgr.mqtt import Topics, _reconnect
from beliefmgr.service._sizes import Fitter
from tests.mqtt.mosquitto import OPEN, Mosquitto
from tests.service.harness import PATIENCE, birth, mix, peer, service, until


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
async def test_a_wide_update_is_shortened_and_a_large_message_rejected(tmp_path, monkeypatch, protocol):
    monkeypatch.setenv("BELIEFMGR_MQTT_PROTOCOL", protocol)
    monkeypatch.setattr(_reconnect, "FIRST_RETRY", 0.02)
    names, rejected = [f"{n:02}".ljust(60, "x") for n in range(30)], []
    with Mosquitto(tmp_path, f"{OPEN}max_packet_size 1000") as broker:
        async with (
            service(broker=broker.url),
            peer(broker.port) as listener,
            asyncio.timeout(PATIENCE),
            Client(broker.url, scene="s", on_rejected=lambda m, why: rejected.append(why)) as client,
        ):
            await client.send(birth("wide", "Ada"))
            for name in names:
                await client.send(birth(name[:2], name))
            await client.send(birth("large", belief=dict.fromkeys(names, 0.01)))
            for name in names:
                await client.send(mix("wide", name[:2], 0.01))
            await client.flush()
            await until(lambda: listener.alerts() and listener.on("s/tracks/wide")[-1]["seq"] == 61)
            update, picture = listener.on("s/tracks/wide")[-1], await client.picture()
    likeliest = ["Ada", *reversed(names)]
    assert update["p"] == pytest.approx(0.99**30)
    for candidates in (update["candidates"], picture["wide"]["candidates"]):
        assert len(candidates) > 5 and list(candidates) == likeliest[: len(candidates)]
    assert len(picture) == 31
    assert [alert["kind"] for alert in listener.alerts()] == ["too_large"]
    assert len(rejected) == 1 and "the broker takes" in rejected[0]
    # Under 3.1.1, the service and the client are each cut off once before they know.
    assert broker.log.read_text().count("oversize packet") == (0 if protocol == "5" else 2)


def test_a_reason_is_cut_but_a_belief_is_not():
    connection = SimpleNamespace(largest_packet=200, room=lambda topic: 200 - len(topic))
    fitter, topic = Fitter(Topics("p")), "p/a%20b/receipts/x"
    receipt = {"id": "1", "status": "rejected", "reason": "é" * 200}
    (_, cut), (alerts, alert) = fitter.fit(connection, topic, receipt)
    assert json.loads(cut) == receipt | {"reason": "é" * 68 + "..."} and len(cut) <= connection.room(topic)
    assert (alerts, json.loads(alert)["scene"]) == ("p/a%20b/alerts", "a b")
    leaving = {"id": "2", "status": "applied", "reason": None, "belief": {"x" * 200: 1.0}}
    ((_, alert),) = fitter.fit(connection, topic, leaving)
    assert "skipped" in json.loads(alert)["reason"]
    assert not list(fitter.fit(connection, topic, leaving))
