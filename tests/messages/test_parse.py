import json
import math
import random
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from beliefmgr.messages import Birth, Limits, Mix, Rejected, parse, split_payload, to_dict

BIRTH = {"type": "birth", "t": 1.5, "track": "a", "identity": "A", "scene": "s", "source": "r", "id": "1"}
DEATH = {"type": "death", "t": 0, "track": "a"}
SWAP = {"type": "mix", "t": 0, "tracks": ["a", "b"], "p": 0}
MIX = {"type": "mix", "t": 0, "tracks": ["a", "b"], "matrix": [[0.67, 0.33], [0.33, 0.67]]}
SIGHTING = {"type": "observe", "t": 0, "track": "a", "identity": "A", "confidence": 0.9}
EVIDENCE = {"type": "observe", "t": 0, "track": "a", "likelihood": {"A": 0}, "other": 1}
FRAME = {"type": "positions", "t": 0, "tracks": {"a": [1, 2]}, "covariances": {"a": [[1, 0], [0, 1]]}}
GLOBE = {"type": "positions", "t": 0, "tracks": {"a": [-179.5, 51, 9000]}, "frame": "wgs84"}
READ = {"type": "observe", "t": 0, "identity": "A", "confidence": 0.9, "at": [1, 2], "radius": 3}
LOOK = {"type": "observe", "t": 0, "track": "a", "embedding": [0.5, -2, 0]}
ENROL = {"type": "enrol", "t": 0, "identity": "A", "embeddings": [[1, 0], [0.5, 0.25]]}
ROSTER = {"type": "roster", "t": 0, "identities": ["A", "B ", "A"]}
BOXES = {"type": "positions", "t": 0, "boxes": {"a": [1, 2, 4, 8]}, "covariances": {"a": [[1, 0], [0, 1]]}}
VALID = [BIRTH, DEATH, SWAP, MIX, SIGHTING, EVIDENCE, FRAME, GLOBE, READ, LOOK, ENROL, ROSTER, BOXES]
VALID += [ENROL | {"embeddings": []}, ROSTER | {"identities": []}, {"type": "positions", "t": 0, "boxes": {}}]
VALID += [FRAME | {"tracks": {"a": [1, 2], "b": None}, "partial": True}]


@pytest.mark.parametrize("raw", VALID)
def test_a_message_survives_the_round_trip(raw):
    message = parse(raw)
    assert to_dict(message) == raw
    assert parse(message) == message == parse(split_payload(json.dumps(raw).encode())[0])


@pytest.mark.parametrize("hole", [math.nan, math.inf, -math.inf, None])
@pytest.mark.parametrize(("field", "shape"), [("tracks", [1, 2]), ("boxes", [0, 0, 2, 2])])
def test_a_number_that_is_missing_costs_one_track_its_position(field, shape, hole):
    shapes = {"a": shape, "b": [hole, *shape[1:]], "c": None}
    covariances = {"a": [[1, 0], [0, 1]], "b": [[hole, 0], [0, 1]]}
    raw = {"type": "positions", "t": 0, field: shapes, "covariances": covariances}
    frame = parse(split_payload(json.dumps(raw).encode())[0])
    assert frame == parse(raw) == parse(to_dict(frame))
    assert frame.shapes == {"a": tuple(shape), "b": None, "c": None}
    assert (frame.points(), list(frame.covariances)) == ({"a": (1, 2)}, ["a"])


@pytest.mark.parametrize("given", [7, 7.0, "7", np.int64(7), np.float64(7), np.str_("7")])
def test_a_number_is_the_name_that_it_spells(given):
    track = parse(DEATH | {"track": given}).track
    assert (type(track), track) == (str, "7")


@pytest.mark.parametrize("name", ["4068e1", "007", "3.0", " a/+#", "Zoë"])
def test_text_stays_as_it_is(name):
    assert parse(DEATH | {"track": name}).track == name


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        # The examples of RFC 3339, section 5.8; the seconds are from GNU date.
        ("1985-04-12T23:20:50.52Z", 482196050.52),
        ("1996-12-19T16:39:57-08:00", 851042397),
        ("1990-12-31T23:59:60Z", 662687999),
        ("1937-01-01T12:00:27.87+00:20", -1041337172.13),
        ("1970-01-01t00:00:01z", 1),
        ("1970-01-01 00:00:01.123456789Z", 1.123456),
        (datetime(1970, 1, 2, tzinfo=UTC), 86400),
        (np.float32(2.5), 2.5),
    ],
)
def test_times(given, seconds):
    assert parse(DEATH | {"t": given}).t == pytest.approx(seconds, abs=1e-6, rel=0)


