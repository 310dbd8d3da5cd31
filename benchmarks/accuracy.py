"""Accuracy, calibration and speed on recorded streams.

    python -m benchmarks.accuracy STREAM.jsonl ... [--aircraft OPENSKY.csv] [--plot FILE.png]

Each stream has its ground truth beside it, as STREAM.truth.jsonl.
"""

import argparse
import json
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from beliefmgr import IdentityManager
from beliefmgr.replay import LastSighting, Tally

from .radar import Tick, radar_stream

BINS = 10


class Vote:
    """Sightings vote on their track, and each new one shrinks the older votes."""

    def __init__(self) -> None:
        self._votes: dict[str, dict[str, float]] = defaultdict(dict)

    def apply(self, message: dict[str, Any]) -> None:
        if name := message.get("identity"):
            votes = {earlier: 0.7 * vote for earlier, vote in self._votes[message["track"]].items()}
            self._votes[message["track"]] = votes | {name: votes.get(name, 0.0) + 1}

    def belief(self, track: str) -> dict[str, float]:
        total = sum(self._votes[track].values())
        return {name: vote / total for name, vote in self._votes[track].items()}


def recorded(stream: Path) -> list[Tick]:
    messages, checks = (
        [json.loads(line) for line in path.read_text().splitlines()]
        for path in (stream, stream.with_suffix(".truth.jsonl"))
    )
    starts = [0] + [check["after"] for check in checks]
    return [(messages[start : c["after"]], c["tracks"]) for start, c in zip(starts, checks, strict=False)]


def measure(make: Any, runs: list[list[Tick]]) -> tuple[Tally, np.ndarray, float]:
    """The scores, each likeliest name's (stated probability, rightness), and messages a second."""
    tally, stated, seconds, count = Tally(), [], 0.0, 0
    for ticks in runs:
        method = make()
        for messages, truth in ticks:
            start = time.perf_counter()
            for message in messages:
                method.apply(message)
            seconds, count = seconds + time.perf_counter() - start, count + len(messages)
            for track, identity in truth.items():
                belief = method.belief(track)
                tally.add(belief, identity)
                if named := [(p, name == identity) for name, p in belief.items() if name is not None]:
                    stated.append(named[0])
    return tally, np.array(stated), count / seconds


def reliability(stated: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each tenth of the probability range that is used: its count, mean statement and share right."""
    bins = np.minimum((stated[:, 0] * BINS).astype(int), BINS - 1)
    counts = np.bincount(bins)
    said, right = (np.bincount(bins, column)[counts > 0] / counts[counts > 0] for column in stated.T)
    return counts[counts > 0], said, right


def plot(curves: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linestyle="--", label="perfect")
    for name, stated in curves.items():
        counts, said, right = reliability(stated)
        axes.plot(said[counts >= 100], right[counts >= 100], marker="o", markersize=4, label=name)
    axes.set(xlabel="stated probability of the likeliest name", ylabel="share that were right")
    axes.set_title("Reliability (bins of at least 100 beliefs)")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", type=Path)
    parser.add_argument("--aircraft", type=Path, help="OpenSky state vectors to track from noisy plots")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    cases = {path.stem: [recorded(path)] for path in arguments.streams if ".truth" not in path.suffixes}
    if arguments.aircraft:
        cases["radar"] = [list(radar_stream(arguments.aircraft, seed)) for seed in range(10, 15)]
    print(
        "| Stream | Last sighting | Vote | beliefmgr | Calibration error | Messages/s |\n" + "|---" * 6 + "|"
    )
    curves = {}
    for name, runs in cases.items():
        results = [measure(make, runs) for make in (LastSighting, Vote, IdentityManager)]
        _, curves[name], rate = results[-1]
        rate = max(rate, *(measure(IdentityManager, runs)[2] for _ in range(2)))
        counts, said, right = reliability(curves[name])
        scores = " | ".join(f"{tally.accuracy:.3f} / {tally.log_loss:.3f}" for tally, _, _ in results)
        print(f"| {name} | {scores} | {np.average(abs(said - right), weights=counts):.3f} | {rate:,.0f} |")
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
