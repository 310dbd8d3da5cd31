"""Small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..matrix import Floats, Ints


def squares(vectors: Floats) -> Floats:
    return np.einsum("...i,...i->...", vectors, vectors)


def grown(table: NDArray[Any], length: int) -> NDArray[Any]:
    """The table with at least this many rows. New ones are zero."""
    if length <= len(table):
        return table
    return np.concatenate([table, np.zeros((2 * length - len(table), *table.shape[1:]), table.dtype)])


def nearest(points: Floats, among: Floats, most: int, within: float = np.inf) -> tuple[Ints, Ints]:
    """Pairs of indices: each of `points` with up to `most` of its nearest in `among`."""
    # A tree cannot split points that coincide, and would then search them all for each query.
    distinct = among + np.spacing(abs(among) + 1) * np.arange(len(among))[:, None]
    tree = KDTree(distinct, balanced_tree=False, compact_nodes=False)
    found = tree.query(points, most, eps=1e-3, distance_upper_bound=within)[1].ravel()
    real = np.flatnonzero(found < len(among))
    return real // most, found[real]
