"""A problem as a list of entries in logarithms: the form that copes with any sparsity and any range."""

import math

import numpy as np

from ..._compiled import kernel
from ..problem import Floats, Ints, Problem
from . import _sinkhorn
from ._sweep import largest_error, sweep_sparse


class Entries:
    """The entries that are not forced to zero, and the scaling found for them so far.

    Sums are divided by `unit`, a power of two. Rows and columns whose sum is zero are left out, and the rest
    renumbered. Entry e joins the nodes row[e] and col[e], and is now exp(logs[e]).
    """

    def __init__(self, problem: Problem, targets: Floats, block: Ints | None) -> None:
        row, col = problem.pattern.row(), problem.pattern.column + np.intp(problem.m)
        logs = problem.entries() if problem.log else np.log(problem.entries())
        self.kept: np.ndarray | slice = slice(None) if block is None else block[row] == block[col]
        self.used = targets > 0
        number = np.cumsum(self.used) - 1
        self.row, self.col = number[row[self.kept]], number[col[self.kept]]
        self._prior_logs = logs[self.kept]
        self.logs, self._work = self._prior_logs.copy(), np.empty(len(self.row))
        self.m, self.n = int(self.used[: problem.m].sum()), int(self.used[problem.m :].sum())
        self.start = np.searchsorted(self.row, np.arange(self.m + 1)).astype(np.int32)
        self.column = (self.col - self.m).astype(np.int32)
        targets = targets[self.used]
        exponents = np.frexp(targets)[1] if len(targets) else np.ones(1)
        self.unit = math.ldexp(1.0, int(exponents.min() + exponents.max()) // 2 - 1)
        self.targets = targets / self.unit
        self.potential = np.zeros(self.m + self.n)  # the logarithm of each node's factor
        self._lost = np.zeros(self.m + self.n)  # what rounding has dropped from `potential`

    def sums(self, values: Floats) -> Floats:
        sums = np.zeros(self.m + self.n)
        _add_up(self.start, self.column, values, sums)
        return sums

    def error(self) -> float:
        return largest_error(self.sums(np.exp(self.logs, out=self._work)), self.targets)

    def shift(self, change: Floats) -> None:
        """Multiply each row and column by exp(change)."""
        self._record(change)
        self.logs += self.spread(change, self._work)

    def _record(self, change: Floats) -> None:
        total = self.potential + change
        added = total - self.potential
        self._lost += (self.potential - (total - added)) + (change - added)
        self.potential = total

    def distortion(self) -> float:
        """How far rounding has moved the logarithm of any entry that counts from a true scaling of the prior,
        beyond the rounding in the prior's own logarithm."""
        true = self._prior_logs + self.spread(self.potential) + self.spread(self._lost)
        excess = abs(true - self.logs) - 1e-14 * abs(self._prior_logs)
        return excess.max(where=np.maximum(true, self.logs) + math.log(self.unit) > -745, initial=0.0)

    def spread(self, values: Floats, out: Floats | None = None) -> Floats:
        """For each entry, its row's value plus its column's."""
        spread = np.empty(len(self.column)) if out is None else out
        _spread(self.start, self.column, values, spread)
        return spread

    def normalise(self) -> None:
        """One Sinkhorn sweep in logarithms, after which no row or column underflows as a whole."""
        is_row = np.arange(self.m + self.n) < self.m
        for node, side in ((self.row, is_row), (self.col, ~is_row)):
            peak = np.where(side, -np.inf, 0.0)
            np.maximum.at(peak, node, self.logs)
            self.logs -= peak[node]  # apart from the rest, which would be lost beside a peak of 1e16
            change = np.log(self.targets) - np.log(np.bincount(node, np.exp(self.logs), len(peak)))
            self.logs += change[node]
            self._record(-peak)
            self._record(np.where(side, change, 0.0))

    def sinkhorn(self, tol: float, patience: float, limit: int) -> tuple[bool, int]:
        """Whether the sums were met, and the sweeps made. Factors are folded into `logs` as they grow."""
        sweeps = 0
        while sweeps < limit:
            self.normalise()
            status, made = self._sweep_on(tol, patience, limit - sweeps)
            sweeps += made + 1
            if status == _sinkhorn.SLOW:
                break
            if status == _sinkhorn.CONVERGED and self.error() <= 1.5 * tol:
                return True, sweeps
        return False, sweeps

    def _sweep_on(self, tol: float, patience: float, limit: int) -> tuple[int, int]:
        values, scale, mass = np.exp(self.logs), np.ones(self.m + self.n), np.empty(self.n)

        def sweep() -> Floats:
            sweep_sparse(self.start, self.column, values, self.targets, scale, mass)
            return mass

        status, sweeps = _sinkhorn.iterate(sweep, self.targets, scale, self.n, tol, patience, limit)
        change = np.log(scale)
        if np.isfinite(change).all():
            self.shift(change)
        return status, sweeps


@kernel
def _add_up(start: Ints, column: Ints, values: Floats, sums: Floats) -> None:
    m = len(start) - 1
    for i in range(m):
        total = 0.0
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            total += values[e]
            sums[np.uint32(m + column[e])] += values[e]
        sums[i] = total


@kernel
def _spread(start: Ints, column: Ints, values: Floats, out: Floats) -> None:
    m = len(start) - 1
    for i in range(m):
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            out[e] = values[i] + values[np.uint32(m + column[e])]
