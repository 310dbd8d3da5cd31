"""A small dense projection in one compiled call, for callers that make thousands a second.

Two sweeps are followed by the endgame's Newton steps. The answer then proves its own verdict: if the entries
that are well above the remaining error join all that the prior joins, that error can be carried off along
them, so a matrix with the exact sums and no new zero exists. Without that proof, the caller asks `project`.
"""

import numpy as np

from ..._compiled import kernel, leaf
from ..problem import Floats, Ints
from ._elimination import BATCH, LANES, factorise
from ._endgame import descend, weigh
from ._sweep import column_error, noise_level, sweep_dense

UNPROVED = -1
_MOST_STEPS = 24  # nine in ten of the filter's projections take under 8
_MOST_CELLS = 20_000  # past this, `project` costs no more
_SLACK = 1e-12  # as in the flow check, each sum is known to this share


@kernel
def project_small(given: Floats, sums: Floats, tol: float) -> int:
    """Scale a matrix in place to the row sums and then column sums in `sums`, whose totals agree.

    Returns the Newton steps taken if it is exactly scalable. Otherwise it is left alone, and the answer is
    UNPROVED.
    """
    if given.size > _MOST_CELLS:
        return UNPROVED
    turned = given.shape[1] > given.shape[0]  # Newton's system belongs on the smaller side
    m, n = (given.shape[1], given.shape[0]) if turned else given.shape
    matrix, targets, scale, mass = np.empty((m, n)), np.empty(m + n), np.empty(m + n), np.empty(n)
    for i in range(m):
        for j in range(n):
            matrix[i, j] = given[j, i] if turned else given[i, j]
    for v in range(m + n):
        scale[v], targets[v] = 1.0, sums[v - m if turned else v]
    for sweep in range(2):
        for j in range(n if sweep else 0):
            scale[m + j] = targets[m + j] / mass[j] if targets[m + j] > 0.0 else 0.0
        sweep_dense(matrix, targets, scale, mass, 0, m)
    error, steps = column_error(targets, scale, mass), 0
    table, inverse = np.zeros((m + n + BATCH, -(-n // LANES) * LANES)), np.empty(m + n)
    bounds = np.empty((3, n), np.int32)
    for j in range(n):
        bounds[0, j], bounds[1, j], bounds[2, j] = 0, m, 0
    while tol / 2 < error < np.inf and steps < _MOST_STEPS:
        weigh(matrix, scale, table)
        factorise(table, bounds, targets, noise_level(tol / 2), inverse)
        error, taken = descend(matrix, targets, scale, mass, table, inverse, tol / 2)
        steps += taken
    if not error <= tol / 2:
        return UNPROVED
    weigh(matrix, scale, table)
    left = 0.0
    for j in range(n):
        left += (error + _SLACK) * targets[m + j]
    if not _joined(matrix, table, left, np.empty(n, np.int64)):
        return UNPROVED
    for i in range(m):
        for j in range(n):
            given[(j, i) if turned else (i, j)] = table[i, j]
    return steps


@leaf
def _joined(prior: Floats, scaled: Floats, least: float, groups: Ints) -> bool:
    """Whether no entry was lost, and each row's columns are joined through entries above `least`."""
    m, n = prior.shape
    for j in range(n):
        groups[j] = j
    apart, lost = n, False
    for i in range(m):
        group = -1
        for j in range(n if apart > 1 else 0):
            if scaled[i, j] > least:
                group, other = groups[j] if group < 0 else group, groups[j]
                apart -= other != group
                for k in range(n if other != group else 0):
                    groups[k] = group if groups[k] == other else groups[k]
        for j in range(n):
            lost |= (prior[i, j] > 0.0) & (scaled[i, j] == 0.0)
    for i in range(m if apart > 1 else 0):
        group = -1
        for j in range(n):
            if prior[i, j] > 0.0:
                if group >= 0 and groups[j] != group:
                    return False
                group = groups[j]
    return not lost
