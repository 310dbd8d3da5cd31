"""The one way to state what a table must add up to.

Margins are `{axes: target}`. Anything else is `(G, g)`, meaning `G @ table.ravel() == g`, or a list of such
pairs. A target of NaN is no constraint. The sums are numbered in one sequence: each margin's with its axes in
ascending order, then the rows of G.
"""

import math
import operator
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...scaling import in_a_list
from ._conflict import Sum
from ._input import Floats, Indices, Shape, floats, index_type, require

_MOST_NAMED = 6


class Margin(NamedTuple):
    """The sums over all axes but `axes`. `target` has the table's axes, with length 1 on those summed."""

    axes: tuple[int, ...]  # in the user's order
    target: Floats

    @property
    def summed(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(self.target.ndim) if axis not in self.axes)

    def of(self, table: Floats) -> Floats:
        """This margin of `table`, shaped like `target`."""
        return table.sum(axis=self.summed, keepdims=True)

    def as_given(self, values: Floats) -> Floats:
        """Values shaped like `target`, indexed as the user's target was."""
        return values.transpose(self.axes + self.summed).reshape([values.shape[axis] for axis in self.axes])

    def sum_of_cell(self, shape: Shape) -> Indices:
        """For each cell of the flattened table, the place in the flattened `target` that it counts for."""
        return np.broadcast_to(np.arange(self.target.size).reshape(self.target.shape), shape).ravel()


class Sums:
    """Valid margins and constraints for a table of `shape`. `target` has one value a sum, NaN included."""

    def __init__(self, shape: Shape, margins: Any = None, constraints: Any = None) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.margins = read_margins(margins, shape)
        self.general, self.general_target = read_constraints(constraints, self.size)
        self.target = np.concatenate([m.target.ravel() for m in self.margins] + [self.general_target])
        self.starts = np.cumsum([0] + [margin.target.size for margin in self.margins])
        self.stated = ~np.isnan(self.target)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """One row a sum and one column a cell."""
        return self._whole_matrix()

    def stated_matrix(self) -> sparse.csr_array:
        """The rows of `matrix` whose targets are not NaN, as a new matrix."""
        return self._whole_matrix() if self.stated.all() else self._whole_matrix()[self.stated]

    def _whole_matrix(self) -> sparse.csr_array:
        count = len(self.margins)
        index = index_type(self.size * (count + 1))
        rows = np.empty((self.size, count), index)
        for k, margin in enumerate(self.margins):
            rows[:, k] = self.starts[k] + margin.sum_of_cell(self.shape)
        parts = np.ones(rows.size), rows.ravel(), np.arange(self.size + 1, dtype=index) * count
        of_margins = sparse.csc_array(parts, shape=(self.starts[-1], self.size)).tocsr()
        return sparse.vstack([of_margins, self.general], format="csr")

    def of(self, table: Floats) -> Floats:
        """Every sum of `table`."""
        return np.concatenate([m.of(table).ravel() for m in self.margins] + [self.general @ table.ravel()])

    def sizes(self, table: Floats) -> Floats:
        """What each sum's error is relative to: its target, or if larger the size of terms that cancel."""
        plain = np.abs(table)
        terms = [m.of(plain).ravel() for m in self.margins] + [abs(self.general) @ plain.ravel()]
        return np.fmax(np.abs(self.target), np.concatenate(terms))

    def residual(self, table: Floats) -> float:
        """The largest relative error of a stated sum, measured on `table`."""
        totals = self.of(table)
        cancels = self.general.nnz or table.min() < 0
        sizes = self.sizes(table) if cancels else np.fmax(np.abs(self.target), totals)
        error = np.abs(totals - self.target)
        return float((error / np.where(sizes > 0, sizes, 1.0))[self.stated].max(initial=0.0))

    def split(self, values: Floats) -> tuple[dict[tuple[int, ...], Floats], Floats]:
        """One value a sum, arranged like the user's margins and like g."""
        by_axes = {
            margin.axes: margin.as_given(values[first:last].reshape(margin.target.shape))
            for margin, first, last in zip(self.margins, self.starts, self.starts[1:], strict=False)
        }
        return by_axes, values[self.starts[-1] :]

    def identify(self, number: int) -> Sum:
        k = int(np.searchsorted(self.starts, number, side="right")) - 1
        within = int(number - self.starts[k])
        if k == len(self.margins):
            return None, (within,)
        margin = self.margins[k]
        index = np.unravel_index(within, margin.target.shape)
        return margin.axes, tuple(int(index[axis]) for axis in margin.axes)

    def name(self, number: int) -> str:
        axes, index = self.identify(number)
        if axes is None:
            return f"constraint {index[0]}"
        if len(self.shape) == 2 and len(axes) == 1:
            return f"{('row', 'column')[axes[0]]} {index[0]}"
        return f"margin {axes} at {list(index)}" if axes else "the total"

    def names(self, numbers: Any) -> str:
        return listed([self.name(number) for number in numbers[:_MOST_NAMED]], len(numbers))


