"""`beliefmgr serve` as a process, and its settings."""

import asyncio
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from msgspec.structs import replace

from beliefmgr.cli._serve import _settings
from beliefmgr.cli.console import CommandError
from beliefmgr.formats import FormatError, read_config
from beliefmgr.mqtt import Address, EmbeddedBroker
from beliefmgr.service import Config, ServiceError
from tests.service.harness import PATIENCE, birth, free_port, peer, retained, until

CONFIGS = Path(__file__).parents[2] / "configs"
SERVE = [sys.executable, "-m", "beliefmgr", "serve", "--http-port", "0"]


@asynccontextmanager
async def process(*arguments):
    child = await asyncio.create_subprocess_exec(*SERVE, *arguments, stderr=subprocess.PIPE)
    try:
        async with asyncio.timeout(PATIENCE):
            said = b""
            while b"serving" not in (line := await child.stderr.readline()):
                said += line
                assert line, said.decode()
            yield child, int(line.rsplit(b":", 1)[1])
    finally:
        if child.returncode is None:
            child.kill()
        await child.communicate()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_stops_it_cleanly(number):
    async with process("--port", "0") as (child, port), peer(port) as node:
        await node.send(birth("a", "A"))
        await until(lambda: node.on("s/tracks/a"))
        child.send_signal(number)
        assert await child.stderr.read() == b"beliefmgr: stopped\n"
        assert await child.wait() == 0
        await until(lambda: node.raw("status") == [b"online", b"offline"])


async def test_the_will_says_offline_after_a_kill():
    async with EmbeddedBroker() as broker, process("--broker", str(broker.address)) as (child, port):
        async with peer(port) as node:
            child.kill()
            await until(lambda: b"offline" in node.raw("status"))
        assert await retained(port, "status") == {"status": b"offline"}


def one_line_from(*arguments):
    result = subprocess.run([*SERVE, *arguments], capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


def test_a_busy_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in one_line_from("--port", str(port))


def test_an_unreachable_broker_gets_one_line_without_the_password():
    port = free_port()
    line = one_line_from("--broker", f"mqtt://me:secret@127.0.0.1:{port}")
    assert line.startswith(f"beliefmgr: cannot reach the broker at mqtt://127.0.0.1:{port}: ")
    assert "secret" not in line


def test_publishing_does_not_load_the_solvers():
    code = "import sys, beliefmgr.mqtt._publish; print({'numba', 'numpy', 'amqtt'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_example_files_load_and_the_first_holds_the_defaults():
    config = read_config(CONFIGS / "service.toml", Config)
    assert replace(config, mqtt=replace(config.mqtt, port=None)) == Config()
    assert read_config(CONFIGS / "outside-broker.toml", Config).mqtt.broker


def test_a_flag_overrides_the_files_choice_of_broker():
    mqtt = _settings(CONFIGS / "outside-broker.toml", 5, None).mqtt
    assert (mqtt.port, mqtt.broker, mqtt.prefix) == (5, None, "beliefmgr")
    with pytest.raises(CommandError, match="not both"):
        _settings(None, 5, "mqtt://broker")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[mqtt]\nprot = 1", "did you mean `port`"),
        ("port = 1", r"under \[mqtt\]"),
        ("[identity]\nsurprise = 2", "identity.surprise"),
        ("[identity.limits]\nscene = 2", "identity.limits.scene"),
        ("[mqtt]\nprefix = 'a/#'", "`prefix`"),
        ("[mqtt]\nport = 1\nbroker = 'b'", "not both"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, text, named):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(FormatError, match=named):
        read_config(tmp_path / "bad.toml", Config)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("broker", Address("broker", 1883)),
        ("MQTT://broker:7/", Address("broker", 7)),
        ("tcp://[::1]:7", Address("::1", 7)),
        ("mqtts://me:a%40b@broker", Address("broker", 8883, True, "me", "a@b")),
    ],
)
def test_broker_urls(url, address):
    assert Address.parse(url) == address


@pytest.mark.parametrize("url", ["", "http://b", "mqtt://b:x", "b:70000", "b:0", "mqtt://b/topic", "a..b"])
def test_bad_broker_urls(url):
    with pytest.raises(ServiceError, match="URL"):
        Address.parse(url)
