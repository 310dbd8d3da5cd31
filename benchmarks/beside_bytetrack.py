"""What naming costs beside the tracker: python -m benchmarks.beside_bytetrack RECORDING...

Each recording with boxes (see tracked.py) goes through the ByteTrack of the `trackers` package and through
beliefmgr, in turns. A time is the least processor time of a few rounds. Inputs are made beforehand for both.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import supervision as sv
from trackers import ByteTrackTracker

from beliefmgr import IdentityManager, Namer

from . import tracked
from .radar import Tick

Run = Callable[[], float]  # returns its processor time


def workloads(folder: Path, ticks: list[Tick]) -> Iterator[tuple[str, list[Tick]]]:
    yield "a sighting every 1.5 s", tracked.sighted(ticks, 1.5, seed=0)
    if (folder / "embeddings.npy").exists():
        yield "a name on every track", tracked.with_embeddings(ticks, folder, best_name_only=True)
        yield "an embedding on every track", tracked.with_embeddings(ticks, folder)


def timed(calls: list[tuple[Callable[..., Any], tuple[Any, ...]]]) -> float:
    start = time.process_time()
    for call, arguments in calls:
        call(*arguments)
    return time.process_time() - start


def bytetrack(ticks: list[Tick]) -> Run:
    frames = [messages[0] for messages, _ in ticks]
    rate = 1 / np.median(np.diff([frame["t"] for frame in frames]))
    boxes = [np.array(list(frame["boxes"].values())) for frame in frames]
    found = [sv.Detections(xyxy, confidence=np.full(len(xyxy), 0.9)) for xyxy in boxes]

    def run() -> float:
        tracker = ByteTrackTracker(frame_rate=rate)
        return timed([(tracker.update, (detections,)) for detections in found])

    return run


def as_messages(ticks: list[Tick]) -> Run:
    def run() -> float:
        manager = IdentityManager()
        return timed([(manager.apply, (message,)) for messages, _ in ticks for message in messages])

    return run


def as_arrays(ticks: list[Tick]) -> Run:
    calls: list[tuple[str, tuple[Any, ...]]] = []
    for (frame, *evidence), _ in ticks:
        calls += [
            ("enrol", (m["identity"], np.array(m["embeddings"]))) for m in evidence if "embeddings" in m
        ]
        looks = np.array([m["embedding"] for m in evidence if "embedding" in m], np.float32)
        said = {m["track"]: (m["identity"], m["confidence"]) for m in evidence if "confidence" in m}
        ids, boxes = np.array(list(frame["boxes"]), int), np.array(list(frame["boxes"].values()))
        reads = [said.get(track) for track in frame["boxes"]] if said else None
        calls.append(("update", (ids, boxes, frame["t"], looks if len(looks) else None, reads)))

    def run() -> float:
        namer = Namer()
        return timed([(getattr(namer, method), arguments) for method, arguments in calls])

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    for folder in filter(Path.is_dir, options.recordings):
        ticks = tracked.frames(folder)
        if "boxes" not in ticks[0][0][0]:
            continue
        for name, work in workloads(folder, ticks):
            runs = bytetrack(ticks), as_messages(work), as_arrays(work)
            rounds = [[run() for run in runs] for _ in range(options.rounds)]
            tracker, messages, arrays = np.min(rounds, axis=0) / len(ticks)
            print(
                f"{folder.name:10} {name:28} ByteTrack {tracker * 1e6:4.0f} µs a frame;"
                f" of that, messages {messages / tracker:.2f}, Namer {arrays / tracker:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
