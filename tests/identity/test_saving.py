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


def sensed(steps):
    """Four walkers. The last is lost at step 30, and each of the others has a sensor of its own."""
    for step in steps:
        t, said = step / 5, {"type": "observe", "t": step / 5}
        boxes = {f"T{k}": [step, 90 * k, step + 20, 90 * k + 40] for k in range(4 if step < 30 else 3)}
        yield {"type": "positions", "t": t, "boxes": boxes}
        if step == 0:
            yield {"type": "roster", "t": t, "identities": ["Ada", "Bo", "Cy", "Di", "Ed"]}
            yield {"type": "enrol", "t": t, "identity": "Ada", "embeddings": [[1, 0, 0], [1, 0.1, 0]]}
            yield {"type": "enrol", "t": t, "identity": "Ed", "embeddings": [[0, 1, 0]]}
        yield said | {"source": "camera", "track": "T0", "embedding": [1, 0, step % 3 / 10]}
        yield said | {"source": "text", "track": "T1", "identity": "Bo", "confidence": 0.8}
        yield said | {"source": "tag", "identity": "Cy", "at": [step + 10, 220], "radius": 20}


def test_format_2_opens_with_all_that_it_learned():
    """Saved with lateness 1, after `sensed(range(40))`. Never write it anew."""
    manager = IdentityManager.load(Path(__file__).with_name("format_2.scene"))
    assert manager.names() == {"T0": "Ada", "T1": "Bo", "T2": "Cy"}
    reads = {name: source["reads"] for name, source in manager.sources().items()}
    assert reads == {"camera": 40, "text": 40, "tag": 40}
    assert manager.explain("T2")[0]["source"] == "tag"
    for message in [*sensed(range(40, 45)), observe("T1", "Stranger", t=8.5)]:
        manager.apply(message)
    assert manager.names() == {"T0": "Ada", "T1": "Bo", "T2": "Cy"}
    assert "Stranger" not in manager.belief("T1")
    with pytest.raises(ValueError, match="those enrolled have 3"):
        manager.apply({"type": "observe", "t": 9, "track": "T0", "embedding": [1, 0]})
