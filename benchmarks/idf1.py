"""IDF1 of `beliefmgr replay --mot` beside the tracker's own ids, with simulated sightings.

    python -m benchmarks.idf1 FOLDER [FOLDER ...] [--seeds 5] [--first-seed 0]

A folder has tracks.csv, with the columns time, track, left, top, right, bottom and truth. `truth` is who is
really in the box, or empty. Folders without boxes are passed over. IDF1 is counted on that column, so objects
that the tracker missed do not count, and a box with nobody in it is a false positive.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from tests.replay.idf1 import Recording, idf1

INTERVALS = (1.5, 10.0)  # mean seconds between an object's sightings
ALLOWED_LOSS = 0.5  # points


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    seeds, misses = range(given.first_seed, given.first_seed + given.seeds), []
    print("| Recording | Tracker | Sightings | `--mot` | `--mot --smooth` |\n|---|---|---|---|---|")
    for folder in filter(Path.is_dir, given.folders):
        with (folder / "tracks.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        if "left" not in rows[0]:
            continue
        recording = Recording(rows)
        own = idf1(recording.truths, [row["track"] for row in recording.rows])
        for interval in INTERVALS:
            cells = [folder.name, f"{own:.1f}", f"{interval:g} s"]
            for mode, options in (("live", ()), ("smoothed", ("--smooth",))):
                gains = [
                    idf1(recording.truths, recording.numbers(interval, s, *options)) - own for s in seeds
                ]
                cells.append(f"{np.mean(gains):+.1f} ({min(gains):+.1f} to {max(gains):+.1f})")
                misses += [
                    f"{folder.name}, every {interval:g} s, {mode}, seed {seed}: {gain:+.2f}"
                    for seed, gain in zip(seeds, gains, strict=True)
                    if gain < -ALLOWED_LOSS
                ]
            print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nRuns that lost more than {ALLOWED_LOSS} points: {len(misses)}", *misses, sep="\n")


if __name__ == "__main__":
    main()
