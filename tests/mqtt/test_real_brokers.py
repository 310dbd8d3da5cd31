"""Sessions, passwords, TLS and the shipped access rules, against Mosquitto; the embedded login."""

import asyncio
import logging
import os
import ssl
import subprocess
from pathlib import Path

import pytest
from msgspec.structs import replace

from beliefmgr.client import Client
from beliefmgr.formats import read_config
from beliefmgr.mqtt import Access, Address, EmbeddedBroker, MqttConfig, connect, publish_all
from beliefmgr.service import Config, ServiceError, running
from tests.mqtt.mosquitto import OPEN, Mosquitto, program
from tests.service.harness import PATIENCE, birth, peer, service, until

CONFIGS = Path(__file__).parents[2] / "configs"
SECRET = "correct horse ü@:/"
both_protocols = pytest.mark.parametrize("protocol", ["3.1.1", "5"])


@pytest.fixture(autouse=True)
def no_secret_is_logged(caplog, monkeypatch):
    for variable in [name for name in os.environ if name.startswith("BELIEFMGR_MQTT_")]:
        monkeypatch.delenv(variable)
    caplog.set_level(logging.DEBUG)
    yield
    assert not [record for record in caplog.get_records("call") if "horse" in record.getMessage()]


@pytest.fixture
def password_file(tmp_path):
    (tmp_path / "password").write_text(SECRET + "\n", "utf-8")
    return str(tmp_path / "password")


