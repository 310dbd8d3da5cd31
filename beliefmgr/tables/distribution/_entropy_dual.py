"""The unconstrained dual of entropy with a quadratic cost (Fang and Tsao, sections 2 and 4).

With everything divided by mu, a cell x solves log x + crowding * x = level. Its level is the multipliers of
the sums it counts for, less its linear cost and 1. A level of -inf is a cell held at zero.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

from ...scaling import Elimination, substitute
from ..shared import Floats, solve_damped

_TINY = 1e-300


def cells_at(level: Floats, crowding: Floats | None) -> Floats:
    """Equation 12. crowding * x is Wright's omega function, here several times faster than scipy's."""
    if crowding is None:
        return np.exp(level)
    argument = np.maximum(level + np.log(crowding), -40.0)  # below that, omega is lost in rounding
    soft = np.maximum(argument, 0.0) + np.log1p(np.exp(-np.minimum(np.abs(argument), 40.0)))
    omega = soft * (1 - np.log1p(soft) / (2 + soft))  # within 2%
    for _ in range(2):  # Halley's method
        miss, plus_one = argument - omega - np.log(omega), 1 + omega
        omega += omega * miss / (plus_one - 0.5 * miss / plus_one)
    return np.where(argument > 0, omega / crowding, np.exp(level - omega))


class Equations(Protocol):
    """Ax = target."""

    target: Floats
    even: float  # the size of a cell, were they all alike

    def sums(self, cells: Floats) -> Floats:
        """A x."""

    def spread(self, multipliers: Floats) -> Floats:
        """A' w."""

    def magnitudes(self, cells: Floats, sums: Floats) -> Floats:
        """|A| x, given A x."""

    def diagonal(self, weights: Floats) -> Floats:
        """The diagonal of A diag(weights) A'."""

    def solve(self, weights: Floats, damping: Floats, right: Floats) -> Floats:
        """Solve with A diag(weights) A' + diag(damping)."""

    def start(self, level: Floats) -> Floats:
        """Multipliers that would bring cells of exp(level) to about the right size."""


class RowsAndColumns:
    """The trip distribution problem. Every sum is positive."""

    def __init__(self, rows: Floats, cols: Floats) -> None:
        self.target, self._m = np.concatenate([rows, cols]), len(rows)
        self.even = rows.sum() / (len(rows) * len(cols))
        self._system = Elimination(np.ones((max(len(rows), len(cols)), min(len(rows), len(cols)))))

    def sums(self, cells: Floats) -> Floats:
        return np.concatenate([cells.sum(axis=1), cells.sum(axis=0)])

    def spread(self, multipliers: Floats) -> Floats:
        return multipliers[: self._m, None] + multipliers[self._m :]

    def magnitudes(self, cells: Floats, sums: Floats) -> Floats:
        return sums

    def diagonal(self, weights: Floats) -> Floats:
        return self.sums(weights)

    def solve(self, weights: Floats, damping: Floats, right: Floats) -> Floats:
        """The Hessian's diagonal block for the longer side is eliminated first (equation 35)."""
        m, n = weights.shape
        sign, turn = np.repeat([-1.0, 1.0], (m, n)), n if m < n else 0
        self._system.table[: max(m, n), : min(m, n)] = weights.T if turn else weights
        self._system.factorise(np.roll(damping, turn), 1.0)
        values = np.roll(sign * right, turn)
        substitute(self._system.table, self._system.inverse, min(m, n), values, 0)
        return sign * np.roll(values, -turn)

    def start(self, level: Floats) -> Floats:
        """Scale the rows and then the columns once."""
        logs = np.log(self.target)
        rows = logs[: self._m] - _log_sums(level, axis=1)
        return np.concatenate([rows, logs[self._m :] - _log_sums(level + rows[:, None], axis=0)])


class General:
    """Any A with no empty row, of any rank."""

    def __init__(self, matrix: sparse.csr_array, target: Floats) -> None:
        self.row_scale = 1 / abs(matrix).max(axis=1).toarray().ravel()
        scaled = (sparse.diags_array(self.row_scale) @ matrix).tocsr()
        self._matrix = scaled.toarray() if 4 * scaled.nnz > np.prod(scaled.shape) else scaled
        self._sizes, self._squares = abs(self._matrix), self._matrix**2
        self.target = target * self.row_scale
        self.even = np.abs(self.target).sum() / self._sizes.sum() or 1.0

    def sums(self, cells: Floats) -> Floats:
        return self._matrix @ cells

    def spread(self, multipliers: Floats) -> Floats:
        return self._matrix.T @ multipliers

    def magnitudes(self, cells: Floats, sums: Floats) -> Floats:
        return self._sizes @ cells

    def diagonal(self, weights: Floats) -> Floats:
        return self._squares @ weights

    def solve(self, weights: Floats, damping: Floats, right: Floats) -> Floats:
        return solve_damped(self._matrix, weights, damping, right)

    def start(self, level: Floats) -> Floats:
        """Bring the levels as near as can be to that of an even table, minding most those above it."""
        even, multipliers = np.log(self.even), np.zeros(len(self.target))
        for _ in range(8):
            above = level + self.spread(multipliers) - even
            weights = np.where(above > 0, 1.0, 1 / (1 + above**2))
            damping = 1e-9 * self.diagonal(weights) + _TINY
            multipliers -= self.solve(weights, damping, self.sums(weights * above))
            if (level + self.spread(multipliers) - even).max() < 5:
                break
        return multipliers


def _log_sums(logs: Floats, axis: int) -> Floats:
    top = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - top).sum(axis=axis)) + top.ravel()
