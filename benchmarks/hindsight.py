"""What hindsight gains and costs.

    python -m benchmarks.hindsight [STREAM.jsonl ...] [--lag SECONDS] [--exact] [--growth] [--mot FOLDER]
    python -m benchmarks.hindsight --cost [RECORDING ...]

Each stream has its ground truth beside it. FOLDER holds gt.txt, seqinfo.ini and one tracker's rows. A
RECORDING is a folder that tracked.py reads.
"""

import argparse
import configparser
import contextlib
import gc
import io
import shutil
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from beliefmgr import IdentityManager, Smoother
from beliefmgr.cli import app
from beliefmgr.replay import Tally
from beliefmgr_simulators import SensorField
from tests.identity.hindsight.exact import exactly, variation, with_hindsight
from tests.identity.scenes import swaps_and_sightings

from .accuracy import measure, recorded, reliability
from .radar import Tick
from .tracked import frames as frames_of
from .tracked import sighted

SIGHTING_EVERY, CONFIDENCE, DRAWS = 1.5, 0.9, 10  # seconds on each track, on average
RUNS = 3  # each part counts with its quickest
LAG, TURN, APART = 10, 50, 10_000  # seconds, ticks and pixels


def updates_of(messages: list[dict[str, Any]], lag: float | None) -> tuple[list[Any], float]:
    smoother, start = Smoother(lag), time.thread_time()
    updates = [update for message in messages for update in smoother.apply(message)] + smoother.flush()
    return updates, time.thread_time() - start


def live_seconds(messages: list[dict[str, Any]]) -> float:
    manager, start = IdentityManager(), time.thread_time()
    for message in messages:
        manager.apply(message)
    return time.thread_time() - start


def scored(ticks: list[Tick], updates: list[Any]) -> tuple[Tally, float, float]:
    """The scores, the calibration error, and the largest total of one identity."""
    tally, ahead, beliefs, seq, stated, largest = Tally(), updates[::-1], {}, 0, [], 0.0
    for messages, truth in ticks:
        seq += len(messages)
        while ahead and ahead[-1]["seq"] <= seq:
            update = ahead.pop()
            beliefs[update["track"]] = update
        totals: dict[str, float] = {}
        for track, identity in truth.items():
            update = beliefs[track]
            tally.add(update["candidates"], identity)
            if update["identity"]:
                stated.append((update["p"], update["identity"] == identity))
            for name, p in update["candidates"].items():
                totals[name] = totals.get(name, 0.0) + p
        largest = max([largest, *totals.values()])
    counts, said, right = reliability(np.array(stated))
    return tally, float(np.average(abs(said - right), weights=counts)), largest


def streams(paths: list[Path], lag: float | None) -> None:
    print("| Stream | Live | Hindsight | Wrong labels removed | Calibration error | Time, against live |")
    print("|---" * 6 + "|")
    largest = 0.0
    for path in paths:
        ticks = recorded(path)
        messages = [message for tick, _ in ticks for message in tick]
        live = measure(IdentityManager, [ticks])[0]
        runs = [updates_of(messages, lag) for _ in range(2)]
        ratio = min(seconds for _, seconds in runs) / min(live_seconds(messages) for _ in range(2))
        tally, error, total = scored(ticks, runs[0][0])
        largest, removed = max(largest, total), (tally.right - live.right) / (live.asked - live.right)
        scores = " | ".join(f"{each.accuracy:.3f} / {each.log_loss:.3f}" for each in (live, tally))
        print(f"| {path.stem} | {scores} | {removed:.0%} | {error:.3f} | {ratio:.1f} |", flush=True)
    print(f"The largest total of one identity is 1 + {largest - 1:.1g}")


def timed_parts(ticks: list[Tick]) -> list[float]:
    """Seconds for: the live filter, the forward and backward passes, updates, all with a lag, one belief."""
    manager, whole, lagged, seconds = IdentityManager(), Smoother(), Smoother(LAG), [0.0] * 6

    def clock(part: int, work: Any, inputs: Any) -> None:
        start = time.process_time()
        for arguments in inputs:
            work(*arguments)
        seconds[part] += time.process_time() - start

    # In turns, so that a busy spell of the machine falls on all three alike.
    for first in range(0, len(ticks), TURN):
        turn = [(message,) for messages, _ in ticks[first : first + TURN] for message in messages]
        for part, method in (0, manager), (1, whole), (4, lagged):
            clock(part, method.apply, turn)
    rows = [(track, messages[-1]["t"]) for messages, truth in ticks if messages for track in truth]
    clock(2, whole.belief, rows[:1])
    clock(3, whole.flush, [()])
    clock(4, lagged.flush, [()])
    clock(5, whole.belief, rows)
    seconds[5] /= len(rows)
    return seconds


