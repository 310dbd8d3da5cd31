"""What users pass in, checked and brought to the few forms that the kernels are compiled for.

Throughout the package the m rows and n columns are the nodes 0..m-1 and m..m+n-1 of a bipartite graph whose
edges are the prior's positive entries. `sums`, `scale` and the like hold one value a node, rows first.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled import kernel
from ._threads import in_halves

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Index = int | np.int64  # kernels pass constants as np.int64, or numba would compile once more for each value

MOST_ENTRIES = 2**30 - 1  # both directions of every edge are numbered in 32 bits


class Pattern(NamedTuple):
    """Where the positive entries are, as compressed rows."""

    start: Ints
    column: Ints

    def row(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


class Problem:
    """A valid prior and its sums. `values` is the whole matrix if dense, else the entries of the pattern."""

    __slots__ = ("_pattern", "count", "log", "m", "n", "sparse_type", "sums", "values")

    def __init__(self, prior: Any, rows: Any, cols: Any, log: bool) -> None:
        self.log = log
        self._pattern: Pattern | None = None
        self.sparse_type: type | None = None
        if type(prior) is not np.ndarray and _is_sparse(prior):
            self._read_sparse(prior)
        else:
            self._read_dense(prior)
        self.sums = np.empty(self.m + self.n)
        self.sums[: self.m] = 1.0 if rows is None else _sums(rows, "rows", self.m)
        self.sums[self.m :] = 1.0 if cols is None else _sums(cols, "cols", self.n)
        if (rows is not None or cols is not None) and _count_above(self.sums, 0.0) < 0:
            node = _first_invalid(self.sums, 0.0)
            place = f"rows[{node}]" if node < self.m else f"cols[{node - self.m}]"
            raise ValueError(f"{place} is {self.sums[node]}: sums must be finite and not negative")

    @property
    def zero(self) -> float:
        """How `values` spells a zero of the prior."""
        return -math.inf if self.log else 0.0

    @property
    def pattern(self) -> Pattern:
        if self._pattern is None:
            _refuse_too_many(self.count)
            self._pattern = Pattern(*_dense_pattern(self.values, self.zero, self.count))
        return self._pattern

    def entries(self) -> Floats:
        """The values at the pattern."""
        return self.values if self.sparse_type else self.values[self.values > self.zero]

    def matrix_of(self, entries: Floats) -> Any:
        """A matrix of the prior's own kind with these values at the pattern."""
        if self.sparse_type is None:
            matrix = np.zeros((self.m, self.n))
            matrix[self.values > self.zero] = entries
            return matrix
        from scipy import sparse

        start, column = self.pattern
        compressed = sparse.csr_array((entries, column, start), shape=(self.m, self.n), copy=True)
        compressed.eliminate_zeros()
        return self.sparse_type(compressed)

    def _read_dense(self, prior: Any) -> None:
        values = as_floats(prior, "prior")
        self.m, self.n = _shape(values)
        flags = values.flags
        self.values = values if flags.c_contiguous and flags.behaved else np.array(values, order="C")
        flat, zero, n = self.values.ravel(), self.zero, self.n
        counts = in_halves(lambda first, last: _count_above(flat[first * n : last * n], zero), self.m, n)
        if min(counts) < 0:
            self._refuse_entry(*divmod(_first_invalid(flat, zero), n), flat)
        self.count = sum(counts)

    def _read_sparse(self, prior: Any) -> None:
        from scipy import sparse

        self.m, self.n = _shape(prior)
        _refuse_too_many(max(prior.nnz, self.m, self.n))
        self.sparse_type = type(prior)
        # Floats before duplicates are added, or small integer types would wrap.
        stored = prior if prior.format == "csr" else prior.tocoo()
        data = as_floats(stored.data, "prior")
        if prior.format == "csr":
            matrix = sparse.csr_array((data, stored.indices, stored.indptr), shape=prior.shape, copy=True)
        else:
            matrix = sparse.csr_array((data, (stored.row, stored.col)), shape=prior.shape)
        matrix.sum_duplicates()
        start, column, values = matrix.indptr, matrix.indices, np.ascontiguousarray(matrix.data)
        self.count = _count_above(values, self.zero)
        if self.count < 0:
            entry = _first_invalid(values, self.zero)
            self._refuse_entry(int(np.searchsorted(start, entry, side="right")) - 1, column[entry], values)
        if self.count < len(values):
            keep = values > self.zero
            start, column, values = np.append(0, np.cumsum(keep))[start], column[keep], values[keep]
        self.values = values
        self._pattern = Pattern(start.astype(np.int32), column.astype(np.int32))

    def _refuse_entry(self, row: int, column: int, flat: Floats) -> None:
        rule = "a log prior must be finite or -inf" if self.log else "entries must be finite and not negative"
        value = flat[_first_invalid(flat, self.zero)]
        raise ValueError(f"prior[{row}, {column}] is {value} (row {row}, column {column}): {rule}")


def _is_sparse(prior: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # whoever holds a sparse matrix has imported it
    return sparse is not None and sparse.issparse(prior)


def as_floats(given: Any, name: str) -> Floats:
    if type(given) is np.ndarray and given.dtype == np.float64:
        return given
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'US' else array.dtype.name}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a regular array of real numbers: {error}") from None


def _shape(prior: Any) -> tuple[int, int]:
    if prior.ndim != 2 or 0 in prior.shape:
        raise ValueError(
            f"prior must be a matrix with a row and a column or more, but has shape {prior.shape}"
        )
    return prior.shape


def _sums(given: Any, name: str, length: int) -> Floats:
    """One number stands for all; a single row or column, as sparse matrices' sums come, for a vector."""
    sums = as_floats(given, name)
    if sums.shape not in ((length,), (), (length, 1), (1, length)):
        lines = "rows" if name == "rows" else "columns"
        raise ValueError(f"{name} has shape {sums.shape}, but the prior has {length} {lines}")
    return sums.ravel() if sums.ndim == 2 else sums


def _refuse_too_many(count: int) -> None:
    if count > MOST_ENTRIES:
        raise ValueError(f"the prior has {count:,} entries, rows or columns; the limit is {MOST_ENTRIES:,}")


def _first_invalid(values: Floats, zero: float) -> int:
    return int(np.argmin((values >= zero) & (values < np.inf)))


@kernel
def _count_above(values: Floats, zero: float) -> int:
    """How many values are above `zero`, or -1 if any is below it, infinite or NaN."""
    above = valid = 0
    for k in range(len(values)):
        above += values[k] > zero
        valid += (values[k] >= zero) & (values[k] < np.inf)
    return above if valid == len(values) else -1


@kernel
def _dense_pattern(values: Floats, zero: float, count: int) -> tuple[Ints, Ints]:
    m, n = values.shape
    start, column = np.empty(m + 1, np.int32), np.empty(count + 1, np.int32)
    start[0] = found = 0
    for i in range(m):
        for j in range(n):
            column[np.uint32(found)] = j  # written either way: a branch here would be mispredicted
            found += values[i, j] > zero
        start[i + 1] = found
    return start, column[:count]
