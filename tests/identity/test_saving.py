from pathlib import Path

import numpy as np
import pytest

from beliefmgr import IdentityManager
from beliefmgr_simulators import AirTraffic, SensorField
from tests.identity.scenes import beliefs, birth, death, mix, named_births, observe, run, swaps_and_sightings

STREAMS = {
    "ring": lambda: [*named_births(40), *swaps_and_sightings(np.random.default_rng(0), 40, 300, span=3)],
    "air": lambda: [m for step in AirTraffic(duration=900, positions=True) for m in step.messages],
    "sensors": lambda: [
        message
        for step in SensorField(
            targets=10, duration=60, positions=True, at_place=True, sensors="repeating,garbled,camera,roster"
        )
        for message in step.messages
    ],
    "field": lambda: [
        m for step in SensorField(duration=80, spacing=5, positions=True) for m in step.messages
    ],
}


@pytest.mark.parametrize("stream", STREAMS)
def test_a_loaded_manager_carries_on_bit_for_bit(stream, tmp_path):
    steady, restarted = IdentityManager(surprise=0.02), IdentityManager(surprise=0.02)
    for k, message in enumerate(STREAMS[stream]()):
        if k % 37 == 0:
            restarted.save(tmp_path / "scene")
            restarted = IdentityManager.load(tmp_path / "scene")
        assert restarted.apply(message) == steady.apply(message)
    assert restarted.tracks == steady.tracks


def test_repeats_and_ended_tracks_are_remembered(tmp_path):
    swap = mix("T0", "T1", 1, source="radar", id="boot-1")
    run([*named_births(3), swap, death("T2")]).save(tmp_path / "scene")
    loaded = IdentityManager.load(tmp_path / "scene")
    assert loaded.apply(swap) == []
    loaded.apply(birth("T9"))
    assert loaded.belief("T9") == pytest.approx({"I2": 0.2, None: 0.8})


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda data: b"", "not a saved"),
        (lambda data: data[:-1], "damaged or cut short"),
        (lambda data: data[:40] + bytes([data[40] ^ 1]) + data[41:], "damaged"),
        (lambda data: data[:19] + b"\x63" + data[20:], "format 99"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(damage, reason, tmp_path):
    path = tmp_path / "scene"
    run(named_births(3)).save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=reason):
        IdentityManager.load(path)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    path, manager = tmp_path / "scene", run(named_births(2))
    manager.save(path)
    before = beliefs(manager)
    manager.apply(observe("T0", "I1"))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        manager.save(path)
    assert beliefs(IdentityManager.load(path)) == before
    assert list(tmp_path.iterdir()) == [path]


def test_format_1_opens_with_its_window_and_history():
    """Saved with lateness 5: T0 and T1 mixed at t=3 by (radar, 1), and a held sighting of T2."""
    manager = IdentityManager.load(Path(__file__).with_name("format_1.scene"))
    assert manager.belief("T0") == {"I0": 0.75, "I1": 0.25}
    assert [reason["kind"] for reason in manager.explain("T0")] == ["birth", "encounter"]
    assert manager.apply(mix("T0", "T1", 0.25, t=3, source="radar", id=1)) == []
    manager.apply(mix("T0", "T1", 1, t=2))
    manager.apply(birth("T2", t=4))
    assert manager.belief("T0") == pytest.approx({"I1": 0.75, "I0": 0.25})
    assert manager.belief("T2") == pytest.approx({"I2": 1})
