"""Fits the motion model's constants, and scores each recording with that recording left out of the fit.

    python -m benchmarks.fit_motion TRACKED/* --streams STREAM.jsonl ... --aircraft OPENSKY.csv [--rounds N]

A recording's cost is its log loss plus four times its share of wrong names, which makes the two vary about
alike. Recordings count equally, and so does each simulator. A round halves and doubles each constant in turn,
and moves it toward the low point of the parabola through the three costs. Copy the values that it prints into
beliefmgr/identity/motion/_constants.py.

The last round's costs are also used without each recording, and that recording is scored with the result: the
one-step approximation to leaving it out. Streams that were made from a recording count with it (`--same`).
"""

import argparse
import math
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from beliefmgr import IdentityManager
from beliefmgr.identity.motion import FITTED
from beliefmgr_simulators import AirTraffic, SensorField

from . import tracked
from .accuracy import recorded
from .radar import Tick, radar_stream

NAMES = list(FITTED.dtype.names or ())
FRAME_SPACING = 0.06  # seconds: 10 to 15 frames a second score the same as 30, in half the time
MOST_TICKS = 160  # of a stream or a simulator
DAMPING = 0.004  # added to each parabola's curvature, so that a constant which hardly matters hardly moves
SHARES = 0.15, 0.3, 0.6  # of the way; all constants move at once, and some stand in for each other
RUNS: dict[str, list[list[Tick]]] = {}  # filled before the workers are forked


def load(options: argparse.Namespace) -> None:
    for folder in filter(Path.is_dir, options.recordings):
        ticks = tracked.frames(folder, FRAME_SPACING)
        if (folder / "reads.csv").exists():
            runs = [tracked.with_reads(ticks, folder)]
        else:
            runs = [tracked.sighted(ticks, *draw) for draw in ((1.5, 100), (10, 101), (None, 0))]
        RUNS[folder.name] = list(map(tracked.thinned, runs))
    same = dict(pair.split("=") for pair in options.same)
    for stream in options.streams:
        RUNS.setdefault(same.get(stream.stem, stream.stem), []).append(recorded(stream)[:MOST_TICKS])
    if options.aircraft:
        RUNS["radar"] = [list(radar_stream(options.aircraft, 100))[:MOST_TICKS]]
    simulators = SensorField(seed=100, targets=25, positions=True), AirTraffic(seed=100, positions=True)
    RUNS["simulators"] = [[(step.messages, step.truth) for step in s][:MOST_TICKS] for s in simulators]


def score(name: str, values: tuple[float, ...]) -> tuple[float, float]:
    """Accuracy and log loss, as means over the recording's runs."""
    FITTED[0] = values
    scores = []
    for ticks in RUNS[name]:
        manager, rows = IdentityManager(), []
        for messages, truth in ticks:
            for message in messages:
                manager.apply(message)
            for track, who in truth.items():
                belief = manager.belief(track)
                rows.append((next(iter(belief)) == who, -math.log(max(belief.get(who, 0.0), 1e-4))))
        scores.append(np.mean(rows, axis=0))
    accuracy, loss = np.mean(scores, axis=0)
    return float(accuracy), float(loss)


def costs(pool: Pool, candidates: list[np.ndarray]) -> np.ndarray:
    """By candidate and recording."""
    scores = pool.starmap(score, [(name, tuple(values)) for values in candidates for name in RUNS], 1)
    accuracy, loss = np.reshape(scores, (len(candidates), len(RUNS), 2)).T
    return (loss + 4 * (1 - accuracy)).T


def moved(
    values: np.ndarray, centre: float, halved: np.ndarray, doubled: np.ndarray, share: float
) -> np.ndarray:
    slope, curvature = (doubled - halved) / 2, np.maximum(doubled + halved - 2 * centre, 0.0)
    doublings = share * np.clip(-slope / (curvature + DAMPING), -1.5, 1.5)
    return np.array([float(f"{value:.2g}") for value in values * 2**doublings])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--streams", nargs="*", type=Path, default=[])
    parser.add_argument("--same", nargs="*", default=[], metavar="STREAM=RECORDING")
    parser.add_argument("--aircraft", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    load(options)
    values = np.array(FITTED[0].tolist())
    score("simulators", tuple(values))  # compiles, once for all the workers
    with Pool() as pool:
        for _ in range(options.rounds):
            start, each = values, np.eye(len(values))
            table = costs(pool, [start, *start * 2.0**-each, *start * 2.0**each])
            centre, halved, doubled = table[0], *np.split(table[1:], 2)
            steps = [
                moved(start, centre.mean(), halved.mean(axis=1), doubled.mean(axis=1), s) for s in SHARES
            ]
            best = int(costs(pool, steps).mean(axis=1).argmin())
            values = steps[best]
            print(
                f"\ncost {centre.mean():.4f}; what halving and doubling each constant adds, and its new value"
            )
            for k, name in enumerate(NAMES):
                changes = halved[k].mean() - centre.mean(), doubled[k].mean() - centre.mean()
                print(
                    f"{name:16} {start[k]:<8g} {changes[0]:+.4f} {changes[1]:+.4f}  {values[k]:g}", flush=True
                )
        print("\naccuracy / log loss: before the last round, after it, and with the recording left out")
        for k, name in enumerate(RUNS):
            others = (np.delete(part, k, axis=-1).mean(axis=-1) for part in (centre, halved, doubled))
            scores = pool.starmap(
                score, [(name, tuple(v)) for v in (start, values, moved(start, *others, SHARES[best]))]
            )
            print(f"{name:16}", "   ".join(f"{accuracy:.3f} / {loss:.3f}" for accuracy, loss in scores))


if __name__ == "__main__":
    main()
