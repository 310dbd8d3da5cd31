"""Passes over the matrix. Everything else in a solve costs time only per row and column."""

import numpy as np

from ..._compiled import kernel, summing_kernel
from ..problem import Floats, Index, Ints

WIDEST = 1e150  # while every factor is within this of 1, the product of two neither overflows nor underflows


@summing_kernel
def sweep_dense(
    matrix: Floats, targets: Floats, scale: Floats, mass: Floats, first: Index, last: int
) -> None:
    """Give rows first..last the factors that meet their sums; `mass` gets their scaled column sums, less the
    columns' own factors. Four rows are read from memory once and used twice from the cache."""
    m, n = matrix.shape
    v = scale[m:]
    for j in range(n):
        mass[j] = 0.0
    for a in range(first, last, 4):
        # A short last group repeats its first row, with weight 0.
        b, c, d = a + 1 if a + 1 < last else a, a + 2 if a + 2 < last else a, a + 3 if a + 3 < last else a
        ua = ub = uc = ud = 0.0
        for j in range(n):
            ua += matrix[a, j] * v[j]
            ub += matrix[b, j] * v[j]
            uc += matrix[c, j] * v[j]
            ud += matrix[d, j] * v[j]
        ua = targets[a] / ua if targets[a] > 0.0 else 0.0
        ub = targets[b] / ub if targets[b] > 0.0 and b > a else 0.0
        uc = targets[c] / uc if targets[c] > 0.0 and c > a else 0.0
        ud = targets[d] / ud if targets[d] > 0.0 and d > a else 0.0
        scale[d], scale[c], scale[b], scale[a] = ud, uc, ub, ua
        for j in range(n):
            mass[j] += matrix[a, j] * ua + matrix[b, j] * ub + matrix[c, j] * uc + matrix[d, j] * ud


@kernel
def sweep_sparse(
    start: Ints, column: Ints, values: Floats, targets: Floats, scale: Floats, mass: Floats
) -> None:
    """`sweep_dense` on compressed rows."""
    m = len(start) - 1
    v = scale[m:]
    for j in range(len(mass)):
        mass[j] = 0.0
    for i in range(m):
        total = 0.0
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            total += values[e] * v[np.uint32(column[e])]
        scale[i] = factor = targets[i] / total if targets[i] > 0.0 else 0.0
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            mass[np.uint32(column[e])] += values[e] * factor


@kernel
def cut(matrix: Floats, block: Ints, out: Floats) -> None:
    """Copy the matrix without the entries between blocks."""
    m, n = matrix.shape
    column_block = block[m:]
    for i in range(m):
        own = block[i]
        for j in range(n):
            value = matrix[i, j]
            out[i, j] = value if column_block[j] == own else 0.0


@summing_kernel
def write_scaled(matrix: Floats, scale: Floats, out: Floats, sums: Floats, first: int, last: int) -> None:
    """Write rows first..last of the scaled matrix, and add what was written to `sums`."""
    m, n = matrix.shape
    v, column_sums = scale[m:], sums[m:]
    for i in range(first, last):
        u, total = scale[i], 0.0
        for j in range(n):
            value = _product(matrix[i, j], u, v[j])
            out[i, j] = value
            total += value
            column_sums[j] += value
        sums[i] = total


@kernel
def _product(value: float, u: float, v: float) -> float:
    return value * (u * v)  # kept apart, where it may not be reordered: value * u can underflow


@kernel
def noise_level(tol: float) -> float:
    """A relative error that Newton steps ignore: chasing it through a weak link upsets small sums."""
    return (1e-3 * tol if tol < 1e-9 else 1e-12) + 1e-15


@kernel
def largest_error(measured: Floats, sums: Floats) -> float:
    """The largest error relative to its target: infinite for a NaN, or for any error in a zero."""
    worst = 0.0
    for v in range(len(sums)):
        if measured[v] != sums[v]:
            error = abs(measured[v] - sums[v]) / sums[v]
            if not error <= worst:
                worst = error if error == error else np.inf
    return worst


@kernel
def column_error(targets: Floats, scale: Floats, mass: Floats) -> float:
    """The largest relative error of a column after a sweep: infinite if a factor has left the safe range."""
    m, worst = len(targets) - len(mass), 0.0
    for v in range(len(targets)):
        if targets[v] > 0.0:
            error = abs(scale[v] * mass[v - m] - targets[v]) / targets[v] if v >= m else 0.0
            if not (1.0 / WIDEST < scale[v] < WIDEST and error < np.inf):
                return np.inf
            worst = error if error > worst else worst
    return worst