def listed(names: list[str], count: int) -> str:
    """The first few of `count` names."""
    return in_a_list(names[:_MOST_NAMED], count)


def read_margins(margins: Any, shape: Shape, name: str = "margins") -> list[Margin]:
    if margins is None:
        return []
    if not isinstance(margins, Mapping):
        raise ValueError(f"{name} must be a dict of axes to sums, such as {{(0,): rows, (1,): cols}}")
    read: list[Margin] = []
    for key, given in margins.items():
        axes, label = read_axes(key, len(shape)), f"{name}[{key!r}]"
        if any(axes == other.axes for other in read):
            raise ValueError(f"{name} has the axes {axes} twice")
        target, expected = floats(given, label), tuple(shape[axis] for axis in axes)
        if target.shape not in ((), expected):
            raise ValueError(f"{label} has shape {target.shape}, but those axes have shape {expected}")
        require(~np.isinf(target), target, label, "it must be finite, or NaN for none")
        ordered = np.broadcast_to(target, expected).transpose(np.argsort(axes))
        kept = [length if axis in axes else 1 for axis, length in enumerate(shape)]
        read.append(Margin(axes, np.array(ordered, order="C").reshape(kept)))
    return read


def read_axes(key: Any, ndim: int) -> tuple[int, ...]:
    try:
        axes = tuple(operator.index(axis) for axis in (key if isinstance(key, tuple | list) else (key,)))
    except TypeError:
        raise ValueError(f"axes must be a whole number or a tuple of them, not {key!r}") from None
    if not all(-ndim <= axis < ndim for axis in axes):
        raise ValueError(f"the axes {key!r} do not fit a table with axes 0 to {ndim - 1}")
    axes = tuple(axis % ndim for axis in axes)
    if len(set(axes)) < len(axes):
        raise ValueError(f"the axes {key!r} name one axis twice")
    return axes


def read_constraints(constraints: Any, size: int) -> tuple[sparse.csr_array, Floats]:
    """G and g, from None, one pair `(G, g)` or a list of pairs."""
    if constraints is None:
        constraints = []
    if not isinstance(constraints, tuple | list):
        raise ValueError("constraints must be a pair (G, g) or a list of such pairs")
    several = all(isinstance(pair, tuple) and len(pair) == 2 for pair in constraints)
    if several and isinstance(constraints, tuple) and len(constraints) == 2:
        several = np.ndim(constraints[1][0]) > 0  # else G and g are themselves tuples of two
    if not several and len(constraints) != 2:
        raise ValueError("constraints must be a pair (G, g) or a list of such pairs")
    pairs = [
        _read_pair(matrix, target, size) for matrix, target in (constraints if several else [constraints])
    ]
    if len(pairs) < 2:
        return pairs[0] if pairs else (sparse.csr_array((0, size)), np.empty(0))
    return sparse.vstack([pair[0] for pair in pairs], format="csr"), np.concatenate([p[1] for p in pairs])


def _read_pair(given: Any, given_target: Any, size: int) -> tuple[sparse.csr_array, Floats]:
    if not sparse.issparse(given):
        given = floats(given, "G")
    elif given.dtype.kind not in "biuf":
        raise ValueError(f"G must hold real numbers, not {given.dtype.name}")
    if given.ndim not in (1, 2) or given.shape[-1] != size:
        raise ValueError(f"G has shape {given.shape}, but needs a column for each of the {size} cells")
    matrix = sparse.csr_array(given.reshape(1, size) if given.ndim == 1 else given, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entry = int(np.argmin(np.isfinite(matrix.data)))
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise ValueError(f"G[{row}, {matrix.indices[entry]}] is {matrix.data[entry]}: it must be finite")
    target, count = floats(given_target, "g"), matrix.shape[0]
    if target.shape not in ((), (count,), (count, 1)):
        raise ValueError(f"g has shape {target.shape}, but G has {count} row{'' if count == 1 else 's'}")
    require(~np.isinf(target), target, "g", "it must be finite, or NaN for none")
    return matrix, np.broadcast_to(target.ravel(), count).copy()
