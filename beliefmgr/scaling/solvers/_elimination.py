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

from ..._compiled import kernel, summing_kernel
from ..problem import Floats, Ints

LANES = 32  # columns, and
BATCH = 4  # lines of the factor, that are summed at once in registers


class Elimination:
    """For weights with this matrix's zeros: write them into `table`, call `factorise`, then `substitute`."""

    __slots__ = ("_bounds", "inverse", "table")

    def __init__(self, matrix: Floats) -> None:
        m, n = matrix.shape
        self.table = _new_table(m + n + BATCH, n)
        self.inverse = np.empty(m + n)
        self._bounds = _envelope(matrix)

    def factorise(self, targets: Floats, noise: float) -> None:
        """The leak is `noise` times each target."""
        factorise(self.table, self._bounds, targets, noise, self.inverse)


def _new_table(lines: int, n: int) -> Floats:
    if n <= LANES:
        return np.zeros((lines, LANES))
    # Lines start on a cache line, and an odd number of those apart, or a column would crowd into few sets.
    width = -(-n // LANES) * LANES + 8
    cells = np.zeros(lines * width + 8)
    skip = -cells.ctypes.data % 64 // 8
    return cells[skip : skip + lines * width].reshape(lines, width)


@intrinsic
def _add_lines(_: Any, table: Any, target: Any, lines: Any, weights: Any, count: Any, column: Any) -> Any:
    """table[target + b, c] = sum over k < count of weights[k, b] * table[lines[k], c], for a batch of b and
    LANES columns c. Numba's own loops would store the running sums after every line, several times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        table, lines, weights = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 2, 3)
        )
        target, count, column = arguments[1], arguments[4], arguments[5]
        width = builder.extract_value(table.shape, 1)
        index, lane = width.type, ir.IntType(32)
        zeros = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), None)

        def address(line: Any) -> Any:
            offset = builder.add(builder.mul(line, width), column)
            return builder.bitcast(builder.gep(table.data, [offset]), zeros.type.as_pointer())

        totals = [cgutils.alloca_once_value(builder, zeros) for _ in range(BATCH)]
        with cgutils.for_range(builder, count) as loop:
            line = builder.sext(builder.load(builder.gep(lines.data, [loop.index])), index)
            values = builder.load(address(line), align=8)
            for b, total in enumerate(totals):
                place = builder.add(builder.mul(loop.index, index(BATCH)), index(b))
                weight = builder.insert_element(
                    zeros, builder.load(builder.gep(weights.data, [place])), lane(0)
                )
                spread = builder.shuffle_vector(weight, weight, ir.Constant(ir.VectorType(lane, LANES), None))
                term = builder.fmul(spread, values, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for b, total in enumerate(totals):
            builder.store(builder.load(total), address(builder.add(target, index(b))), align=8)

    return types.void(table, types.intp, lines, weights, types.intp, types.intp), generate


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
def factorise(table: Floats, bounds: Ints, targets: Floats, noise: float, inverse: Floats) -> None:
    """Fill the columns' lines of `table` from the rows', and `inverse` with 1 / pivot."""
    nodes, n = len(targets), bounds.shape[1]
    m, groups = nodes - n, table.shape[1] // LANES
    lines, weights, leak = np.empty(nodes, np.int32), np.empty((nodes, BATCH)), np.empty(nodes)
    reached_from = np.empty(groups, np.int32)  # the first pivot to touch each group of columns
    for j in range(n):
        if j % LANES == 0 or bounds[2, j] < reached_from[j // LANES]:
            reached_from[j // LANES] = bounds[2, j]

    count = 0
    for v in range(nodes):
        j, lost, line = v - m, noise * targets[v], table[v]
        if j >= 0:
            b = j % BATCH
            if b == 0:
                count = _gather(table, bounds, inverse, j, lines, weights)
                for group in range(j // LANES, groups):
                    if reached_from[group] < j + BATCH:
                        _add_lines(table, v, lines, weights, count, group * LANES)  # type: ignore[call-arg]
            for k in range(count):
                lost += weights[k, b] * leak[lines[k]]
            for p in range(v - b, v):  # the batch's own earlier lines
                earlier, weight = table[p], table[p, j] * inverse[p]
                lost += weight * leak[p]
                for k in range(groups * LANES):
                    line[k] += weight * earlier[k]
            for k in range(j - j % LANES, j + 1):
                line[k] = 0.0
        leak[v] = pivot = lost
        for k in range(groups * LANES):
            pivot += line[k]
        inverse[v] = 1.0 / pivot if pivot > 1e-307 else 0.0


@kernel
def _gather(table: Floats, bounds: Ints, inverse: Floats, j: int, lines: Ints, weights: Floats) -> int:
    """List the finished lines that bear on the batch of columns from j, with their multipliers."""
    n = bounds.shape[1]
    m = len(inverse) - n
    first_row, last_row, partner = m, 0, j
    for k in range(j, j + BATCH if j + BATCH < n else n):
        first_row = bounds[0, k] if bounds[0, k] < first_row else first_row
        last_row = bounds[1, k] if bounds[1, k] > last_row else last_row
        partner = bounds[2, k] if bounds[2, k] < partner else partner
    count = 0
    for part in range(2):
        first, last = (m + partner, m + j) if part else (first_row, last_row)
        for p in range(first, last):
            share, total = inverse[p], 0.0
            for b in range(BATCH):
                weight = table[p, j + b] * share
                weights[count, b] = weight
                total += weight
            lines[count] = p
            count += total != 0.0
    return count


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
