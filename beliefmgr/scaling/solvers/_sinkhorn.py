"""Sinkhorn's iteration with Anderson acceleration.

A sweep meets the row sums exactly. The plain iteration then multiplies each column by target / sum.
Anderson's method adds the combination of the last few steps that best cancels that correction. Like the
acceleration in Krupp (1979, section IV) it removes the slowest geometric terms of the error. A step that
fails to raise the dual objective is replaced by the plain one, which always does.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._compiled import kernel, summing_kernel
from ..problem import Floats
from ._sweep import column_error, sweep_dense

RUNNING, CONVERGED, SLOW, OUT_OF_RANGE = range(4)

_MEMORY = 10
_WINDOW = 4  # sweeps over which the rate is observed
# The rows of `history` after _MEMORY changes of the correction and _MEMORY changes of the plain iterate.
_CORRECTION, _STEP, _FRESH = range(2 * _MEMORY, 2 * _MEMORY + 3)
# The fields of `notes`, which ends with the Gram matrix of the changes of the correction.
_SWEEPS, _STORED, _BEST, _BEST_BEFORE, _GRAM = range(5)


def iterate(
    sweep: Callable[[], Floats],
    targets: Floats,
    scale: Floats,
    n: int,
    tol: float,
    patience: float,
    limit: int,
) -> tuple[int, int]:
    """Improve `scale` in place; return why it stopped and the sweeps made. `sweep` returns the column mass.

    It stops as SLOW after `limit` sweeps, or once the observed rate promises more than `patience` further.
    """
    history, before, notes = _start(len(targets), n)
    status = RUNNING
    while status == RUNNING:
        status = _advance(targets, scale, sweep(), history, before, notes, tol, patience, limit)
    return status, int(notes[_SWEEPS])


@kernel
def iterate_dense(
    matrix: Floats, targets: Floats, scale: Floats, tol: float, patience: float, limit: int
) -> tuple[int, int]:
    """`iterate` without a return to Python between sweeps."""
    m, n = matrix.shape
    history, before, notes = _start(m + n, n)
    mass = np.empty(n)
    while True:
        sweep_dense(matrix, targets, scale, mass, np.int64(0), m)
        status = _advance(targets, scale, mass, history, before, notes, tol, patience, limit)
        if status != RUNNING:
            return status, int(notes[_SWEEPS])


@kernel
def _start(nodes: int, n: int) -> tuple[Floats, Floats, Floats]:
    notes = np.empty(_GRAM + 2 * _MEMORY * (_MEMORY + 1))
    notes[_SWEEPS], notes[_STORED], notes[_BEST], notes[_BEST_BEFORE] = 0.0, -1.0, np.inf, np.inf
    return np.empty((_FRESH + 1, n)), np.empty(nodes), notes


@kernel
def _advance(
    targets: Floats,
    scale: Floats,
    mass: Floats,
    history: Floats,
    before: Floats,
    notes: Floats,
    tol: float,
    patience: float,
    limit: int,
) -> int:
    """Judge the sweep just made, and choose the column factors for the next."""
    n = len(mass)
    m = len(targets) - n
    notes[_SWEEPS] += 1.0
    sweeps, stored = int(notes[_SWEEPS]), int(notes[_STORED])
    error = column_error(targets, scale, mass)
    if error <= tol:
        return CONVERGED
    if stored > 0 and (error == np.inf or dual_gain(targets, before, scale) < 0.0):
        for j in range(n):
            scale[m + j] = before[m + j] * math.exp(history[_CORRECTION, j])
        notes[_STORED] = -1.0
        return RUNNING
    if error == np.inf:
        return OUT_OF_RANGE
    if error < notes[_BEST]:
        notes[_BEST] = error
    if sweeps >= limit:
        return SLOW
    if sweeps % _WINDOW == 0:
        rate = math.log(notes[_BEST_BEFORE] / notes[_BEST]) / _WINDOW
        if math.log(notes[_BEST] / tol) > rate * patience:
            return SLOW
        notes[_BEST_BEFORE] = notes[_BEST]

    for j in range(n):
        target = targets[m + j]
        history[_FRESH, j] = math.log(target / (scale[m + j] * mass[j])) if target > 0.0 else 0.0
    _extrapolate(history, notes, stored)
    notes[_STORED] = stored + 1
    for v in range(m + n):
        before[v] = scale[v]
        if v >= m:
            scale[v] *= math.exp(history[_STEP, v - m])
    return RUNNING


@kernel
def dual_gain(targets: Floats, before: Floats, after: Floats) -> float:
    """How much the dual objective rose between two sweeps, as a share of the total; 0 if lost in rounding."""
    gain = total = 0.0
    for v in range(len(targets)):
        if targets[v] > 0.0:
            gain += targets[v] * math.log(after[v] / before[v])
            total += targets[v]
    return 0.0 if abs(gain) < 2e-15 * total else gain / total


@summing_kernel
def _extrapolate(history: Floats, notes: Floats, stored: int) -> None:
    """Take in the fresh correction and write the next step: least squares by the normal equations."""
    n, slot = history.shape[1], stored % _MEMORY
    used = stored + 1 if stored < _MEMORY else _MEMORY
    if used:
        for j in range(n):
            change = history[_FRESH, j] - history[_CORRECTION, j]
            history[slot, j], history[_MEMORY + slot, j] = change, change + history[_STEP, j]
    for j in range(n):
        history[_CORRECTION, j] = history[_STEP, j] = history[_FRESH, j]

    width = _MEMORY + 1
    system = _GRAM + _MEMORY * width  # a working copy, with the right-hand side as its last column
    for a in range(used):
        overlap = wanted = 0.0
        for j in range(n):
            overlap += history[a, j] * history[slot, j]
            wanted += history[a, j] * history[_FRESH, j]
        notes[_GRAM + a * width + slot] = notes[_GRAM + slot * width + a] = overlap
        notes[_GRAM + a * width + _MEMORY] = wanted
    for k in range(used * width):
        notes[system + k] = notes[_GRAM + k]
    for a in range(used):
        pivot_row = system + a * width
        pivot = notes[pivot_row + a] + 1e-10 * notes[_GRAM + a * width + a] + 1e-300
        notes[pivot_row + a] = pivot
        for b in range(used):
            if b != a:
                row = system + b * width
                ratio = notes[row + a] / pivot
                for k in range(a + 1, used):
                    notes[row + k] -= ratio * notes[pivot_row + k]
                notes[row + _MEMORY] -= ratio * notes[pivot_row + _MEMORY]
    for a in range(used):
        weight = notes[system + a * width + _MEMORY] / notes[system + a * width + a]
        for j in range(n):
            history[_STEP, j] -= weight * history[_MEMORY + a, j]
