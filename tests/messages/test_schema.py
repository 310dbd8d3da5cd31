"""The schema and `parse` must agree, as judged by the jsonschema library."""

import json
from itertools import product
from typing import get_args

import pytest
from jsonschema import Draft202012Validator

from beliefmgr.messages import Message, Rejected, json_schema, parse
from tests.cli.commands import run

VALIDATOR = Draft202012Validator(json_schema())
EXAMPLES = [
    {"type": "birth", "t": 0, "track": "A", "identity": "Ada"},
    {"type": "death", "t": 0, "track": "A"},
    {"type": "mix", "t": 0, "tracks": ["A", "B"], "p": 0.25},
    {"type": "mix", "t": 0, "tracks": ["A", "B"], "matrix": [[0.5, 0.5], [0.5, 0.5]]},
    {"type": "observe", "t": 0, "track": "A", "identity": "Ada", "confidence": 0.9},
    {"type": "observe", "t": 0, "track": "A", "likelihood": {"Ada": 0}, "other": 1},
    {"type": "positions", "t": 0, "tracks": {"A": [1, 2]}, "frame": "wgs84"},
    {"type": "positions", "t": 0, "tracks": {"A": [1, 2]}, "covariances": {"A": [[1, 0], [0, 1]]}},
    {"type": "count", "t": 1, "tracks": ["a", "b"], "identities": ["A", "B", "C"], "count": 1},
    {"type": "birth", "t": 0, "track": "A", "belief": {"Ada": 0.5, "Bo": 0.25}},
    {"type": "leave", "t": 0, "track": "A"},
    {"type": "fuse", "t": 0, "beliefs": {"A": {"Ada": 0.5}}, "weight": 0.3},
    {"type": "observe", "t": 0, "identity": "Ada", "at": [1, 2], "radius": 3},
    {"type": "observe", "t": 0, "track": "A", "embedding": [0, 0.5]},
    {"type": "enrol", "t": 0, "identity": "Ada", "embeddings": [[0, 0.5]]},
    {"type": "roster", "t": 0, "identities": ["Ada"]},
    {"type": "positions", "t": 0, "boxes": {"A": [1, 2, 3, 4]}, "covariances": {"A": [[1, 0], [0, 1]]}},
]
VALUES = [
    *(None, True, 0, 1, 7, 0.5, -0.1, 1.5, 1.7e12, 10**100),
    *("", "A", "x" * 256, "x" * 257, "WGS84", "mix", "2024-02-29T12:00:00Z"),
    *([], ["A"], ["A", "A"], [1, "B"], ["A", "B", "C"], ["A", None], [[1, 0], [0, 1]], [[2, -1], [-1, 2]]),
    *(
        {},
        {"A": 0},
        {"A": 2},
        {"A": -1},
        {"": 1},
        {"A": [1]},
        {"A": [1, 2, 3]},
        {"A": [0, 91]},
        {"A": [1e15, 0]},
    ),
    *({"A": [1, 2], "B": [1, 2, 3]}, {"A": [[1, 0], [0, 1]]}, {"A": [[1]]}),
    *({"A": None}, {"A": [None]}, {"A": [None, 1]}, {"A": [1, 2, None, 4]}, {"A": [None, "1"]}),
    *({"A": {"Ada": 1}}, {"A": {"Ada": 2}}, {"A": {"": 1}}, {"A": {}}),
    *([1, 2], [0, 0.0], [1e300, 1, 1], [1, 2, 3, 4], [[0, 0]], [[]], {"A": [1, 2, 3, 4]}, 1e-15),
]
# These compare one field with another, which JSON Schema cannot.
BEYOND_A_SCHEMA = ("`matrix` must have", "sums to", "which is not in", "`count` is", "one length", "right >=")


def complaint(message):
    try:
        parse(message)
    except Rejected as error:
        return str(error)


def agree(message):
    reason = complaint(message)
    return any(words in (reason or "") for words in BEYOND_A_SCHEMA) or VALIDATOR.is_valid(message) == (
        not reason
    )


def test_the_command_prints_a_valid_schema():
    printed = json.loads(run("schema").stdout)
    Draft202012Validator.check_schema(printed)
    assert printed == VALIDATOR.schema


def test_every_type_has_an_example():
    assert {type(parse(example)) for example in EXAMPLES} == set(get_args(Message))


def test_a_payload_is_a_message_or_a_flat_array():
    assert all(map(VALIDATOR.is_valid, [EXAMPLES, [], *EXAMPLES]))
    assert not any(map(VALIDATOR.is_valid, [[EXAMPLES], [*EXAMPLES, {}], "birth", None]))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example["type"])
def test_any_value_in_any_field_gets_the_same_verdict(example):
    fields = {"type", "typo", *parse(example).__struct_fields__}
    if example is not EXAMPLES[0]:
        fields -= {"type", "t", "scene", "source", "id"}
    variants = [{**example, field: value} for field, value in product(fields, VALUES)]
    variants += [{key: value for key, value in example.items() if key != gone} for gone in example]
    assert [variant for variant in variants if not agree(variant)] == []


def test_times_get_the_same_verdict():
    years, days = ("0000", "1900", "2000", "2023", "2024"), ("00", "28", "29", "30", "31", "32")
    times = [f"{y}-{m:02}-{d}T00:00:00Z" for y, m, d in product(years, (2, 4), days)]
    times += [f"2024-{m:02}-31T00:00:00Z" for m in range(14)]
    clocks = ("23:59", "23:59:60", "23:59:61", "25:00:00", "12:60:00", "12:00:00.123456789", "")
    times += [
        f"2024-01-01{s}{c}{z}" for s, c, z in product("Tt ", clocks, ("", "z", "-05:30", "+01", "+24:00"))
    ]
    assert [t for t in times if not agree({**EXAMPLES[0], "t": t})] == []
