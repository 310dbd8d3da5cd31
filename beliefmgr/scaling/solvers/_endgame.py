"""The interior point's short cut from a warm start, on a dense matrix.

The central path ends, as the barrier's weight falls to zero, at a matrix prior * u * v. A few sweeps usually
come so near that end that Newton's method reaches it with the weight already at zero: every iterate is still
strictly positive, and a step needs no logarithm of any entry. When that fails, `_interior` follows the path.
"""

import math

import numpy as np

from ..._compiled import kernel
from ..problem import Floats
from ._elimination import Elimination, substitute
from ._sinkhorn import dual_gain
from ._sweep import column_error, noise_level, sweep_dense

_MOST_STEPS = 60
_LONGEST = 12.0  # the most that one step may change the logarithm of a factor
_SHORT = 0.3  # a Newton step that changes none by more is sure to raise the dual objective
_REUSE = 0.1  # a factorisation is kept while each step shrinks the error to this share


def finish(matrix: Floats, targets: Floats, scale: Floats, tol: float) -> tuple[bool, int]:
    """Improve `scale` in place; return whether the sums are within `tol`, and the Newton steps taken."""
    m, n = matrix.shape
    if n > m + 32:  # the Schur complement belongs on the smaller side
        turned = np.roll(scale, n)
        outcome = finish(matrix.T.copy(), np.roll(targets, n), turned, tol)
        scale[:] = np.roll(turned, m)
        return outcome

    system, mass, noise = Elimination(matrix), np.empty(n), noise_level(tol)
    sweep_dense(matrix, targets, scale, mass, 0, m)
    steps, error = 0, math.inf
    while steps < _MOST_STEPS:
        weigh(matrix, scale, system.table)
        system.factorise(targets, noise)
        error, taken = descend(matrix, targets, scale, mass, system.table, system.inverse, tol)
        steps += taken
        if not tol < error < math.inf:
            break
    return error <= tol, steps


@kernel
def weigh(matrix: Floats, scale: Floats, table: Floats) -> None:
    m, n = matrix.shape
    v = scale[m:]
    for i in range(m):
        u = scale[i]
        for j in range(n):
            table[i, j] = matrix[i, j] * (u * v[j])


@kernel
def descend(
    matrix: Floats, targets: Floats, scale: Floats, mass: Floats, table: Floats, inverse: Floats, tol: float
) -> tuple[float, int]:
    """Newton steps for as long as this factorisation serves. Returns the error left and the steps taken."""
    m, n = matrix.shape
    nodes, first, noise = m + n, np.int64(0), noise_level(tol)
    before, step = np.empty(nodes), np.empty(nodes)
    error, steps = column_error(targets, scale, mass), 0
    while True:
        for j in range(n):
            missing = targets[m + j] - scale[m + j] * mass[j]
            step[m + j] = missing if abs(missing) > noise * targets[m + j] else 0.0
        substitute(table, inverse, n, step, m)
        steps += 1
        longest = 0.0
        for v in range(nodes):
            before[v] = scale[v]
            if v >= m and abs(step[v]) > longest:
                longest = abs(step[v])

        # Halve the step until the dual objective rises. Double it while that pays: towards a nearly tight
        # sum, a Newton step shrinks an entry only by the factor e.
        length = 1.0 if longest < _LONGEST else _LONGEST / longest
        best_gain, may_grow, settled = -np.inf, True, False
        while True:
            for v in range(m, nodes):
                scale[v] = before[v] * math.exp(length * step[v])
            sweep_dense(matrix, targets, scale, mass, first, m)
            if settled or not length * longest > _SHORT:
                break
            gain = dual_gain(targets, before, scale)
            if not (gain >= 0.0 and gain > best_gain):
                length, may_grow, settled = 0.5 * length, False, best_gain >= 0.0
            elif may_grow and 2.0 * length * longest <= _LONGEST:
                length, best_gain = 2.0 * length, gain
            else:
                break

        for j in range(n):  # a plain sweep mends columns too small for the objective to notice
            if targets[m + j] > 0.0:
                scale[m + j] = targets[m + j] / mass[j]
        sweep_dense(matrix, targets, scale, mass, first, m)
        previous, error = error, column_error(targets, scale, mass)
        if not tol < error < _REUSE * previous:
            return error, steps
