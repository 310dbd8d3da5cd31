"""Finds the tracks near a place, at a cost that follows what is near and not the size of the scene."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints
from ._neighbours import tree_of
from ._state import UP, Records

SCAN_UP_TO = 2048  # columns; a scan of these takes as long as a query of the tree
SCANS_A_TREE = 16  # building the tree takes longer than this many scans


class Locator:
    """Holds only a cache: the answers do not depend on it."""

    def __init__(self) -> None:
        self._tree: Any = None
        self._indexed = np.empty(0, np.int64)  # the tree's columns
        self._moved: set[int] = set()  # since it was built
        self._fastest = 0.0
        self._scans = 0  # since tracks last moved

    def moved(self, columns: Ints | Sequence[int]) -> None:
        self._scans = 0
        if self._tree is not None:
            self._moved.update(columns[: SCAN_UP_TO + 1])
            if (
                len(self._moved) > SCAN_UP_TO // 4 or len(columns) > 1
            ):  # several may be a jolt, which moves all
                self._tree = None

    def near(
        self, paths: Records, place: Floats, t: float, ahead: float, within: float, most: int
    ) -> tuple[Ints, Floats]:
        """Nearest first. A track is moved on to `t` at its velocity, by `ahead` seconds at most."""
        self._scans += 1
        if len(paths) <= SCAN_UP_TO or (self._tree is None and self._scans <= SCANS_A_TREE):
            columns = np.arange(len(paths))
        else:
            if self._tree is None:
                self._indexed, self._moved = np.flatnonzero(paths["frames"]), set()
                self._tree = tree_of(paths["point"][self._indexed, :UP])
                self._fastest = float(np.linalg.norm(paths["velocity"][:, :UP], axis=1).max())
            found = self._tree.query_ball_point(place[:UP], 1.001 * (within + self._fastest * ahead))
            columns = np.array(sorted(self._moved.union(self._indexed[found].tolist())), np.int64)
        squared = _distances(paths, columns, place, t, ahead)
        inside = np.flatnonzero(squared < min(within, 1e100) ** 2)
        inside = inside[np.argsort(squared[inside], kind="stable")[:most]]
        return columns[inside], squared[inside]


@kernel
def _distances(paths: Records, columns: Ints, place: Floats, t: float, ahead: float) -> Floats:
    squared = np.empty(len(columns))
    for k in range(len(columns)):
        path = paths[columns[k]]
        squared[k], elapsed = 0.0 if path.frames else np.inf, min(max(t - path.seen_at, -ahead), ahead)
        for axis in range(len(place)):
            squared[k] += (path.point[axis] + path.velocity[axis] * elapsed - place[axis]) ** 2
    return squared