def side_by_side(ticks: list[Tick], copies: int) -> list[Tick]:
    """One scene that holds several copies of a recording, far apart, each from another starting frame."""
    joined: list[Tick] = []
    for index, ((frame, *_), _) in enumerate(ticks):
        field = "boxes" if "boxes" in frame else "tracks"
        messages, truths = [frame | {field: {}}], {}
        for copy in range(copies):
            lap, place = divmod(index + copy * len(ticks) // copies, len(ticks))
            (own, *sightings), truth = ticks[place]
            mark = f"{copy}.{lap}."
            for track, shape in own[field].items():
                messages[0][field][mark + track] = [
                    x + APART * copy * (k % 2 == 0) for k, x in enumerate(shape)
                ]
            messages += [
                seen | {"t": frame["t"], "track": mark + seen["track"], "identity": mark + seen["identity"]}
                for seen in sightings
            ]
            truths |= {mark + track: mark + who for track, who in truth.items()}
        joined.append((messages, truths))
    return joined


def workloads(recordings: list[Path]) -> Iterator[tuple[str, list[Tick]]]:
    for targets in 15, 100:
        swaps = SensorField(targets=targets, duration=90_000 / targets)
        yield "Reported swaps", [(step.messages, step.truth) for step in swaps]
    for targets in 15, 100:
        field = SensorField(targets=targets, duration=60, interval=0.1, positions=True, spacing=6)
        yield "Simulated frames", [(step.messages, step.truth) for step in field]
    for folder in recordings:
        ticks = sighted(frames_of(folder), SIGHTING_EVERY, 0)
        yield folder.name, ticks
        copies = round(100 * len(ticks) / sum(len(truth) for _, truth in ticks))
        yield f"{folder.name}, {copies} copies", side_by_side(ticks, copies)


def cost(recordings: list[Path]) -> None:
    print(
        "| Work | Tracks | Live, µs a message | Forward + backward | Both passes | With updates "
        f"| With a lag of {LAG} s | `belief`, µs a call |\n" + "|---" * 8 + "|"
    )
    for label, ticks in workloads(recordings):
        gc.collect()
        gc.freeze()  # the workload itself is not the collector's work
        live, *others, beliefs = np.min([timed_parts(ticks) for _ in range(RUNS)], axis=0)
        forward, backward, updates, lagged = np.array(others) / live
        tracks, count = np.mean([len(truth) for _, truth in ticks]), sum(len(tick) for tick, _ in ticks)
        print(
            f"| {label} | {tracks:.0f} | {1e6 * live / count:.0f} | {forward:.2f} + {backward:.2f} "
            f"| {forward + backward:.2f} | {forward + backward + updates:.2f} | {lagged:.2f} "
            f"| {1e6 * beliefs:.1f} |",
            flush=True,
        )


def against_exact() -> None:
    print("| Tracks | Exact filter | Hindsight |\n|---|---|---|")
    for n in (2, 3, 5, 7):
        errors = []
        for seed in range(20):
            messages = list(swaps_and_sightings(np.random.default_rng(seed), n, 60))
            filtered, smoothed = exactly(n, messages)
            errors.append((variation(filtered, smoothed), variation(with_hindsight(n, messages), smoothed)))
        print("| {} | {:.3f} | {:.3f} |".format(n, *np.mean(errors, axis=0)))


def growth() -> None:
    print("| Seconds | Messages | µs a message | Peak MB | Peak MB, lag 10 s |\n" + "|---" * 5 + "|")
    for duration in (800, 1600, 3200, 6400):
        messages = [message for step in SensorField(duration=duration) for message in step.messages]
        seconds, peaks = min(updates_of(messages, None)[1] for _ in range(2)), []
        for lag in (None, 10):
            tracemalloc.start()
            smoother = Smoother(lag)
            for message in messages:
                smoother.apply(message)
            smoother.flush()
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
            tracemalloc.stop()
        each = 1e6 * seconds / len(messages)
        print(f"| {duration} | {len(messages):,} | {each:.0f} | {' | '.join(peaks)} |", flush=True)


def who_is_in_the_boxes(tracked: np.ndarray, truth: np.ndarray) -> list[tuple[int, int, int]]:
    """(frame, track, person) for the boxes that overlap a person's by half."""
    matches = []
    for frame in np.unique(tracked[:, 0]):
        ours, theirs = tracked[tracked[:, 0] == frame], truth[truth[:, 0] == frame]
        a, b = ours[:, None, 2:6], theirs[None, :, 2:6]
        sides = np.minimum(a[..., :2] + a[..., 2:], b[..., :2] + b[..., 2:]) - np.maximum(
            a[..., :2], b[..., :2]
        )
        common = sides.clip(0).prod(axis=2)
        overlap = common / (a[..., 2:].prod(axis=2) + b[..., 2:].prod(axis=2) - common)
        pairs = zip(*linear_sum_assignment(overlap * (overlap >= 0.5), maximize=True), strict=True)
        matches += [
            (int(frame), int(ours[i, 1]), int(theirs[k, 1])) for i, k in pairs if overlap[i, k] >= 0.5
        ]
    return matches


def idf1(folder: Path, rows: Path, frames: int) -> float:
    """By TrackEval, with MOTChallenge's removal of distractors."""
    import trackeval

    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "tracker", "data")
        data.mkdir(parents=True)
        shutil.copy(rows, data / "sequence.txt")
        quiet = {"PRINT_CONFIG": False}
        places = {"GT_FOLDER": str(folder), "GT_LOC_FORMAT": "{gt_folder}/gt.txt", "TRACKERS_FOLDER": scratch}
        dataset = trackeval.datasets.MotChallenge2DBox(
            quiet | places | {"SKIP_SPLIT_FOL": True, "SEQ_INFO": {"sequence": frames}}
        )
        sequence = dataset.get_preprocessed_seq_data(
            dataset.get_raw_seq_data("tracker", "sequence"), "pedestrian"
        )
    return 100 * float(trackeval.metrics.Identity(quiet).eval_sequence(sequence)["IDF1"])


