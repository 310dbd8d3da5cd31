"""Whatever arrives, the engine answers it, and a rejection changes nothing."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from beliefmgr.identity import Scene, Settings
from beliefmgr.messages import Limits
from beliefmgr.service.engine import Engine, Payload
from beliefmgr.service.http._metrics import cause_of
from tests.service.harness import birth, death, mix, observe

FRAME = {"type": "positions", "t": 1, "tracks": {"a": [0.0, 0.0], "b": [1.0, 0.0]}}
GOOD = [
    birth("c", "A"),
    death("a"),
    mix("a", "b"),
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "matrix": [[0.7, 0.3], [0.31, 0.7]]},
    observe("a", "Z", confidence=0.9),
    {"type": "observe", "t": 1, "track": "b", "likelihood": {"A": 1, "Z": 2}, "other": 0.1},
    FRAME | {"t": 2, "covariances": {"a": [[1, 0], [0, 1]]}},
]
FIELDS = sorted({"scene", "source", "id", "frame", "trak", *(field for good in GOOD for field in good)})
ODD = ["a", "b", "A", "", "/+#\0", "\ud800", "wgs84", "9999-12-31T23:59:60Z", "0001-01-01T00:00:00+23:00"]
EXTREME = [0, 1, -1, 5e-324, 1e-300, 1e308, 2.5e11, -2.5e11, 1e14, 10**400]

atoms = st.none() | st.booleans() | st.floats() | st.sampled_from(ODD + EXTREME) | st.text(max_size=3)
values = st.recursive(
    atoms,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(ODD), inner, max_size=2),
)


@st.composite
def spoilt(draw, value):
    """The value with one part, at any depth, replaced."""
    if not isinstance(value, dict | list) or draw(st.integers(0, 7)) == 0:
        return draw(st.sampled_from(EXTREME) | values)
    copy = value.copy()
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy[key] = draw(spoilt(value[key]))
    return copy


@st.composite
def payloads(draw):
    message = draw(st.sampled_from(GOOD))
    how = draw(st.integers(0, 5))
    if how == 0:
        data = json.dumps(message).encode()
        cut = draw(st.integers(0, len(data)))
        return data[:cut] + draw(st.binary(max_size=3)) + data[cut + 1 :]
    if how == 1:
        return json.dumps(message | {draw(st.sampled_from(FIELDS)): draw(values)}).encode()
    return json.dumps(draw(spoilt(message))).encode()


def send(engine, content, scene="s"):
    engine.submit(Payload(scene, content if isinstance(content, bytes) else json.dumps(content).encode()))
    return engine.work(seconds=1e9)


@settings(
    max_examples=150, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.lists(payloads(), min_size=1, max_size=5), st.booleans(), st.sampled_from([None, 5.0]))
def test_no_payload_is_a_fault_and_a_rejected_one_leaves_no_trace(inputs, moving, lateness):
    engine, clean = Engine(Settings(lateness=lateness)), Scene("s", Settings(lateness=lateness))
    for content in [[birth("a", "A"), birth("b", "B"), mix("a", "b"), *[FRAME] * moving], *inputs]:
        batch = send(engine, content)
        assert len(batch.finished) == 1
        assert not [alert for alert in batch.alerts if "internal error" in alert["reason"]]
        for _, message in batch.applied:
            clean.step(message)
        updates = list(engine.changes(engine.live()).values())
        assert updates == clean.updates(list(clean.tracks))
        for update in updates:
            assert sum(update["candidates"].values()) + update["unknown"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("payload_bytes", b" " * (1 << 20) + b"{}"),
        ("nesting", b"[" * 17 + b"]" * 17),
        ("name_bytes", birth("é" * 129)),
        ("mix_tracks", {"type": "mix", "t": 0, "tracks": list(range(1001)), "matrix": []}),
        ("scene_tracks", [birth("a"), birth("b")]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_limit(limit, content):
    (alert,) = send(Engine(Settings(limits=Limits(scene_tracks=1))), content).alerts
    assert cause_of(alert["reason"]) == f"limit_{limit}"
