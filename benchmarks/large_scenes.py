"""Cost of large scenes, and what keeping projections local loses: python -m benchmarks.large_scenes"""

import copy
import resource
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from beliefmgr import IdentityManager
from beliefmgr.identity import Settings
from beliefmgr_simulators import SensorField

SETTLE, MEASURE = 400, 100  # simulated seconds


def settled(**settings: Any) -> tuple[IdentityManager, list[dict[str, Any]]]:
    """A sensor field that has run long enough for its beliefs to spread, and its next messages."""
    manager, rest = IdentityManager(), []
    for step in SensorField(duration=SETTLE + MEASURE, **settings):
        for message in step.messages:
            if step.t <= SETTLE:
                manager.apply(message)
            else:
                rest.append(message)
    return manager, rest


def seconds_each(manager: IdentityManager, messages: Iterable[dict[str, Any]], kind: str = "") -> list[float]:
    times = []
    for message in messages:
        start = time.thread_time()
        manager.apply(message)
        if kind in ("", message["type"]):
            times.append(time.thread_time() - start)
    return times


def local_errors(manager: IdentityManager, messages: list[dict[str, Any]], sightings: int) -> list[float]:
    """For some sightings, the largest difference in any belief from the full projection."""
    errors: list[float] = []
    for message in messages:
        full = copy.deepcopy(manager) if message["type"] == "observe" else None
        manager.apply(message)
        if full:
            full._scene.reconfigure(Settings(smallest_shift=0, reach=len(full.tracks)))
            full.apply(message)
            pairs = [(manager.belief(track), full.belief(track)) for track in full.tracks]
            errors.append(max(abs(a.get(k, 0) - b.get(k, 0)) for a, b in pairs for k in a | b))
            if len(errors) == sightings:
                break
    return errors


def million_messages(tracks: int = 12) -> float:
    """The largest error in a row or column sum after a million swaps and sightings."""
    rng, manager, on = np.random.default_rng(0), IdentityManager(), list(range(tracks))
    for k in on:
        manager.apply({"type": "birth", "t": 0, "track": k, "identity": k})
    for t, (kind, p, luck, place, offset) in enumerate(rng.random((1_000_000, 5)).tolist()):
        a, shift = int(place * tracks), 1 + int(offset * (tracks - 1))
        b, p = (a + shift) % tracks, 0.05 + 0.45 * p
        if kind < 0.3:
            named = on[a if luck < 0.9 else b]
            manager.apply({"type": "observe", "t": t, "track": a, "identity": named, "confidence": 0.9})
        else:
            on[a], on[b] = (on[b], on[a]) if luck < p else (on[a], on[b])
            manager.apply({"type": "mix", "t": t, "tracks": [a, b], "p": p})
    matrix = np.array([[manager.belief(k).get(str(i), 0) for k in range(tracks)] for i in range(tracks)])
    return float(abs(np.array([matrix.sum(0), matrix.sum(1)]) - 1).max())


def main() -> None:
    costs = {n: np.mean(seconds_each(*settled(targets=n))) * 1e6 for n in (1_000, 10_000)}
    print(f"a message: {costs[1_000]:.0f} us at 1,000 tracks, {costs[10_000]:.0f} us at 10,000", end=" ")
    print(f"({costs[10_000] / costs[1_000]:.2f}x)")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    frames = np.array(seconds_each(*settled(targets=1_000, positions=True), "positions")) * 1e3
    print(f"a frame of 1,000 positions: median {np.median(frames):.1f} ms, slowest {frames.max():.1f} ms")
    errors = local_errors(*settled(targets=300), sightings=400)
    print(f"local against full projection: median {np.median(errors):.1e}, largest {max(errors):.1e}")
    print(f"sums after a million messages: off by {million_messages():.1e}")


if __name__ == "__main__":
    main()