def mot(folder: Path) -> None:
    (rows,) = (path for path in folder.glob("*.txt") if path.name != "gt.txt")
    info = configparser.ConfigParser()
    info.read(folder / "seqinfo.ini")
    frames, rate = info.getint("Sequence", "seqLength"), info.getfloat("Sequence", "frameRate")
    tracked, truth = np.loadtxt(rows, delimiter=","), np.loadtxt(folder / "gt.txt", delimiter=",")
    matches = who_is_in_the_boxes(tracked, truth[(truth[:, 6] == 1) & (truth[:, 7] == 1)])
    people = np.unique([person for _, _, person in matches])
    scores: dict[str, list[float]] = {"--mot": [], "--mot --smooth": []}
    with tempfile.TemporaryDirectory() as scratch:
        sightings, out = Path(scratch, "sightings.csv"), Path(scratch, "out.txt")
        for seed in range(DRAWS):
            rng, lines = np.random.default_rng(seed), ["frame,track,identity,confidence"]
            for frame, track, person in matches:
                if rng.random() < 1 / (SIGHTING_EVERY * rate):
                    seen = person if rng.random() < CONFIDENCE else rng.choice(people[people != person])
                    lines.append(f"{frame},{track},P{seen},{CONFIDENCE}")
            sightings.write_text("\n".join(lines))
            for options, results in scores.items():
                command = ["replay", str(rows), "--sightings", str(sightings), "--out", str(out)]
                with contextlib.redirect_stderr(io.StringIO()):
                    app([*command, *options.split()], standalone_mode=False)
                results.append(idf1(folder, out, frames))
        persons = {(frame, track): person for frame, track, person in matches}
        ideal = tracked.copy()
        ideal[:, 1] = [
            persons.get((int(frame), int(track)), 10_000 + track) for frame, track in tracked[:, :2]
        ]
        np.savetxt(out, ideal, "%.10g", ",")
        print(f"| Rows | IDF1 |\n|---|---|\n| The tracker's | {idf1(folder, rows, frames):.1f} |")
        for options, results in scores.items():
            print(f"| `{options}` | {np.mean(results):.1f} ({min(results):.1f} to {max(results):.1f}) |")
        print(f"| Every box named rightly | {idf1(folder, out, frames):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", type=Path)
    parser.add_argument("--lag", type=float, help="for the streams; the whole recording by default")
    parser.add_argument("--exact", action="store_true", help="compare with smoothing over permutations")
    parser.add_argument("--growth", action="store_true", help="time and memory against the length")
    parser.add_argument("--mot", type=Path, metavar="FOLDER", help="IDF1 by TrackEval")
    parser.add_argument(
        "--cost", nargs="*", type=Path, metavar="RECORDING", help="time against the live cost"
    )
    arguments = parser.parse_args()
    if arguments.cost is not None:
        cost(arguments.cost)
    if paths := [path for path in arguments.streams if ".truth" not in path.suffixes]:
        streams(paths, arguments.lag)
    if arguments.exact:
        against_exact()
    if arguments.growth:
        growth()
    if arguments.mot:
        mot(arguments.mot)


if __name__ == "__main__":
    main()
