import asyncio
import re
import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace as replace_address
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from beliefmgr.cli import app
from beliefmgr.client import Client, Feed
from beliefmgr.cluster import LocalCluster, Worker
from beliefmgr.cluster._local import _end, _free_ports, _spawn, find_server
from beliefmgr.cluster.jetstream import WorkerConfig, is_too_old
from beliefmgr.formats import read_config
from beliefmgr.mqtt import Address, Topics, race
from beliefmgr.service import ServiceError
from tests.cluster.rig import PATIENCE, births, until

CONFIGS = Path(__file__).parents[2] / "configs"


def refusal(*arguments):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == 1
    (line,) = result.output.splitlines()
    return line


def test_mistakes_get_one_line(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        monkeypatch.setattr("signal.signal", lambda *_: None)
        assert "choose another --port" in refusal("cluster", "start", "--port", str(port))
    url, settings = f"nats://127.0.0.1:{port}", tmp_path / "settings.toml"
    settings.write_text('[mqtt]\nprefix = "a b"')
    assert "cannot reach the cluster" in refusal("cluster", "configure", "--cluster", url)
    assert "do not go with" in refusal("serve", "--cluster", url, "--no-state")
    assert "`prefix`" in refusal("serve", "--cluster", url, "--config", str(settings))
    assert "secret" not in refusal("serve", "--cluster", f"http://me:secret@127.0.0.1:{port}")
    monkeypatch.setitem(sys.modules, "nats", None)
    assert ".[cluster]" in refusal("serve", "--cluster", url)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends the children of a killed process")
@pytest.mark.slow
async def test_one_command_serves_and_no_child_outlives_it(tmp_path):
    command = [sys.executable, "-m", "beliefmgr", "cluster", "start", "--workers", "1", "--port", "0"]
    parent = await asyncio.create_subprocess_exec(*command, "--data", str(tmp_path), stderr=subprocess.PIPE)
    try:
        async with asyncio.timeout(PATIENCE):
            log = (await parent.stderr.readuntil(b"serving")).decode()
            metrics = await asyncio.to_thread(urlopen, re.search(r"metrics at (\S+)", log)[1])
            assert b"beliefmgr_partitions 16.0" in metrics.read()
            children = psutil.Process(parent.pid).children()
            async with Client(re.search(r"connect to (\S+)", log)[1], scene="hall") as client:
                await client.send(births(1)[0])
                assert (await anext(client.updates()))[1]["identity"] == "I0"
    finally:
        parent.kill()
        await parent.wait()

    async def all_ended():
        for child in children:
            with suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE:
                    return False
        return True

    assert len(children) == 4
    await until(all_ended)


@pytest.mark.parametrize("enabled", [True, False])
def test_start_gives_workers_an_http_port_only_if_they_may_serve_it(enabled, tmp_path, monkeypatch):
    settings, started = tmp_path / "settings.toml", []
    settings.write_text(f"[http]\nenabled = {str(enabled).lower()}")
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("beliefmgr.cli._cluster._watch", lambda _: None)
    monkeypatch.setattr(LocalCluster, "start_worker", lambda _, options: started.append(options))
    monkeypatch.setattr(LocalCluster, "start_node", lambda *_: None)
    monkeypatch.setattr(LocalCluster, "wait_until_listening", lambda _: None)
    CliRunner().invoke(app, ["cluster", "start", "--port", "0", "--config", str(settings)])
    assert started == 2 * [["--config", str(settings)] + enabled * ["--http-port", "0"]]


def test_servers_that_corrupt_retained_payloads_are_too_old():
    versions = ("2.9.10", "2.12.2", "2.12.3", "2.12.10", "2.15.0", "3.0.0")
    assert [is_too_old(version) for version in versions] == [True, True, False, False, False, False]


@pytest.fixture
def production_nodes(tmp_path, monkeypatch):
    """configs/nats-node.conf, with only its addresses, paths and size changed. Yields NATS and MQTT ports."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for rest in (
        "-subj /CN=ca -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign",
        "-subj /CN=node -keyout node.key -out node.crt -CA ca.crt -CAkey ca.key "
        "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    ):
        subprocess.run(f"{request} {rest}".split(), cwd=tmp_path, check=True, capture_output=True)
    for user in ("worker", "sensor", "display"):
        monkeypatch.setenv(f"{user.upper()}_PASSWORD", f'"{user} word"')
    ports, nodes = _free_ports([0] * 9), []
    for number in range(3):
        text = (CONFIGS / "nats-node.conf").read_text()
        for k, usual in enumerate((4222, 8883, 6222)):
            text = text.replace(f"0.0.0.0:{usual}", f"127.0.0.1:{ports[3 * k + number]}")
            text = text.replace(f"nats{k + 1}.example.org:6222", f"127.0.0.1:{ports[6 + k]}")
        text = text.replace("/etc/nats", str(tmp_path)).replace("/var/lib/nats", f"{tmp_path}/{number}")
        (tmp_path / f"{number}.conf").write_text(text.replace("20GB", "100MB"))
        monkeypatch.setenv("NODE_NAME", f"nats{number + 1}")
        with open(tmp_path / f"{number}.log", "wb") as log:
            nodes.append(_spawn([find_server(), "-c", f"{tmp_path}/{number}.conf"], log))
    yield ports[:3], ports[3:6]
    for node in nodes:
        node.kill()
    _end(nodes)


async def test_the_production_settings_serve_those_who_log_in(production_nodes, tmp_path):
    nats_ports, mqtt_ports = production_nodes
    url = ",".join(f"tls://127.0.0.1:{port}" for port in nats_ports)
    config, password = read_config(CONFIGS / "cluster-worker.toml", WorkerConfig), tmp_path / "password"
    brokers = ",".join(f"mqtts://127.0.0.1:{port}" for port in mqtt_ports)
    config = replace(
        config,
        mqtt=replace(config.mqtt, broker=brokers, password_file=str(password), ca_file=f"{tmp_path}/ca.crt"),
        cluster=replace(config.cluster, partitions=2, stream_bytes=1 << 20),
        http=replace(config.http, port=0),
    )

    async def listening():
        return all("Server is ready" in (tmp_path / f"{number}.log").read_text() for number in range(3))

    tls = ssl.create_default_context(cafile=tmp_path / "ca.crt")

    async def use():
        await worker.online.wait()
        broker = f"127.0.0.1:{mqtt_ports[0]}"
        async with Client(f"mqtts://sensor@{broker}", password="sensor word", tls=tls) as sensor:
            await sensor.send(births(1)[0])
        display = replace_address(Address.parse(f"mqtts://display:display%20word@{broker}"), context=tls)
        async with Feed(display, Topics(), "default") as feed:  # what `beliefmgr watch` shows
            assert (await anext(feed))[1]["identity"] == "I0"

    await until(listening)
    password.write_text("wrong")
    with pytest.raises(ServiceError, match="Authorization Violation"):
        await Worker(config, url).run()
    password.write_text("worker word")
    worker = Worker(config, url)
    await asyncio.wait_for(race(worker.run(), use()), PATIENCE)
