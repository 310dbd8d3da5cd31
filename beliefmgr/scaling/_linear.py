"""The interior point's linear system: find y with sums(weights * (y[row] + y[col])) + leak * y = wanted."""

from collections.abc import Callable

import numpy as np

from . import _elimination
from ._entries import Entries
from ._problem import Floats

Solve = Callable[[Floats], Floats]
Factorise = Callable[[Floats], Solve]


def newton_system(entries: Entries, noise: float) -> Factorise:
    """The quickest way to solve for these entries. The leak, `noise` times each sum, makes it nonsingular."""
    m, n = entries.m, entries.n
    if m * n <= 40_000 or (min(m, n) <= 400 and m * n <= 10 * len(entries.row)):
        return _Elimination(entries, noise)
    return _SparseFactor(entries, noise)


class _Elimination:
    """The Schur complement on the smaller side, without subtraction."""

    def __init__(self, entries: Entries, noise: float) -> None:
        m, n = entries.m, entries.n
        self._roll = n if m < n else 0  # puts the larger side first
        self._places = (entries.column, entries.row) if m < n else (entries.row, entries.column)
        self._m, self._n = max(m, n), min(m, n)
        self._leak = np.roll(noise * entries.targets, self._roll)
        self._table = _elimination.new_table(self._m, self._n)
        self._table[self._places] = 1.0
        self._bounds = _elimination.envelope(self._table[: self._m, : self._n].copy())
        self._sign = np.repeat([-1.0, 1.0], [self._m, self._n])
        self._inverse = np.empty(m + n)

    def __call__(self, weights: Floats) -> Solve:
        self._table[self._places] = weights
        _elimination.factorise(self._table, self._bounds, self._leak.copy(), self._inverse)
        return self._solve

    def _solve(self, wanted: Floats) -> Floats:
        values = np.roll(wanted, self._roll) * self._sign
        _elimination.substitute(self._table, self._inverse, self._n, values, 0)
        return np.roll(values * self._sign, -self._roll)


class _SparseFactor:
    """LDL^T in a minimum-degree order, which is found once."""

    def __init__(self, entries: Entries, noise: float) -> None:
        from scipy import sparse

        self._entries, self._noise = entries, max(noise, 1e-14)
        nodes = np.arange(entries.m + entries.n)
        places = np.append(entries.row, nodes), np.append(entries.col, nodes)
        self._upper = sparse.csc_matrix((np.arange(len(places[0]), dtype=float), places))
        self._order = self._upper.data.astype(np.intp)
        self._solver = None

    def __call__(self, weights: Floats) -> Solve:
        import qdldl

        entries = self._entries
        diagonal = entries.sums(weights) * (1 + 1e-14) + self._noise * entries.targets
        self._upper.data = np.append(weights, diagonal)[self._order]
        if self._solver is None:
            self._solver = qdldl.Solver(self._upper, upper=True)
        else:
            self._solver.update(self._upper, upper=True)
        return self._solver.solve
