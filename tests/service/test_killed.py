"""A service that really dies: of a message, or while it holds hindsight back."""

import json
import signal
from itertools import islice

from beliefmgr import Smoother
from tests.mqtt.mosquitto import Mosquitto
from tests.service.harness import birth, mix, peer, until
from tests.service.mortal import life
from tests.service.rig import serve_command
from tests.service.stories import assert_no_moment_skipped, swaps


def arguments(broker, folder, settings=""):
    return serve_command(broker.url, folder, settings)[3:]


async def deaths_until(condition, command, poison):
    for deaths in range(9):
        with life(*command, poison=poison) as child:
            await until(lambda child=child: condition() or not child.is_alive())
            if condition():
                return deaths
            assert child.exitcode == -signal.SIGKILL


async def test_a_message_that_kills_is_set_aside_and_the_rest_of_its_array_is_applied(tmp_path):
    with Mosquitto(tmp_path) as broker:
        command = arguments(broker, tmp_path)
        async with peer(broker.port) as node:
            with life(*command, poison="x") as child:
                await until(lambda: b"online" in node.raw("status"))
                await node.send(
                    [birth("a", "A"), birth("b", "B"), mix("a", "b", 0.5, id="x"), mix("a", "b", id=2)]
                )
                await until(lambda: not child.is_alive())
            assert await deaths_until(lambda: len(node.on("s/receipts/default")) == 2, command, "x") == 2
    assert [receipt["status"] for receipt in node.on("s/receipts/default")] == ["rejected", "applied"]
    assert "set aside" in node.alerts()[0]["reason"] and node.on("s/tracks/a")[-1]["p"] == 0.75
    (kept,) = (tmp_path / "state").glob("set-aside-*.json")
    assert json.loads(kept.read_text()) == mix("a", "b", 0.5, id="x", scene="s")


async def test_a_stored_message_that_kills_at_replay_is_set_aside(tmp_path):
    with Mosquitto(tmp_path) as broker:
        command = arguments(broker, tmp_path)
        async with peer(broker.port) as node:
            with life(*command):
                await until(lambda: b"online" in node.raw("status"))
                await node.send([birth("a", "A"), birth("b", "B"), mix("a", "b", 0.5, id="x"), mix("a", "b")])
                await node.settle()

            def told():
                return node.alerts() and node.on("s/tracks/a")[-1]["p"] == 0.75

            assert await deaths_until(told, command, "x") == 3
    assert (node.alerts()[0]["kind"], node.alerts()[0]["id"]) == ("set_aside", "x")


async def test_kills_skip_no_moment_of_hindsight(tmp_path):
    messages, smoother = list(islice(swaps(), 390)), Smoother(lag=3)
    expected = [update for message in messages for update in smoother.apply(message | {"scene": "s"})]
    with Mosquitto(tmp_path) as broker:
        command = arguments(broker, tmp_path, "[hindsight]\nlag = 3")
        async with peer(broker.port, topics="s/history") as node:
            await node.client.subscribe([("beliefmgr/status", 1), ("beliefmgr/s/receipts/settle", 1)])
            with life(*command):
                await until(lambda: b"online" in node.raw("status"))
                for start in range(0, len(messages), 30):
                    await node.send(messages[start : start + 30])
                await until(lambda: node.raw("s/history"))
            with life(*command):
                await until(lambda: json.loads(node.raw("s/history")[-1])["seq"] > 290)
            with life(*command):
                await node.settle()
    assert_no_moment_skipped(node.on("s/history"), expected)