def test_numpy_arrays_are_taken_and_the_input_is_left_alone():
    assert parse(MIX | {"tracks": np.array([1, 2]), "matrix": np.eye(2)}) == Mix(
        t=0, tracks=("1", "2"), matrix=((1, 0), (0, 1))
    )
    before = json.dumps(FRAME)
    parse(FRAME)
    assert json.dumps(FRAME) == before


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        ([DEATH], "must be a JSON object"),
        (DEATH | {"type": "dead"}, "`type` must be one of"),
        (DEATH | {"Track": "a"}, "did you mean `track`"),
        (DEATH | {"t": None}, "needs the field `t`"),
        (DEATH | {"t": True}, "`t` must be a number"),
        (DEATH | {"t": math.nan}, "`t` must be a finite"),
        (DEATH | {"t": 1.7e12}, "not milliseconds"),
        (DEATH | {"t": "01/02/2024"}, "RFC 3339"),
        (DEATH | {"t": "2024-01-02T03:04:05"}, "no time zone"),
        (DEATH | {"track": ""}, "`track` is an empty name"),
        (DEATH | {"track": True}, "`track` must be a name"),
        (DEATH | {"track": "\ud800"}, "not valid Unicode"),
        (DEATH | {"scene": "é" * 129}, "`scene` has a name of 258 bytes"),
        (Birth(t=0, track=""), "`track` is an empty name"),
        (SWAP | {"p": 1.01}, "`p` must be between 0 and 1"),
        (SWAP | {"tracks": "ab"}, "`tracks` must be an array"),
        (SWAP | {"tracks": [7, "7"]}, "'7' twice"),
        (SWAP | {"tracks": ["a", "b", "c"]}, "two `tracks`, not 3"),
        (SWAP | {"tracks": list(range(1001))}, "mix_tracks is 1000"),
        (SWAP | MIX, "exactly one of"),
        (MIX | {"matrix": [[1, 0]]}, "2 rows of 2"),
        (MIX | {"matrix": [[1, 0], [1, 0]]}, "column 0 of `matrix` sums to 2"),
        (MIX | {"matrix": [[2, -1], [-1, 2]]}, "negative"),
        (SIGHTING | {"confidence": 90}, "`confidence` must be between"),
        (SIGHTING | {"other": 1}, "`other` goes with"),
        (EVIDENCE | {"confidence": 1}, "`confidence` goes with"),
        (EVIDENCE | {"other": 0}, "rules out everybody"),
        (EVIDENCE | {"likelihood": {"A": -1}}, "must not be negative"),
        (EVIDENCE | {"likelihood": {7: 1, "7": 1}}, "one name twice"),
        (FRAME | {"tracks": {"a": [1]}}, "`tracks.a` must be [x, y]"),
        (FRAME | {"tracks": {"a": [math.inf]}}, "`tracks.a` must be [x, y]"),
        (FRAME | {"tracks": {"a": [1, 2], "b": [1, 2, 3]}}, "both 2-D and 3-D"),
        (FRAME | {"tracks": {"b": [1, 2]}}, "not in `tracks`"),
        (GLOBE | {"tracks": {"a": [51, 120]}}, "[longitude, latitude]"),
        (GLOBE | {"frame": "utm"}, "`frame` must be"),
        (SIGHTING | {"track": None}, "needs the field `track`, or `at`"),
        (SIGHTING | {"radius": 1}, "`radius` goes with `at`"),
        (READ | {"track": "a"}, "exactly one of the fields `track` and `at`"),
        (READ | {"radius": None}, "needs the field `radius`"),
        (READ | {"radius": -1}, "`radius` must be more than 0"),
        (READ | {"radius": 1e-200}, "`radius` must be between"),
        (READ | {"at": [1]}, "`at` must be [x, y]"),
        (READ | {"at": [1, math.nan]}, "`at` must be a finite"),
        (LOOK | {"identity": "A"}, "exactly one of"),
        (LOOK | {"confidence": 1}, "`confidence` goes with"),
        (LOOK | {"track": None, "at": [1, 2], "radius": 1}, "`at` goes with `identity`"),
        (LOOK | {"embedding": []}, "`embedding` is empty"),
        (LOOK | {"embedding": [0.0, -0.0]}, "`embedding` is all zero"),
        (LOOK | {"embedding": [1.0, math.nan]}, "`embedding` must be a finite"),
        (LOOK | {"embedding": [1, 10**400]}, "`embedding` must be a finite"),
        (LOOK | {"embedding": [1.0, True]}, "`embedding` must be a number"),
        (LOOK | {"embedding": np.ones((1, 4))}, "shape (1, 4)"),
        (LOOK | {"embedding": np.ones(16_385)}, "embedding_length is 16384"),
        (ENROL | {"embeddings": None}, "needs the field `embeddings`"),
        (ENROL | {"embeddings": [1, 2]}, "write a single one as [[...]]"),
        (ENROL | {"embeddings": [[1], [0]]}, "`embeddings.1` is all zero"),
        (ENROL | {"embeddings": [[1], [1, 2]]}, "both 1 and 2"),
        (ENROL | {"embeddings": np.ones((1001, 2))}, "enrol_embeddings is 1000"),
        (ROSTER | {"identities": ["A"] * 100_001}, "roster is 100000"),
        (ROSTER | {"identities": "AB"}, "`identities` must be an array"),
        (BOXES | {"tracks": {}}, "exactly one of"),
        (BOXES | {"frame": "wgs84"}, "`boxes` do not go with"),
        (BOXES | {"boxes": {"a": [1, 2]}}, "`boxes.a` must be [left, top, right, bottom]"),
        (BOXES | {"boxes": {"a": [5.0, 2.0, 4.0, 8.0]}}, "right >= left"),
        (BOXES | {"boxes": {"a": [1.0, 9.0, 4.0, 8.0]}}, "bottom >= top"),
        (BOXES | {"boxes": {"a": [1.0, "2", 4.0, math.nan]}}, "`boxes.a` must be a number"),
        (BOXES | {"partial": 1}, "`partial` must be true or false"),
        (FRAME | {"covariances": {"a": [[math.nan, 0], [0, 1]]}}, "`covariances.a` must be a finite"),
        (BOXES | {"boxes": {"b": [1, 2, 4, 8]}}, "not in `boxes`"),
    ],
)
def test_a_bad_message_names_its_fault(raw, cause):
    with pytest.raises(Rejected, match=re.escape(cause)):
        parse(raw)


