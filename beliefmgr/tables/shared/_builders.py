"""Common constraints as pairs (G, g)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ._constraints import read_axes
from ._input import Floats, Shape, floats, index_type

Pair = tuple[sparse.csr_array, Floats]


def cell_sum(cells: Any, total: float) -> Pair:
    """The chosen cells add up to `total`. `cells` is shaped like the table: True or a weight for each."""
    weights = floats(cells, "cells")
    return sparse.csr_array(weights.reshape(1, -1)), _one_each(total, "total", 1)


def group_sums(shape: Sequence[int], axis: int, groups: Sequence[Sequence[int]], totals: Any) -> Pair:
    """Each group of indices along `axis`, such as a few rows, has one total. Groups may overlap."""
    lines = line_sums(tuple(shape), axis)
    length = lines.shape[0]
    member = sparse.lil_array((len(groups), length))
    for k, group in enumerate(groups):
        indices = np.array(list(group) if np.iterable(group) else None)
        if (
            indices.ndim != 1
            or indices.dtype.kind not in "iu"
            or indices.min() < 0
            or indices.max() >= length
        ):
            raise ValueError(
                f"groups[{k}] must list one or more indices from 0 to {length - 1}, not {group!r}"
            )
        member[k, indices] = 1.0
    return member.tocsr() @ lines, _one_each(totals, "totals", len(groups))


def tied_sums(shape: Sequence[int], axes: tuple[int, int] = (0, 1), difference: Any = 0.0) -> Pair:
    """For each i, the sum at index i of the first axis less that of the second is `difference`.

    By default each row of a square table adds up to the same as its column. NaN leaves a pair untied.
    """
    shape = tuple(shape)
    tied = read_axes(axes, len(shape))
    if len(tied) != 2 or shape[tied[0]] != shape[tied[1]]:
        raise ValueError(f"tied sums need two axes of one length, not the axes {axes!r} of shape {shape}")
    matrix = line_sums(shape, tied[0]) - line_sums(shape, tied[1])
    return matrix, _one_each(difference, "difference", shape[tied[0]])


def line_sums(shape: Shape, axis: int) -> sparse.csr_array:
    """The matrix whose row i adds the cells with index i along `axis`."""
    (axis,) = read_axes((axis,), len(shape))
    size = math.prod(shape)
    cells = np.moveaxis(np.arange(size, dtype=index_type(size)).reshape(shape), axis, 0).ravel()
    starts = np.arange(shape[axis] + 1, dtype=cells.dtype) * (size // max(shape[axis], 1))
    return sparse.csr_array((np.ones(size), cells, starts), shape=(shape[axis], size))


def _one_each(given: Any, name: str, count: int) -> Floats:
    values = floats(given, name)
    if values.shape not in ((), (count,)):
        raise ValueError(f"{name} has shape {values.shape}, but must be one number or have shape ({count},)")
    return np.broadcast_to(values, count).copy()
