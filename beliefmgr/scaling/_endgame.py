"""The interior point's short cut from a warm start, on a small dense matrix.

The central path ends, as the barrier's weight falls to zero, at a matrix prior * u * v. A few sweeps usually
come so near that end that Newton's method reaches it with the weight already at zero: every iterate is still
strictly positive, and a step needs no logarithm of any entry. When that fails, `_interior` follows the path.
"""

import math

import numpy as np

from .._compiled import kernel
from ._elimination import factorise, substitute
from ._problem import Floats, Ints
from ._sinkhorn import dual_gain
from ._sweep import column_error, sweep_dense

_MOST_STEPS = 60
_LONGEST = 12.0  # the most that one step may change the logarithm of a factor
_REUSE = 0.03  # a factorisation is kept while each step shrinks the error to this share


@kernel
def finish(
    matrix: Floats, targets: Floats, scale: Floats, table: Floats, bounds: Ints, tol: float
) -> tuple[bool, int]:
    """Improve `scale` in place; return whether the sums are within `tol`, and the Newton steps taken."""
    m, n = matrix.shape
    nodes, first = m + n, np.int64(0)
    mass, before, best = np.empty(n), np.empty(nodes), np.empty(nodes)
    step, leak, inverse = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    # Errors this small are rounding. Chasing them through a weak link would upset the small sums on it.
    noise = 1e-3 * tol + 1e-15
    last_error = np.inf
    sweep_dense(matrix, targets, scale, mass, first, m)
    for steps in range(_MOST_STEPS):
        error = column_error(targets, scale, mass)
        if error <= tol or error == np.inf:
            return error <= tol, steps
        if steps:  # a plain sweep mends columns too small for the line search to notice
            for j in range(n):
                if targets[m + j] > 0.0:
                    scale[m + j] = targets[m + j] / mass[j]
            sweep_dense(matrix, targets, scale, mass, first, m)
        if not steps or error > _REUSE * last_error:
            column_scale = scale[m:]
            for i in range(m):
                u = scale[i]
                for j in range(n):
                    table[i, j] = matrix[i, j] * (u * column_scale[j])
            for v in range(nodes):
                leak[v] = noise * targets[v]
            factorise(table, bounds, leak, inverse)
        last_error = error

        for j in range(n):
            missing = targets[m + j] - scale[m + j] * mass[j]
            step[m + j] = missing if abs(missing) > noise * targets[m + j] else 0.0
        substitute(table, inverse, n, step, m)
        longest = 0.0
        for v in range(nodes):
            before[v] = scale[v]
            if v >= m and abs(step[v]) > longest:
                longest = abs(step[v])

        # Halve the step until the dual objective rises. Double it while that pays: towards a nearly tight
        # sum, a Newton step shrinks an entry only by the factor e.
        length = 1.0 if longest < _LONGEST else _LONGEST / longest
        best_gain, growing = -np.inf, longest > 0.3
        while True:
            for v in range(m, nodes):
                scale[v] = before[v] * math.exp(length * step[v])
            sweep_dense(matrix, targets, scale, mass, first, m)
            gain = dual_gain(targets, before, scale) if length * longest > 0.3 else 0.0
            if best_gain >= 0.0 and not gain > best_gain:
                for v in range(m, nodes):
                    scale[v] = best[v]
                sweep_dense(matrix, targets, scale, mass, first, m)
                break
            if not gain >= 0.0:
                length, growing = 0.5 * length, False
            elif growing and 2.0 * length * longest <= _LONGEST:
                length, best_gain = 2.0 * length, gain
                for v in range(m, nodes):
                    best[v] = scale[v]
            else:
                break
    return False, _MOST_STEPS
