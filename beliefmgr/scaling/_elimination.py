"""Block elimination of the Newton system for a dense matrix of weights.

With the row unknowns negated, the system is the Laplacian of the bipartite graph plus a small `leak` on the
diagonal. Eliminating the rows leaves the Schur complement on the columns, which is factorised in the same
loop. Each pivot is the sum of what remains beside it (Grassmann, Taksar and Heyman), so nothing is
ever subtracted, and weights of 1e-30 and 1 are both kept to full precision.

`table` has a line for each node: the weights for a row, a line of the triangular factor for a column.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._compiled import kernel, summing_kernel
from ._problem import Floats, Ints

_LANES = 32  # columns summed at once, in registers
_CACHED = 400  # columns beyond which a full table outgrows the cache, and LAPACK is quicker


@intrinsic
def _add_lines(_: Any, table: Any, target: Any, lines: Any, weights: Any, count: Any, column: Any) -> Any:
    """table[target, c] = the sum over k < count of weights[k] * table[lines[k], c], for _LANES columns c.

    Numba's own loops would store the running sums after every line, which is several times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        table, lines, weights = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 2, 3)
        )
        target, count, column = arguments[1], arguments[4], arguments[5]
        vector, lane = ir.VectorType(ir.DoubleType(), _LANES), ir.IntType(32)
        width = builder.extract_value(table.shape, 1)

        def address(line: Any) -> Any:
            offset = builder.add(builder.mul(line, width), column)
            return builder.bitcast(builder.gep(table.data, [offset]), vector.as_pointer())

        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, count) as loop:
            line = builder.sext(builder.load(builder.gep(lines.data, [loop.index])), width.type)
            weight = builder.load(builder.gep(weights.data, [loop.index]))
            single = builder.insert_element(ir.Constant(vector, None), weight, lane(0))
            spread = builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(lane, _LANES), None))
            term = builder.fmul(spread, builder.load(address(line), align=8), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), address(target), align=8)

    return types.void(table, types.intp, lines, weights, types.intp, types.intp), generate


class Elimination:
    """For weights with this matrix's zeros: write them into `table`, call `factorise`, then `substitute`."""

    __slots__ = ("_bounds", "_by_lapack", "inverse", "table")

    def __init__(self, matrix: Floats) -> None:
        m, n = matrix.shape
        self.table = _new_table(m + n, n)
        self.inverse = np.empty(m + n)
        self._bounds = _envelope(matrix)
        self._by_lapack = n > _CACHED and np.mean(np.arange(n) - self._bounds[2]) > n / 5

    def factorise(self, targets: Floats, noise: float) -> None:
        """The leak is `noise` times each target."""
        if self._by_lapack:
            self._cholesky(noise * targets)
        else:
            _factorise(self.table, self._bounds, targets, noise, self.inverse)

    def _cholesky(self, leak: Floats) -> None:
        """The same factor from blocked routines, with a margin on the diagonal for their subtractions."""
        from scipy.linalg import blas, lapack

        n = self._bounds.shape[1]
        m = len(leak) - n
        weights, pivots = self.table[:m, :n], self.inverse
        pivots[:m] = weights.sum(axis=1) + leak[:m]
        pivots[:m][pivots[:m] == 0] = np.inf
        weights = weights / np.sqrt(pivots[:m, None])
        schur = blas.dsyrk(-1.0, weights.T, lower=True)
        np.fill_diagonal(schur, 0.0)
        beside = schur.sum(axis=0) + schur.sum(axis=1)
        leak = leak[m:] + np.einsum("i,ij", leak[:m] / np.sqrt(pivots[:m]), weights)
        np.fill_diagonal(schur, np.where(leak > 0, leak - beside * (1 + 1e-14), 1.0))
        upper = lapack.dpotrf(schur, lower=True, overwrite_a=True)[0].T
        roots = upper.diagonal().copy()
        np.fill_diagonal(upper, 0.0)
        np.multiply(upper, -roots[:, None], out=self.table[m:, :n])
        pivots[m:] = roots**2
        np.reciprocal(pivots, out=self.inverse)


def _new_table(lines: int, n: int) -> Floats:
    if n <= _LANES:
        return np.zeros((lines, _LANES))
    # Lines start on a cache line, and an odd number of those apart, or a column would crowd into few sets.
    width = -(-n // _LANES) * _LANES + 8
    cells = np.zeros(lines * width + 8)
    skip = -cells.ctypes.data % 64 // 8
    return cells[skip : skip + lines * width].reshape(lines, width)


@kernel
def _envelope(matrix: Floats) -> Ints:
    """For each column: its first row, its last row + 1, and the first column it shares a row with."""
    m, n = matrix.shape
    bounds = np.empty((3, n), np.int32)
    first, last, partner = np.empty(n), np.empty(n), np.empty(n)  # floats, so that the loop vectorises
    for j in range(n):
        first[j], last[j], partner[j] = m, 0.0, j
    for i in range(m):
        lead = 0
        while lead < n and matrix[i, lead] == 0.0:
            lead += 1
        for j in range(n):
            absent = np.inf if matrix[i, j] == 0.0 else 0.0
            first[j] = min(first[j], i + absent)
            last[j] = max(last[j], i + 1 - absent)
            partner[j] = min(partner[j], lead + absent)
    for j in range(n):
        bounds[0, j], bounds[1, j], bounds[2, j] = first[j], last[j], partner[j]
    return bounds


@summing_kernel
def _factorise(table: Floats, bounds: Ints, targets: Floats, noise: float, inverse: Floats) -> None:
    """Fill the columns' lines of `table` from the rows', and `inverse` with 1 / pivot."""
    nodes, width = table.shape
    n = bounds.shape[1]
    m = nodes - n
    lines, weights, leak = np.empty(nodes, np.int32), np.empty(nodes), np.empty(nodes)
    reached_from = np.empty(width // _LANES, np.int32)  # the first pivot to touch each group of columns
    for j in range(n):
        if j % _LANES == 0 or bounds[2, j] < reached_from[j // _LANES]:
            reached_from[j // _LANES] = bounds[2, j]

    for v in range(nodes):
        leak[v] = noise * targets[v]
        if v >= m:
            j, count, lost = np.uint32(v - m), 0, leak[v]
            for part in range(2):
                first, last = (m + bounds[2, j], v) if part else (bounds[0, j] + 0, bounds[1, j] + 0)
                for p in range(np.uint32(first), np.uint32(last)):
                    weight = table[p, j] * inverse[p]
                    lines[np.uint32(count)], weights[np.uint32(count)] = p, weight
                    lost += weight * leak[p]
                    count += weight != 0.0
            leak[v] = lost
            for group in range(j // _LANES, width // _LANES):
                if reached_from[group] <= j:
                    _add_lines(table, v, lines, weights, count, group * _LANES)
            for k in range(np.uint32(j - j % _LANES), np.uint32(j + 1)):
                table[v, k] = 0.0
        pivot = leak[v]
        for k in range(width):
            pivot += table[v, k]
        inverse[v] = 1.0 / pivot if pivot > 1e-307 else 0.0


@summing_kernel
def substitute(table: Floats, inverse: Floats, n: int, values: Floats, first: int) -> None:
    """Turn a right-hand side into the solution. With `first` = m the rows count as zero and are skipped."""
    nodes = len(values)
    columns = values[nodes - n :]
    for v in range(first, nodes):
        share = values[v] * inverse[v]
        for k in range(n):
            columns[k] += share * table[v, k]
    for v in range(nodes - 1, first - 1, -1):
        total = values[v]
        for k in range(n):
            total += table[v, k] * columns[k]
        values[v] = total * inverse[v]
