"""The interior point's linear system: find y with sums(weights * (y[row] + y[col])) + leak * y = wanted.

The leak, a rounding error's worth of each sum, makes the system nonsingular.
"""

from collections.abc import Callable

import numpy as np

from ..problem import Floats
from ._elimination import Elimination, substitute
from ._entries import Entries

Solve = Callable[[Floats], Floats]
System = Callable[[Floats, Floats], Solve]  # takes the weights and the present sums

_SMALL = 40_000  # a table of this many cells costs less than the calls into scipy.sparse


def newton_system(entries: Entries, noise: float) -> System:
    if entries.m * entries.n <= max(_SMALL, 8 * len(entries.row)):
        return _TableSystem(entries, noise)
    from ._sparse_system import sparse_system

    return sparse_system(entries, noise)


class _TableSystem:
    """Block elimination of the larger side, which is put first whether it is the rows or the columns."""

    def __init__(self, entries: Entries, noise: float) -> None:
        wide = entries.m < entries.n
        m, self.n = max(entries.m, entries.n), min(entries.m, entries.n)
        self.places = (entries.column, entries.row) if wide else (entries.row, entries.column)
        self.order = np.roll(np.arange(m + self.n), entries.n if wide else 0)
        self.sign = np.repeat([-1.0, 1.0], [m, self.n])
        self.noise = noise
        pattern = np.zeros((m, self.n))
        pattern[self.places] = 1.0
        self.system = Elimination(pattern)

    def __call__(self, weights: Floats, sums: Floats) -> Solve:
        self.system.table[self.places] = weights
        self.system.factorise(sums[self.order], self.noise)
        return self._solve

    def _solve(self, wanted: Floats) -> Floats:
        values, solution = wanted[self.order] * self.sign, np.empty(len(wanted))
        substitute(self.system.table, self.system.inverse, self.n, values, 0)
        solution[self.order] = values * self.sign
        return solution