@pytest.fixture
def shipped(tmp_path):
    """configs/mosquitto.conf, with only its port and paths changed."""
    users = tmp_path / "passwords"
    users.touch()
    for user in ("beliefmgr", "sensor", "display"):
        subprocess.run([program("mosquitto_passwd"), "-b", users, user, SECRET], check=True)
    config = (CONFIGS / "mosquitto.conf").read_text().replace("listener 1883 127.0.0.1", "")
    config = config.replace("/etc/mosquitto/mosquitto.acl", str(CONFIGS / "mosquitto.acl"))
    config = config.replace("/etc/mosquitto", str(tmp_path)).replace("/var/lib/mosquitto", str(tmp_path))
    with Mosquitto(tmp_path, config) as broker:
        yield broker


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")

    def issue(name, *options):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        files = f"-subj /CN={name} -keyout {name}.key -out {name}.crt"
        command = [program("openssl"), *request.split(), *files.split(), *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    issue("ca", "-addext", "keyUsage=keyCertSign")
    issue("stranger")
    issue("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("node", *signed)
    return folder


def as_user(broker, user):
    return broker.url.replace("://", f"://{user}@")


def shipped_service(broker, password_file, **changes):
    config = read_config(CONFIGS / "outside-broker.toml", Config)
    mqtt = replace(config.mqtt, broker=broker.url, password_file=password_file, **changes)
    return running(Config(mqtt=mqtt))


async def stream(*messages):
    for message in messages:
        yield message


async def refusal(**settings):
    with pytest.raises(ServiceError) as caught:
        async with service(**settings):
            pass
    assert "horse" not in str(caught.value)
    return str(caught.value)


@both_protocols
async def test_what_is_sent_while_the_service_is_down_arrives(shipped, password_file, monkeypatch, protocol):
    monkeypatch.setenv("BELIEFMGR_MQTT_PASSWORD", SECRET)
    async with shipped_service(shipped, password_file, protocol=protocol):
        pass
    births = (birth(f"T{n}", f"I{n}") for n in range(3))
    await publish_all(as_user(shipped, "sensor"), stream(*births), scene="s")
    shipped.restart(kill=False)
    async with (
        shipped_service(shipped, password_file, protocol=protocol),
        Client(as_user(shipped, "display"), scene="s") as display,
        asyncio.timeout(PATIENCE),
    ):
        updates = display.updates()
        assert {(await anext(updates))[1]["identity"] for _ in range(3)} == {"I0", "I1", "I2"}
    assert ("(p5, c0" if protocol == "5" else "(p2, c0") in shipped.log.read_text()


async def test_a_session_can_be_declined(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with peer(broker.port) as node:
            async with service(broker=broker.url, persistent_session=False):
                pass
            await node.send(birth("T1"))
            async with service(broker=broker.url, persistent_session=False):
                await node.settle()
            assert node.on("s/tracks/T1") == []


@both_protocols
async def test_retained_input_is_applied_once(tmp_path, protocol):
    with Mosquitto(tmp_path) as broker:
        async with peer(broker.port) as node:
            async with service(broker=broker.url, protocol=protocol):
                await node.send(birth("T1", id="kept"), retain=True)
                await node.settle()
            async with service(broker=broker.url, protocol=protocol):
                await node.settle()
            assert [receipt["status"] for receipt in node.on("s/receipts/default")] == ["applied"]
            assert ["retained" in alert["reason"] for alert in node.alerts()] == [True] * (protocol != "5")


async def test_the_shipped_rules_give_each_user_its_part(shipped, password_file):
    async def may(user, topic):
        address = Access(password_file=password_file, protocol="5").complete(
            Address.parse(as_user(shipped, user))
        )
        async with connect(address) as connection:
            await connection.send(f"beliefmgr/{topic}", b"[]")
            await connection.flush()
            return connection.refusal is None

    topics = ["s/in", "s/tracks/T1", "s/receipts/sensor", "s/alerts", "status"]
    assert [topic for topic in topics if await may("sensor", topic)] == ["s/in"]
    assert [topic for topic in topics if await may("display", topic)] == []

    heard = {"sensor": set(), "display": set()}

    def listener(user):
        address = Address("127.0.0.1", shipped.port, False, user, SECRET)
        return connect(address, lambda _, delivery: heard[user].add(delivery.topic.partition("/")[2]))

    async with listener("sensor") as sensor, listener("display") as display:
        async with shipped_service(shipped, password_file):
            await sensor.subscribe("#")
            await display.subscribe("#")
            async with Client(as_user(shipped, "sensor"), scene="s", password=SECRET) as client:
                await client.send(birth("T1"))
        await sensor.subscribe("x")  # its answer follows all that was published before
        await display.subscribe("x")
    assert heard == {"sensor": {"status", "s/receipts/sensor"}, "display": {"status", "s/tracks/T1"}}


async def test_a_denied_sender_is_told_under_mqtt_5(shipped, monkeypatch):
    monkeypatch.setenv("BELIEFMGR_MQTT_PROTOCOL", "5")
    monkeypatch.setenv("BELIEFMGR_MQTT_PASSWORD", SECRET)
    with pytest.raises(PermissionError, match="beliefmgr/default/in"):
        async with asyncio.timeout(PATIENCE), Client(as_user(shipped, "display")) as client:
            await client.send(birth("T1"))
    with pytest.raises(ServiceError, match="Not authorized"):
        await publish_all(as_user(shipped, "display"), stream(birth("T1")), scene="s")


@both_protocols
async def test_a_wrong_or_missing_password_is_named(shipped, protocol):
    for url in (shipped.url, as_user(shipped, "beliefmgr:wrong-horse")):
        assert "Not authorized" in await refusal(broker=url, protocol=protocol)
    with pytest.raises(ConnectionError, match="Not authorized"):
        await Client(as_user(shipped, "sensor"), password="wrong horse").__aenter__()


@both_protocols
async def test_tls_with_client_certificates(tmp_path, certificates, protocol):
    files = {name: str(certificates / name) for name in os.listdir(certificates)}
    config = (
        f"{OPEN}cafile {files['ca.crt']}\ncertfile {files['broker.crt']}\nkeyfile {files['broker.key']}\n"
        "require_certificate true\nuse_identity_as_username true"
    )
    with Mosquitto(tmp_path, config) as broker:
        trusting = {
            "broker": f"mqtts://127.0.0.1:{broker.port}",
            "protocol": protocol,
            "ca_file": files["ca.crt"],
        }
        good = {**trusting, "cert_file": files["node.crt"], "key_file": files["node.key"]}
        context = ssl.create_default_context(cafile=files["ca.crt"])
        context.load_cert_chain(files["node.crt"], files["node.key"])
        async with service(**good), asyncio.timeout(PATIENCE), Client(good["broker"], tls=context) as client:
            for n in range(300):  # more than one TLS record
                await client.send(birth(f"T{n}", "Ada" * 50 + str(n)))
            await client.flush()
            assert (await anext(client.updates()))[1]["identity"].startswith("Ada")

        stranger = {"cert_file": files["stranger.crt"], "key_file": files["stranger.key"]}
        assert "certificate" in await refusal(**trusting)
        assert "cannot reach" in await refusal(**trusting, **stranger)
        assert "verify failed" in await refusal(**{**good, "ca_file": files["stranger.crt"]})
        assert "verify failed" in await refusal(**{**good, "ca_file": None})
        assert "mismatch" in await refusal(**{**good, "broker": f"mqtts://localhost:{broker.port}"})
        assert "mqtts://" in await refusal(broker=broker.url, protocol=protocol)


@pytest.mark.parametrize(
    ("scheme", "files", "complaint"),
    [
        ("mqtt", {"ca_file": "ca.crt"}, "not encrypted"),
        ("mqtts", {"ca_file": "missing"}, "cannot read `ca_file`"),
        ("mqtts", {"ca_file": "ca.key"}, "no certificate"),
        ("mqtts", {"ca_file": "ca.crt", "key_file": "node.key"}, "needs a `cert_file`"),
        ("mqtts", {"ca_file": "ca.crt", "cert_file": "node.crt", "key_file": "ca.key"}, "its own key"),
        ("mqtt", {"password_file": "correct horse"}, "cannot read `password_file`"),
        ("mqtt", {"password_file": "ca.key"}, "one line"),
    ],
)
def test_unusable_files_are_named(certificates, scheme, files, complaint):
    access = Access(**{setting: str(certificates / name) for setting, name in files.items()})
    with pytest.raises(ServiceError, match=complaint) as caught:
        access.complete(Address.parse(f"{scheme}://127.0.0.1"))
    assert "horse" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n  \r\n"])
def test_a_password_file_reads_however_it_was_saved(tmp_path, monkeypatch, encoding, ending):
    (tmp_path / "p").write_bytes((SECRET + ending).encode(encoding))
    monkeypatch.setenv("BELIEFMGR_MQTT_PASSWORD_FILE", str(tmp_path / "p"))
    assert Access(username="me").login() == ("me", SECRET)


def test_no_repr_shows_a_password():
    mqtt = MqttConfig(broker="mqtt://me:horse@127.0.0.1")
    assert mqtt.outside_address().password == "horse"
    assert "horse" not in f"{Config(mqtt=mqtt)!r} {mqtt} {mqtt.outside_address()!r} {Client(mqtt.broker)!r}"


def test_services_with_different_prefixes_have_different_sessions():
    ids = [
        MqttConfig(broker="b", prefix=prefix).choose_client_id()
        for prefix in ("beliefmgr", "beliefmgr/", "x")
    ]
    assert ids[0] == ids[1] != ids[2]
    assert ids[0] == "beliefmgra88f9139ab7506"  # a release that changed it would abandon the broker's queue


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "example.invalid"])
@pytest.mark.parametrize("username", [None, "me"])
def test_the_embedded_broker_leaves_loopback_only_with_credentials(host, username):
    with pytest.raises(ServiceError, match="only with credentials"):
        EmbeddedBroker(config=MqttConfig(host=host, username=username))  # never entered, so nothing is bound


async def test_the_embedded_broker_checks_credentials(password_file):
    async with service(username="me", password_file=password_file) as served:
        port = served.address.port
        heard = []
        async with connect(served.address, lambda _, delivery: heard.append(delivery), client_id="us") as us:
            await us.subscribe("beliefmgr/default/tracks/+")
            for login in [(None, None), ("me", None), ("me", "horse"), ("you", SECRET)]:
                with pytest.raises(ServiceError, match="Not authorized"):
                    async with connect(Address("127.0.0.1", port, False, *login), client_id="us"):
                        pass
            async with Client(f"me@127.0.0.1:{port}", password=SECRET) as client:
                await client.send(birth("T1"))
            await until(lambda: heard)


async def test_the_embedded_broker_says_what_it_cannot_do():
    assert "no TLS" in await refusal(cert_file="any")
    assert "3.1.1" in await refusal(protocol="5")
    assert "no password" in await refusal(username="me")
