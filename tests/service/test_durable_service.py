"""The whole service with its state folder, on real brokers and as a real process."""

import asyncio
import json
import logging
import socket
import subprocess
import sys

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from beliefmgr.formats import read_config
from beliefmgr.mqtt import MqttConfig
from beliefmgr.service import Config, ServiceError, running
from beliefmgr.service.http import HttpConfig, _server
from tests.mqtt.mosquitto import Mosquitto
from tests.service.crashes import crashes
from tests.service.harness import PATIENCE, birth, death, mix, observe, peer, retained, service, until
from tests.service.state.stored import run


@pytest.mark.slow
async def test_kills_and_broker_restarts_under_load_lose_and_repeat_nothing(tmp_path):
    assert "equal a clean replay" in await crashes(tmp_path, kills=2, restarts=2)


async def test_a_restart_on_the_embedded_broker_brings_the_beliefs_back(tmp_path):
    async with service(state=tmp_path) as first, peer(first.address.port) as node:
        await node.send([birth("a", "A"), birth("b", "B"), mix("a", "b", id=1)])
        await node.settle()
        before = await retained(first.address.port)
    async with service(state=tmp_path) as second, peer(second.address.port) as node:
        await node.send(mix("a", "b", id=1))
        await node.settle()
        assert node.on("s/receipts/default")[0]["status"] == "duplicate"
        assert len(before) == 2 and await retained(second.address.port) == before


async def test_retained_tracks_that_ended_or_vanished_meanwhile_are_cleared(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with service(broker=broker.url), peer(broker.port) as node:
            await node.send([birth("a", "A"), birth("b/1", "B")])
            await node.send(birth("a"), "vanished")
            await node.settle("vanished")
        with run(tmp_path / "state", clean=True) as offline:
            offline.send([birth("a", "New"), birth("b/1"), death("b/1")])
        async with service(state=tmp_path / "state", broker=broker.url):
            kept = await retained(broker.port)
    assert {topic: json.loads(update)["identity"] for topic, update in kept.items()} == {"s/tracks/a": "New"}


async def test_a_disk_that_fills_stops_the_service_and_the_broker_keeps_the_message(tmp_path):
    resource = pytest.importorskip("resource")
    if not hasattr(resource, "prlimit"):
        pytest.skip("limiting another process's files needs Linux")
    (tmp_path / "c.toml").write_text('[log]\nformat = "json"\n[state]\nfolder = "state"\n[http]\nport = 0')
    with Mosquitto(tmp_path) as broker:
        arguments = ["-m", "beliefmgr", "serve", "--config", tmp_path / "c.toml", "--broker", broker.url]
        child = await asyncio.create_subprocess_exec(sys.executable, *arguments, stderr=subprocess.PIPE)
        try:
            async with asyncio.timeout(PATIENCE), peer(broker.port) as node:
                while json.loads(await child.stderr.readline())["event"] != "online":
                    pass
                resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (1, 1))
                await node.send(birth("a", "A", id=1))
                (line,) = (await child.stderr.read()).splitlines()
                assert "free space" in json.loads(line)["message"] and await child.wait() == 1
                await until(lambda: b"offline" in node.raw("status"))
                assert not node.on("s/receipts/default") and not node.on("s/tracks/a")
                async with service(state=tmp_path / "state", broker=broker.url):
                    await until(lambda: node.on("s/receipts/default"))
                assert node.on("s/receipts/default")[0]["status"] == "applied"
        finally:
            if child.returncode is None:
                child.kill()
            await child.communicate()


async def test_health_metrics_and_the_log_of_rejections(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("beliefmgr"), "handlers", [])
    config = Config(mqtt=MqttConfig(port=0), http=HttpConfig(port=0))
    async with running(config, tmp_path, http=True) as live, peer(live.address.port) as node:
        first = birth("a", "A", id=1)
        await node.send([first, first, birth("b", "B"), mix("a", "b"), observe("a", "A", confidence=0.9)])
        await node.send(death("x"))
        await node.settle()
        async with aiohttp.ClientSession(live.url) as web:
            assert await (await web.get("/health")).json() == {"status": "online", "lag": 0}
            families = text_string_to_metric_families(await (await web.get("/metrics")).text())
            live.online.clear()
            assert (await web.get("/health")).status == 503
    found = {
        (s.name.removeprefix("beliefmgr_"), *s.labels.values()): s.value for f in families for s in f.samples
    }
    assert [found["messages_total", status] for status in ("applied", "duplicate", "rejected")] == [4, 1, 2]
    assert found["rejections_total", "unknown_track"] == found["scenes",] == 1
    assert found["latency_seconds_count",] == 3 and found["journal_bytes",] > 0
    assert sum(value for key, value in found.items() if key[0] == "projections_total") == 1
    assert sum(r.count for r in caplog.records if getattr(r, "event", None) == "rejected") == 2


async def test_a_busy_http_port_stops_only_a_service_that_asked_for_it(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(_server, "DEFAULT_PORT", port)
        async with running(Config(mqtt=MqttConfig(port=0)), http=True) as live:
            assert live.url.startswith("http://127.0.0.1:") and not live.url.endswith(f":{port}")
        with pytest.raises(ServiceError, match="in use"):
            async with running(Config(mqtt=MqttConfig(port=0), http=HttpConfig(port=port)), http=True):
                pass


def test_where_the_state_is_kept(tmp_path, private_data_folder):
    (tmp_path / "c.toml").write_text('[state]\nfolder = "here"')
    assert read_config(tmp_path / "c.toml", Config).state.path(tmp_path / "c.toml") == tmp_path / "here"
    assert Config().state.path(None) == private_data_folder / "beliefmgr" / "state"
