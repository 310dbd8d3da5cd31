"""Every release must take up format_1.json. Never write it anew.

It is every stream of a cluster, with its settings and messages, after a worker of release f2b592d had stopped
in good order and two more payloads had arrived. So it also fixes the names of the streams and each scene's
partition. revision_1.json is a cluster after a crash.
"""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from beliefmgr.cluster.jetstream import connected, parse_servers
from beliefmgr.mqtt import MqttConfig
from tests.cluster.harness import Stage
from tests.cluster.rig import until

STREAMS = json.loads(Path(__file__).with_name("format_1.json").read_text())
# Ann's chances. In `yard` one mix was a repeat and one was new: 0.75 * 0.75 + 0.25 * 0.25.
EXPECTED = {
    ("yard", "a"): 0.625,
    ("yard", "b"): 0.375,
    ("room:1", "a"): 0.75,
    ("a.b", "a"): 0.75,
    ("a.b", "b"): 0.25,
}


async def restore(client, config, messages):
    js, name = client.jetstream(), config["name"]
    config = {key: value for key, value in config.items() if key != "metadata"}
    # The input was trimmed up to its first message, and the records refer to its positions.
    first = {"first_seq": messages[0]["seq"]} if "subject_transform" in config else {}
    answer = await client.request(f"$JS.API.STREAM.CREATE.{name}", json.dumps(config | first).encode())
    assert "error" not in json.loads(answer.data)
    for message in messages:
        subject = message["subject"]
        sent_on = config["subjects"][0].replace("*", subject.rpartition(".")[2]) if first else subject
        lines = b64decode(message.get("hdrs", "")).decode().split("\r\n")[1:]
        headers = dict(line.split(":", 1) for line in lines if line.startswith("KV-"))
        stored = await js.publish(sent_on, b64decode(message.get("data", "")), headers=headers or None)
        assert (await js.get_msg(name, stored.seq)).subject == subject


async def test_a_cluster_that_was_stopped_in_good_order_carries_on(node):
    node.wait_until_listening()
    async with connected(parse_servers(node.url, MqttConfig())) as client:
        for stream in STREAMS:
            await restore(client, **stream)
    async with Stage(node, "site.1/beliefs", "") as stage:
        await stage.start()

        async def carried_on():
            found = await stage.rig.retained(len(EXPECTED))
            return {key: update["candidates"]["Ann"] for key, update in found.items()} == pytest.approx(
                EXPECTED
            )

        await until(carried_on)
