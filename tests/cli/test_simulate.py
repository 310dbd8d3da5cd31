import asyncio
import json
import re
import socket
import subprocess
import time
from pathlib import Path

import aiomqtt
import pytest

from beliefmgr.mqtt import EmbeddedBroker
from beliefmgr_simulators import AirTraffic, SensorField
from tests.cli.commands import COMMAND, from_lines, run


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_messages_go_to_stdout():
    result = run("simulate", "Sensor_Field", "--seed", 2, "--duration", 9, "--set", "positions=true")
    steps = SensorField(seed=2, duration=9, positions=True)
    assert from_lines(result.stdout) == [message for step in steps for message in step.messages]
    assert (result.stderr, list(Path().iterdir())) == ("", [])


def test_a_file_gets_its_truth_beside_it():
    assert run("simulate", "air-traffic", "--duration", 40, "--out", "sky.jsonl").exit_code == 0
    messages = from_lines(Path("sky.jsonl").read_text())
    entries = from_lines(Path("sky.truth.jsonl").read_text())
    for step, entry in zip(AirTraffic(duration=40), entries, strict=True):
        assert entry == {"after": sum(message["t"] <= step.t for message in messages), "tracks": step.truth}


@pytest.mark.parametrize(("name", "duration"), [("air-traffic", 900), ("sensor-field", 200)])
def test_replayed_beliefs_beat_the_last_sighting(name, duration):
    run("simulate", name, "--out", "s.jsonl.gz", "--scene", "north", "--duration", duration)
    result = run("replay", "s.jsonl.gz", "--truth", "s.truth.jsonl.gz")
    assert result.exit_code == 0
    assert {update["scene"] for update in from_lines(result.stdout)} == {"north"}
    ours, baseline = (
        [float(x) for x in found] for found in re.findall(r"accuracy (\S+)  log loss (\S+)", result.stderr)
    )
    assert ours[0] >= baseline[0]
    assert ours[1] < baseline[1] / 2


def test_a_paced_run_does_not_get_ahead_of_the_clock():
    start = time.monotonic()
    assert run("simulate", "sensor-field", "--duration", 3, "--pace", 10).exit_code == 0
    assert time.monotonic() - start >= 0.29


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("boats", "choose from air-traffic, sensor-field"),
        ("air-traffic --set aircaft=3", "did you mean `aircraft`"),
        ("air-traffic --set aircraft=2.5", "`aircraft` must be a whole number"),
        ("air-traffic --duration nan", "`duration`"),
        ("air-traffic --pace 0", "--pace"),
        ("air-traffic --scene=", "`scene` is an empty name"),
        ("air-traffic --truth ./out", "separate files"),
        ("air-traffic --broker mqtt://127.0.0.1", "not both"),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(arguments, cause):
    result = run("simulate", *arguments.split(), "--out", "out")
    assert (result.exit_code, result.stderr.count("\n"), list(Path().iterdir())) == (1, 1, [])
    assert cause in result.stderr


def test_an_endless_run_ends_quietly_when_its_reader_leaves():
    command = [*COMMAND, "simulate", "air-traffic", "--duration", "inf"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"birth" in process.stdout.readline()
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (141, b"")


def test_an_unreachable_broker_gets_one_line():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        result = run("simulate", "air-traffic", "--broker", f"mqtt://{address}")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert address in result.stderr


async def test_a_broker_gets_every_message_in_order():
    expected = [message for step in AirTraffic(duration=100) for message in step.messages]
    async with (
        asyncio.timeout(60),
        EmbeddedBroker() as broker,
        aiomqtt.Client("127.0.0.1", broker.address.port) as listener,
    ):
        await listener.subscribe("lab/north%2F1/in", qos=1)
        options = f"--broker mqtt://127.0.0.1:{broker.address.port} --prefix lab --scene north/1 --truth t"
        arguments = ["simulate", "air-traffic", "--duration", "100", "--pace", "1000", *options.split()]
        process = await asyncio.create_subprocess_exec(*COMMAND, *arguments)
        assert await process.wait() == 0
        assert [json.loads((await anext(listener.messages)).payload) for _ in expected] == expected
    assert from_lines(Path("t").read_text())[-1]["after"] == len(expected)
