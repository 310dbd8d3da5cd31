"""Which points are nearest to which."""

from typing import Any

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints

SCAN_UP_TO = 32  # points on the smaller side; beyond this a k-d tree is quicker than a scan


def nearest(points: Floats, among: Floats, most: int) -> Ints:
    """For each of `points`, the indices of its nearest in `among`. A row is filled up with len(among)."""
    if min(len(points), len(among)) <= SCAN_UP_TO or len(points) * len(among) <= (4 * SCAN_UP_TO) ** 2:
        return _scan(points, among, most)
    return np.ascontiguousarray(tree_of(among).query(points, most, eps=1e-3)[1], np.int64)


def tree_of(points: Floats) -> Any:
    from scipy.spatial import KDTree  # slow to import, and small scenes never need it

    # A tree cannot split points that coincide, and would then search them all for each query.
    distinct = points + np.spacing(abs(points) + 1) * np.arange(len(points))[:, None]
    return KDTree(distinct, balanced_tree=False, compact_nodes=False)


@kernel
def _scan(points: Floats, among: Floats, most: int) -> Ints:
    found, distances = np.empty((len(points), most), np.int64), np.empty(most)
    for k in range(len(points)):
        for place in range(most):
            found[k, place], distances[place] = len(among), np.inf
        for other in range(len(among)):
            distance = 0.0
            for axis in range(points.shape[1]):
                distance += (points[k, axis] - among[other, axis]) ** 2
            if distance < distances[-1]:
                place = most - 1
                while place > 0 and distances[place - 1] > distance:
                    found[k, place], distances[place] = found[k, place - 1], distances[place - 1]
                    place -= 1
                found[k, place], distances[place] = other, distance
    return found
