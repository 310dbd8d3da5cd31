"""Observations sorted into layers: the rows, columns or planes that each get an additive effect."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..shared import Floats, floats, require

Ints = NDArray[np.intp]
Axes = Sequence[int | Sequence[int]]

_LARGEST = 1e300  # differences of a few such values still fit in a float
_MOST_LEVELS = 10**8


@dataclass(frozen=True, eq=False)
class AdditiveFit:
    """table = overall + the effects + residuals. Each effect has median 0, or p-centre 0 if p > 1.

    A layer without values has the effect NaN. With three or more effects, gaps can leave some undetermined
    even in one piece. For `polish`, `residual` is the largest centre left in any layer, in the table's
    units. For `fit_l1` it is the relative duality gap, or the imbalance of the flow that proves it if
    larger.
    """

    overall: float
    effects: tuple[Floats, ...]  # NaN for a layer without observations
    residuals: Floats  # NaN where the table is
    loss: float  # the sum of weights * |residuals| ** p
    residual: float  # how far the method's own stopping condition is from holding
    iterations: int
    pieces: int  # groups of layers that share no observation; effects compare only within one


class Layout:
    """The observations that count, flattened. `codes[t]` gives the layer of each in term t."""

    def __init__(
        self,
        table: ArrayLike,
        weights: ArrayLike | None,
        axes: Axes | None,
        factors: Sequence[ArrayLike] | None,
    ) -> None:
        self.table = _real(table, "table")
        require(~(np.abs(self.table) > _LARGEST), self.table, "table", "use NaN for an empty cell")
        if self.table.ndim == 0:
            raise ValueError("table must be an array, not one number")
        if axes is not None and factors is not None:
            raise ValueError("give axes or factors, not both")
        terms = _of_axes(self.table.shape, axes) if factors is None else _of_factors(self.table, factors)
        if not terms:
            raise ValueError("there is no effect to fit: axes or factors is empty")
        self._all_codes = [codes for codes, _ in terms]
        self.shapes = [shape for _, shape in terms]
        self.sizes = [math.prod(shape) for shape in self.shapes]

        self.used = ~np.isnan(self.table)
        all_weights = np.ones(()) if weights is None else _real(weights, "weights")
        try:
            all_weights = np.broadcast_to(all_weights, self.table.shape)
        except ValueError:
            raise ValueError(f"weights has shape {all_weights.shape}, not {self.table.shape}") from None
        usable = (all_weights >= 0) & (all_weights < _LARGEST)
        require(~self.used | usable, all_weights, "weights", "it must be finite, and 0 or more")
        self.used &= all_weights > 0
        if not self.used.any():
            raise ValueError("the table has no value with a positive weight")
        self.values, self.weights = self.table[self.used], all_weights[self.used]
        self.codes = [codes[self.used] for codes in self._all_codes]
        self._is_full = factors is None and bool(self.used.all())

    def fitted(self, effects: Sequence[Floats]) -> Floats:
        return np.sum([effect[codes] for effect, codes in zip(effects, self.codes, strict=True)], axis=0)

    def layer_sums(self, values: Floats) -> Floats:
        """The sum over each layer, the terms one after another."""
        pairs = zip(self.codes, self.sizes, strict=True)
        return np.concatenate([np.bincount(codes, values, size) for codes, size in pairs])

    def split(self, joined: Floats) -> list[Floats]:
        return np.split(joined, np.cumsum(self.sizes)[:-1])

    def design(self) -> sparse.csr_array:
        """A row for each layer, with a 1 for each observation in it."""
        layers = np.column_stack(self.codes) + np.cumsum([0, *self.sizes[:-1]])
        starts = np.arange(0, layers.size + 1, len(self.codes))
        shape = sum(self.sizes), len(self.values)
        return sparse.csc_array((np.ones(layers.size), layers.ravel(), starts), shape).tocsr()

    def occupied(self) -> list[NDArray[np.bool_]]:
        return [total > 0 for total in self.split(self.layer_sums(self.weights))]

    def pieces(self) -> int:
        if self._is_full or len(self.codes) == 1:
            return 1
        design = self.design()
        design = design[np.diff(design.indptr) > 0]
        return int(connected_components(design @ design.T, directed=False)[0])

    def as_table(self, residuals: Floats, overall: float, effects: Sequence[Floats]) -> Floats:
        """The residuals in the table's shape, with those of values that have no weight."""
        table = self.table - overall
        if not self.used.all():
            for effect, codes in zip(effects, self._all_codes, strict=True):
                table -= effect[codes]
        table[self.used] = residuals
        return table


def typical_size(values: Floats) -> float:
    """The median size of the values that are not zero. Outliers do not move it."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _real(given: Any, name: str) -> Floats:
    if sparse.issparse(given):
        raise ValueError(f"{name} is sparse; give its values, and their rows and columns as factors")
    if np.ma.isMaskedArray(given):
        return np.where(np.ma.getmaskarray(given), np.nan, floats(np.ma.getdata(given), name))
    return floats(given, name)


def _of_axes(shape: tuple[int, ...], axes: Axes | None) -> list[tuple[Ints, tuple[int, ...]]]:
    grids = np.indices(shape, sparse=True)
    terms, seen = [], set()
    for term in range(len(shape)) if axes is None else axes:
        listed = [operator.index(axis) for axis in np.atleast_1d(term)]
        if not listed or not all(-len(shape) <= axis < len(shape) for axis in listed):
            raise ValueError(f"axes has {term}, but the table has {len(shape)} dimensions")
        distinct = frozenset(axis % len(shape) for axis in listed)
        if len(distinct) < len(listed) or distinct in seen:
            raise ValueError(f"axes repeats {term}")
        seen.add(distinct)
        lengths = tuple(shape[axis] for axis in listed)
        codes = np.zeros((), np.intp)
        for axis in listed:
            codes = codes * shape[axis] + grids[axis]
        terms.append((np.broadcast_to(codes, shape), lengths))
    return terms


def _of_factors(table: Floats, factors: Sequence[ArrayLike]) -> list[tuple[Ints, tuple[int, ...]]]:
    terms: list[tuple[Ints, tuple[int, ...]]] = []
    for index, factor in enumerate(factors):
        codes = np.asarray(factor)
        if codes.shape != table.shape:
            raise ValueError(f"factors[{index}] has shape {codes.shape}, not {table.shape}")
        if codes.dtype.kind not in "iu" or ((codes < 0) | (codes >= _MOST_LEVELS)).any():
            raise ValueError(
                f"factors[{index}] must number its levels with integers from 0, below {_MOST_LEVELS:,}; "
                "numpy.unique(..., return_inverse=True) does that"
            )
        terms.append((codes.astype(np.intp), (int(codes.max(initial=0)) + 1,)))
    return terms
