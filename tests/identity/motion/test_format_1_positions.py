"""Every release must open format_1_positions.scene, which release f2b592d saved. Never write it anew.

With lateness 2, the source "cam" sent a frame each second up to t=18, numbering its 28 messages from 0.
Tracks a and b meet every 8 s while c stands apart, and all three were sighted three times.
"""

from pathlib import Path

import pytest

from beliefmgr import IdentityManager
from beliefmgr.identity import _snapshot

SAVED = Path(__file__).with_name("format_1_positions.scene")


def frame(t, x):
    return {"type": "positions", "t": t, "tracks": {"a": [x, 0.1], "b": [-x, -0.1], "c": [30, 30]}}


def sighting(t, track, identity, **more):
    return {"type": "observe", "t": t, "track": track, "identity": identity, "confidence": 0.95, **more}


def learned_rates(state):
    """Wherever the format keeps them."""
    if not isinstance(state, dict):
        return []
    if "swaps" in state and "exposure" in state:
        return [state["swaps"].sum()]
    return [rates for part in state.values() for rates in learned_rates(part)]


def test_it_opens_with_its_beliefs_reasons_and_ids():
    manager = IdentityManager.load(SAVED)
    assert manager.tracks == ["a", "b", "c"]
    assert manager.belief("a")["Ann"] == pytest.approx(0.9997428014341451, abs=1e-12)
    assert manager.belief("b")["Ann"] == pytest.approx(0.0002571506323275222, abs=1e-12)
    assert manager.belief("c")["Cy"] == pytest.approx(0.9999999970089799, abs=1e-12)
    assert {reason["t"] for reason in manager.explain("a")} == {0.5, 4, 8.5, 11, 12, 16.5}
    assert manager.apply(sighting(18, "a", "Bob", source="cam", id="27")) == []


def test_the_learned_swap_rates_survive_saving_it_again(tmp_path):
    IdentityManager.load(SAVED).save(tmp_path / "scene")
    old, new = (learned_rates(_snapshot.decode(path.read_bytes())) for path in (SAVED, tmp_path / "scene"))
    assert new == old and any(swaps > 0 for swaps in old)


def test_it_takes_a_late_sighting_and_follows_the_tracks_on(tmp_path):
    manager = IdentityManager.load(SAVED)
    manager.apply(sighting(17.5, "c", "Cy"))
    manager.save(tmp_path / "scene")
    again = IdentityManager.load(tmp_path / "scene")
    for t, x in ((19, 1.0), (20, 0.0), (21, -1.0)):
        assert again.apply(frame(t, x)) == manager.apply(frame(t, x))
    assert manager.tracks == ["a", "b", "c"]
    assert 0.01 < manager.belief("a")["Bob"] < 0.5  # they met at t=20
    assert manager.belief("c")["Cy"] > 0.99