def test_a_box_stands_at_its_bottom_centre():
    assert parse(BOXES).points() == {"a": (2.5, 8)}
    assert parse(FRAME).points() == {"a": (1, 2)}


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.int8])
def test_arrays_of_any_precision_are_taken_as_lists_are(dtype):
    array = np.array([[1, 2, 4, 8], [0, -3, 0, 1]], dtype)
    assert parse(ENROL | {"embeddings": array}) == parse(ENROL | {"embeddings": array.tolist()})
    assert parse(LOOK | {"embedding": array[0]}) == parse(LOOK | {"embedding": list(array[0])})
    assert parse(BOXES | {"boxes": {"a": array[0]}}) == parse(BOXES)
    assert parse(READ | {"at": array[0, :2], "radius": dtype(3)}) == parse(READ)


@pytest.mark.parametrize("scale", [2.0**-1070, 2.0**-100, 2.0**100, 2.0**1021])
def test_a_huge_or_tiny_embedding_keeps_its_direction(scale):
    assert parse(LOOK | {"embedding": [3 * scale, -4 * scale]}).embedding == (0.75, -1)


ODD_VALUES = [
    *(None, True, -1, 0, 0.5, 1e308, 10**5000, math.nan, 1j, "", "x" * 10_000, "\ud800", b"a", object()),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:60-23:59", [], [[]], [None, {}], {}, {"a": None}),
    *({"a": [1e308, "x"]}, {None: 1}, [[1e308, 1e308], [1e308, 1e308]], np.zeros((2, 2, 2)), np.array(1)),
]


def test_any_value_in_any_field_is_taken_or_briefly_rejected():
    rng = random.Random(0)
    single = [raw | {field: value} for raw in VALID for field in raw for value in ODD_VALUES]
    double = [raw | {rng.choice(list(raw)): rng.choice(ODD_VALUES)} for raw in single]
    taken = 0
    for raw in single + double:
        try:
            message = parse(raw)
        except Rejected as error:
            assert 0 < len(str(error).encode()) < 400
        else:
            taken += 1
            assert parse(to_dict(message)) == message
    assert taken > 20


def test_a_payload_is_one_message_or_an_array():
    assert split_payload(b"\xef\xbb\xbf" + json.dumps(DEATH).encode()) == [DEATH]
    assert split_payload(json.dumps(VALID).encode()) == VALID
    bracketed = DEATH | {"track": '\\"' + "[" * 50 + "\\"}
    assert split_payload(json.dumps(bracketed).encode()) == [bracketed]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not valid JSON"),
        (b'{"t": 1', "not valid JSON"),
        (b'{"t": 1e999}', "out of range"),
        (b'{"track": "\\ud800"}', "not valid JSON"),
        (b'{"track": "\xe9"}', "not valid UTF-8"),
        (b'{"p": NaN', "not valid JSON"),
        (b'{"p": NaN, "track": "\xe9"}', "not valid UTF-8"),
        (b"[" * 17 + b"]" * 17, "nesting is 16"),
        (b" " * 101, "payload_bytes is 100"),
    ],
)
def test_a_bad_payload_names_its_fault(data, cause):
    with pytest.raises(Rejected, match=cause):
        split_payload(data, Limits(payload_bytes=100))


@pytest.mark.parametrize("data", [b"", b" \n"])
def test_an_empty_payload_is_called_empty(data):
    with pytest.raises(Rejected, match="the payload is empty"):
        split_payload(data)


def test_a_message_that_is_still_json_text_says_so():
    with pytest.raises(Rejected, match="decode it first"):
        parse(json.dumps(DEATH))
