"""Finds the tracks near a place, at a cost that follows what is near and not the size of the scene."""

from collections.abc import Sequence

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints
from ._neighbours import Tree, nearest, tree_of
from ._state import UP, Records

SCAN_UP_TO = 512  # columns; a scan of these takes as long as a query of the tree
SCANS_A_TREE = 16  # building the tree takes longer than this many scans
MOST_FOUND = 128  # by the tree; with more in reach, a scan is as quick
ALL = np.full(1, -1, np.int64)


class Locator:
    """Holds only a cache: the answers do not depend on it."""

    def __init__(self) -> None:
        self._tree: Tree | None = None
        self._indexed = ALL  # the tree's columns
        self._moved: set[int] = set()  # since it was built
        self._fastest = 0.0
        self._scans = 0  # since tracks last moved

    def moved(self, columns: Ints | Sequence[int]) -> None:
        self._scans = 0
        if self._tree is not None:
            if (
                len(self._moved) > SCAN_UP_TO // 4 or len(columns) > 1
            ):  # several may be a jolt, which moves all
                self._tree = None
            else:
                self._moved.update(columns)

    def near(
        self, paths: Records, place: Floats, t: float, ahead: float, within: float, most: int
    ) -> tuple[Ints, Floats]:
        """Nearest first. A track is moved on to `t` at its velocity, by `ahead` seconds at most."""
        self._scans += 1
        columns, within = ALL, min(within, 1e100)
        if len(paths) > SCAN_UP_TO and (self._tree is not None or self._scans > SCANS_A_TREE):
            if self._tree is None:
                self._indexed, self._moved = np.flatnonzero(paths["frames"]), set()
                self._tree = tree_of(paths["point"][self._indexed, :UP].copy())
                self._fastest = float(np.linalg.norm(paths["velocity"][:, :UP], axis=1).max())
            reach = min(1.001 * (within + self._fastest * ahead), 1e100)
            found = nearest(place[None, :UP].copy(), self._tree, MOST_FOUND, reach**2)[0]
            if found[-1] < 0:
                inside = self._indexed[found[: found.argmin()]].tolist()
                columns = np.array(sorted(self._moved.union(inside)), np.int64)
        return _scan(paths, columns, place, t, ahead, within**2, most)


@kernel
def _scan(
    paths: Records, columns: Ints, place: Floats, t: float, ahead: float, within: float, most: int
) -> tuple[Ints, Floats]:
    everything = len(columns) > 0 and columns[0] < 0
    found, distances, count = np.empty(most + 1, np.int64), np.empty(most + 1), 0
    for k in range(len(paths) if everything else len(columns)):
        column = k if everything else columns[k]
        path, squared = paths[column], 0.0
        elapsed = min(max(t - path.seen_at, -ahead), ahead)
        for axis in range(len(place)):
            squared += (path.point[axis] + path.velocity[axis] * elapsed - place[axis]) ** 2
        if path.frames and squared < within:
            rank, count = count, min(count + 1, most)
            while rank > 0 and distances[rank - 1] > squared:
                found[rank], distances[rank] = found[rank - 1], distances[rank - 1]
                rank -= 1
            found[rank], distances[rank] = column, squared
    return found[:count], distances[:count]
