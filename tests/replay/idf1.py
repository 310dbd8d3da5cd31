"""IDF1 of `beliefmgr replay --mot` on rows with a truth column, under simulated sightings."""

import contextlib
import csv
import io
import tempfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from beliefmgr.cli import app

RIGHT = 0.9  # the share of sightings that are; the others name someone else in the frame
CORNERS = ("left", "top", "right", "bottom")


def idf1(truths: Sequence[str], ids: Sequence[str]) -> float:
    """In points, under the best one-to-one matching of objects and ids (Ristani et al. 2016)."""
    objects, rows = np.unique(truths, return_inverse=True)
    numbers, columns = np.unique(ids, return_inverse=True)
    shared = np.zeros((len(objects), len(numbers)))
    np.add.at(shared, (rows, columns), 1)
    shared = shared[objects != ""]
    return float(200 * shared[linear_sum_assignment(shared, maximize=True)].sum() / (shared.sum() + len(ids)))


class Recording:
    def __init__(self, rows: list[dict[str, str]]) -> None:
        self.rows = sorted(rows, key=lambda row: float(row["time"]))
        self.truths = [row["truth"] for row in self.rows]
        times, which = np.unique([float(row["time"]) for row in self.rows], return_inverse=True)
        # Times are rounded, so frames are counted from one to the next.
        frames = np.cumsum([1, *np.rint(np.diff(times) / np.median(np.diff(times)))]).astype(int)
        self.fps = float((frames[-1] - 1) / (times[-1] - times[0]))
        for row, frame in zip(self.rows, frames[which], strict=True):
            row["frame"] = str(frame)

    def sightings(self, interval: float, seed: int) -> Iterator[list[object]]:
        rng = np.random.default_rng(seed)
        for frame, rows in groupby(self.rows, lambda row: row["frame"]):
            known = [row for row in rows if row["truth"]]
            for row in known:
                if rng.random() < 1 / (interval * self.fps):
                    others = [other for other in known if other is not row] or [row]
                    wrong = others[rng.integers(len(others))]
                    yield [frame, row["track"], (row if rng.random() < RIGHT else wrong)["truth"], RIGHT]

    def numbers(self, interval: float, seed: int, *options: str) -> list[str]:
        """The number that `--mot` gives each row."""
        columns = ("frame", "track", *CORNERS)
        with tempfile.TemporaryDirectory() as scratch:
            table, seen, out = (Path(scratch, name) for name in ("tracks.csv", "seen.csv", "out.txt"))
            _write(table, [columns, *([row[column] for column in columns] for row in self.rows)])
            _write(seen, [("frame", "track", "identity", "confidence"), *self.sightings(interval, seed)])
            command = ["replay", table, "--fps", self.fps, "--sightings", seen, "--out", out, "--mot"]
            with contextlib.redirect_stderr(io.StringIO()) as said:
                if app([*map(str, command), *options], standalone_mode=False):
                    raise SystemExit(said.getvalue())
            written = [line.split(",") for line in out.read_text().splitlines()]
        places = [(row["frame"], float(row["left"]), float(row["top"])) for row in self.rows]
        number_at: dict[tuple[str, float, float], list[str]] = {}
        for frame, number, left, top, *_ in written:
            number_at.setdefault((frame, float(left), float(top)), []).append(number)
        return [number_at[place].pop(0) for place in places]


def _write(path: Path, rows: Sequence[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
