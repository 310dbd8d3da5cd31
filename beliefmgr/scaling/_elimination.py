"""Block elimination of the Newton system for a dense matrix of weights.

With the row unknowns negated, the system is the Laplacian of the bipartite graph plus a small `leak` on the
diagonal. Eliminating the rows leaves the Schur complement on the columns, which is factorised in the same
loop. Each pivot is computed as the sum of what remains beside it (Grassmann, Taksar and Heyman), so nothing is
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


def new_table(m: int, n: int) -> Floats:
    return np.zeros((m + n, -(-n // _LANES) * _LANES))


@kernel
def envelope(matrix: Floats) -> Ints:
    """For each column: its first row, its last row + 1, and the first column it shares a row with."""
    m, n = matrix.shape
    bounds = np.empty((3, n), np.int32)
    for j in range(n):
        bounds[0, j], bounds[1, j], bounds[2, j] = m, 0, j
    for i in range(m):
        lead = 0
        while lead < n and matrix[i, lead] == 0.0:
            lead += 1
        for j in range(n):
            present = matrix[i, j] != 0.0
            bounds[0, j] = i if present & (i < bounds[0, j]) else bounds[0, j]
            bounds[1, j] = i + 1 if present else bounds[1, j]
            bounds[2, j] = lead if present & (lead < bounds[2, j]) else bounds[2, j]
    return bounds


@summing_kernel
def factorise(table: Floats, bounds: Ints, leak: Floats, inverse: Floats) -> None:
    """Fill the columns' lines of `table` from the rows', and `inverse` with 1 / pivot. `leak` is used up."""
    nodes, width = table.shape
    n = bounds.shape[1]
    m = nodes - n
    lines, weights = np.empty(nodes, np.int32), np.empty(nodes)
    reached_from = np.empty(width // _LANES, np.int32)  # the first pivot to touch each group of columns
    for j in range(n):
        if j % _LANES == 0 or bounds[2, j] < reached_from[j // _LANES]:
            reached_from[j // _LANES] = bounds[2, j]

    for v in range(nodes):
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
    """Turn a right-hand side into the solution. With `first` = m the rows are taken as zero and left alone."""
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
