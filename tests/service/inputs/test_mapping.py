import json
from itertools import product

import pytest
from paho.mqtt.client import topic_matches_sub
from typer.testing import CliRunner

from beliefmgr.cli import app
from beliefmgr.messages import Limits
from beliefmgr.mqtt import Topics
from beliefmgr.service.inputs import InputConfig, Mapping, arrays
from beliefmgr.service.inputs._filters import covers, without_overlap

READ = "{type: 'observe', scene: topic[1], t: payload.at, track: payload.lane, identity: payload.tag}"
NAMED = "{type: 'birth', t: now, track: 'a', identity: payload}"


def apply(message, payload, topic="gate/north/read", topic_filter="gate/+/read"):
    mapping = Mapping([InputConfig(topic=topic_filter, message=message)], Topics(), Limits())
    return mapping.apply(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode(), 5.0)


def test_a_payload_becomes_a_message():
    mapped = apply(READ, {"at": "2026-01-01T00:00:00Z", "lane": 2, "tag": "E2", "more": 1})
    sighting = {
        "type": "observe",
        "scene": "north",
        "t": "2026-01-01T00:00:00Z",
        "track": 2,
        "identity": "E2",
    }
    assert (mapped.messages, mapped.alerts) == ({"north": [sighting]}, [])


def test_a_list_may_go_to_several_scenes_and_a_bad_item_costs_only_itself():
    message = "payload.ends[].{type: 'death', scene: room, t: divide(root().payload.ms, `1000`), track: id}"
    ends = [{"room": "a", "id": 1}, {"room": "b"}, {"room": "b"}, {"room": "b", "id": 2}, {"id": 3}]
    mapped = apply(message, {"ms": 1500, "ends": ends})
    found = {scene: [(m["t"], m["track"]) for m in messages] for scene, messages in mapped.messages.items()}
    assert found == {"a": [(1.5, 1)], "b": [(1.5, 2)], "default": [(1.5, 3)]}
    (alert,) = mapped.alerts
    assert alert["scene"] == "b" and "`track`" in alert["reason"] and "1 more" in alert["reason"]


@pytest.mark.parametrize(
    "message", ["null", "`null`", f"payload.ok && {READ}", f"[payload.no && {READ}]", "payload.none[]"]
)
def test_a_payload_can_be_skipped(message):
    mapped = apply(message, {"ok": False, "none": []})
    assert not (mapped.messages or mapped.alerts)


@pytest.mark.parametrize("text", ["E200AB", "3008E12", "1234E567", "0012", "300833000000000000000001", "12"])
def test_a_bare_code_keeps_its_spelling(text):
    (message,) = apply(NAMED, f"{text}\n".encode()).messages["default"]
    assert str(message["identity"]) == text


def test_a_payload_that_the_expression_does_not_open_may_be_anything():
    message = f"topic[2] == 'read' && {READ}"
    for payload in (b"\xff\xd8", b"online", b"", b"{"):
        mapped = apply(message, payload, "gate/north/photo", "gate/#")
        assert not (mapped.messages or mapped.alerts)


@pytest.mark.parametrize(
    ("message", "payload", "scene", "cause"),
    [
        (READ, b"online", "north", "not valid JSON"),
        (READ, b'{"at": 1', "north", "not valid JSON"),
        (READ, b"\xff\xd8", "north", "not valid UTF-8"),
        (READ, b"", "north", "empty"),
        (READ, b"[" * 5000, "north", "nested too deeply"),
        pytest.param(READ, b" " * (Limits().payload_bytes + 1), "north", "payload_bytes", id="large"),
        (READ, {"at": 1767225600000, "lane": 1, "tag": "x"}, "north", "divide(..., `1000`)"),
        (READ, {"at": 1, "tag": "x"}, "north", "`track`"),
        (f"payload.reads[].{READ}", b"online", "default", "not valid JSON"),
        ("payload.tag", {"tag": "x"}, "default", "not a message"),
        ("divide(payload.ms, now)", {}, "default", "divide() needs number"),
        ("divide(now, payload)", 0, "default", "by zero"),
        ("from_items(payload)", [1], "default", "pairs"),
        ("from_items(payload.objects)", {}, "default", "missing or misspelt"),
        ("from_items(payload[].[id, x])", [{"ID": 1, "x": 2}], "default", "missing or misspelt"),
        ("from_items(payload)", [[7, 1], [8, 2], ["7", 3]], "default", "'7' more than once"),
        (READ, {"at": "1767225600", "lane": 1, "tag": "x"}, "north", "to_number"),
        ("{type: 'positions', t: now, tracks: payload}", {"a": ["-1.5", 0]}, "default", "to_number"),
        (READ, {"lane": 1, "tag": "x"}, "north", "t: now"),
        ("payload.a < now", {"a": "x"}, "default", "not supported"),
        ("merge(`{}`, payload)", 3, "default", "not iterable"),
    ],
)
def test_a_payload_that_does_not_fit_gives_one_alert(message, payload, scene, cause):
    mapped = apply(message, payload)
    (alert,) = mapped.alerts
    assert not mapped.messages and (alert["kind"], alert["scene"]) == ("rejected", scene)
    assert cause in alert["reason"] and "gate/north/read" in alert["reason"]


def test_the_extra_functions():
    message = """{type: 'positions', t: add(multiply(now, `2`), `1`), source: split(payload.from, ':')[1],
        scene: lookup(`{"4": "hall"}`, payload.room),
        tracks: from_items(items(payload.at)[*].[[0], [1].xy])}"""
    mapped = apply(message, {"from": "cam:a", "room": 4, "at": {"p": {"xy": [1, 2]}}})
    frame = {"type": "positions", "t": 11, "source": "a", "scene": "hall", "tracks": {"p": [1, 2]}}
    assert mapped.messages == {"hall": [frame]}


def test_nothing_under_the_prefix_is_mapped():
    assert apply(NAMED, b"online", "pump/status", "+/status").messages
    assert not apply(NAMED, b"online", "beliefmgr/status", "+/status").messages


def test_arrays_keep_to_their_size():
    messages = [{"k": "x" * size} for size in (1, 2, 40, 3, 4, 5)]
    parts = list(arrays(messages, 26))
    assert [len(json.loads(part)) for part in parts] == [2, 1, 2, 1]
    assert [message for part in parts for message in json.loads(part)] == messages


def test_filters_agree_with_paho_and_merged_ones_deliver_once():
    topics = ["/".join(levels) for n in (1, 2, 3) for levels in product(["a", "b", "$c"], repeat=n)]
    stems = [list(levels) for n in (0, 1, 2) for levels in product(["a", "$c", "+"], repeat=n)]
    filters = ["/".join(stem + end) for stem in stems for end in ([], ["#"]) if stem + end]
    matched = {each: {topic for topic in topics if topic_matches_sub(each, topic)} for each in filters}
    for each in filters:
        assert {topic for topic in topics if covers(each, topic)} == matched[each]
    for trio in product(filters, filters, filters[::5]):
        merged = [matched[each] for each in without_overlap(trio)]
        heard = set().union(*merged)
        assert heard >= set().union(*map(matched.get, trio)) and len(heard) == sum(map(len, merged))


def settings(folder, topic, message):
    path = folder / "bus.toml"
    path.write_text(f"[[input]]\ntopic = {json.dumps(topic)}\nmessage = {json.dumps(message)}")
    return str(path)


@pytest.mark.parametrize(
    ("topic", "message", "cause"),
    [
        ("a", "{type: 'birth'", "ends too soon"),
        ("a", "", "empty"),
        ("a", "{type: 'birth',\n t: 5}", "line 2, column 5; a number goes in backticks"),
        ("a", "{t: payload.ms / `1000`}", "'/ `1000`}' at column 16"),
        ("a", '{type: "birth"}', "'birth' for text"),
        ("a", "{t: at}", "payload.at"),
        ("a", "{t: payload.last-seen}", "double quotes"),
        ("a", "payload.{partial: true}", "`true`"),
        ("a", "divde(now, now)", "did you mean divide()"),
        ("a", "divide(now)", "takes 2"),
        ("a/#/b", READ, "must be the last"),
        ("a+", READ, "whole levels"),
        ("", READ, "topic filter"),
        ("$share/g/a", READ, "shared"),
        *((topic, READ, "own topics") for topic in ("#", "+/+/+", "+/+/tracks/+", "beliefmgr/+/alerts")),
    ],
)
def test_a_mistake_stops_the_start_with_one_line(topic, message, cause, tmp_path):
    result = CliRunner().invoke(app, ["bridge", "--config", settings(tmp_path, topic, message)])
    (line,) = result.output.splitlines()
    assert result.exit_code == 1 and cause in line and "input" in line


def test_trying_a_saved_payload(tmp_path):
    command = ["bridge", "--config", settings(tmp_path, "gate/+/read", READ), "--try", f"{tmp_path}/saved"]
    (tmp_path / "saved").write_text('{"at": 1, "lane": 2}')
    for more, cause in (
        ([], "give the payload's own topic"),
        (["--topic", "gate/read"], "no [[input]] matches"),
        (["--topic", "gate/a/read"], "`identity`"),
    ):
        result = CliRunner().invoke(app, [*command, *more])
        assert result.exit_code == 1 and cause in result.output
    piped = '{"at": 1, "lane": 2, "tag": "E2"}\n'
    result = CliRunner().invoke(app, [*command[:-1], "-", "--topic", "gate/a/read"], input=piped)
    assert json.loads(result.output) == {
        "type": "observe",
        "scene": "a",
        "t": 1,
        "track": 2,
        "identity": "E2",
    }
