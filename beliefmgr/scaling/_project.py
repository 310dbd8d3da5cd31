"""The KL projection: check, route, solve, and measure what is handed back.

Any matrix prior * u * v with the forced zeros cut and the sums met is the projection, however it was found. So
the quick route (dense, plain floats) may give up at any point, and the general one (entries in logarithms)
carries on from where it got to.
"""

import math
from numbers import Real
from typing import Any, Literal

import numpy as np

from . import _elimination, _endgame, _sinkhorn, _sweep
from ._check import judge
from ._entries import Entries
from ._interior import follow_path
from ._problem import Floats, Ints, Problem
from ._result import Method, NotConverged, Projection
from ._threads import LARGE, in_halves
from ._verdict import Infeasible, Verdict

_MOST_SWEEPS = 100_000
_WARM_START = 3  # sweeps before the interior point takes an almost scalable matrix


def project(
    prior: Any,
    rows: Any = None,
    cols: Any = None,
    method: Literal["auto", "sinkhorn", "interior"] = "auto",
    tol: float = 1e-9,
    *,
    log: bool = False,
) -> Projection:
    """The matrix x with row sums `rows` and column sums `cols` that minimises sum x log(x / prior).

    `prior` is a nonnegative array-like or scipy sparse matrix, or with `log=True` the logarithm of one. The
    sums default to ones. Every sum of the result is within `tol` of its target, relative to that target.

    Raises `Infeasible` if no matrix has the sums, `NotConverged` if `tol` is missed, and `ValueError` for
    input that makes no sense.
    """
    if method not in ("auto", "sinkhorn", "interior"):
        raise ValueError(f"method must be 'auto', 'sinkhorn' or 'interior', not {method!r}")
    if not ((type(tol) is float or isinstance(tol, Real)) and 0 < tol < 1):
        raise ValueError(f"tol must be a number above 0 and below 1, not {tol!r}")
    problem = Problem(prior, rows, cols, log)
    verdict, targets, block = judge(problem)
    if verdict.kind == "infeasible":
        raise Infeasible(verdict)
    solve = _Solve(problem, verdict, targets, block, method, float(tol))
    return (solve.dense() if method != "interior" and not problem.sparse_type else None) or solve.general()


def warm_up() -> None:
    """Compile, or load from the cache, all that `check` and `project` need."""
    prior = np.array([[1.0, 2.0, 0.0], [3.0, 1e-3, 0.0], [1.0, 1.0, 1.0]])
    project(prior)
    project(prior * 1e-300, method="sinkhorn")
    _endgame.finish(np.ones((1, 1)), np.ones(2), np.ones(2), *_workspace(np.ones((1, 1))), 1.0)


def _workspace(matrix: Floats) -> tuple[Floats, Ints]:
    return _elimination.new_table(*matrix.shape), _elimination.envelope(matrix)


class _Solve:
    def __init__(
        self, problem: Problem, verdict: Verdict, targets: Floats, block: Ints | None, method: str, tol: float
    ) -> None:
        self.problem, self.verdict, self.targets, self.block, self.tol = problem, verdict, targets, block, tol
        self.aim = 0.5 * tol  # leaves room for rounding, and for the targets' distance from the sums
        self.may_hand_over = method == "auto"
        almost = method == "auto" and block is not None
        self.method: Method = "interior" if method == "interior" or almost else "sinkhorn"
        self.sweeps = self.newton_steps = 0
        self.scale: Floats | None = None

    def dense(self) -> Projection | None:
        problem, targets = self.problem, self.targets
        m, n, matrix = problem.m, problem.n, problem.values
        if problem.log:
            return None
        if self.block is not None:
            matrix = np.empty((m, n))
            _sweep.cut(problem.values, self.block, matrix)
        scale = np.ones(m + n)
        patience = 15 + 0.6 * min(m, n) * problem.count / (m * n) if self.may_hand_over else math.inf
        limit = _WARM_START if self.method == "interior" else int(min(4 * patience, _MOST_SWEEPS))
        status, self.sweeps = _sinkhorn.iterate_dense(matrix, targets, scale, self.aim, patience, limit)
        if status == _sinkhorn.SLOW and self.may_hand_over and m * n < LARGE and n <= 1000:
            self.method = "interior"
            done, self.newton_steps = _endgame.finish(matrix, targets, scale, *_workspace(matrix), self.aim)
            if not done:
                return None
        elif status != _sinkhorn.CONVERGED:
            return None

        out = np.empty((m, n))

        def write(first: int, last: int) -> Floats:
            sums = np.zeros(m + n)
            _sweep.write_scaled(matrix, scale, out, sums, first, last)
            return sums

        parts = in_halves(write, m, n)
        return self._result(out, sum(parts[1:], parts[0]), scale, False)

    def general(self) -> Projection:
        problem = self.problem
        values, potential = np.zeros(problem.count), np.zeros(problem.m + problem.n)
        with np.errstate(all="ignore"):
            entries = Entries(problem, self.targets, self.block)
            if len(entries.row):
                self._solve_entries(entries)
            values[entries.kept] = np.exp(entries.logs) * entries.unit
            potential[entries.used] = entries.potential + math.log(entries.unit) / 2
            by_row = np.bincount(problem.pattern.row(), values, problem.m)
            sums = np.append(by_row, np.bincount(problem.pattern.column, values, problem.n)).astype(float)
        result = self._result(problem.matrix_of(values), sums, potential, True)
        if result is None:
            residual = _sweep.largest_error(sums, problem.sums)
            advice = "" if self.may_hand_over else "; method='auto' may do better"
            raise NotConverged(
                f"the sums are still off by {residual:.3g} of their targets, more than tol={self.tol:g}, after "
                f"{self.sweeps} sweeps and {self.newton_steps} Newton steps{advice}",
                residual,
            )
        return result

    def _solve_entries(self, entries: Entries) -> None:
        if self.method == "sinkhorn":
            patience, limit = (300.0, 1200) if self.may_hand_over else (math.inf, _MOST_SWEEPS)
            done, sweeps = entries.sinkhorn(self.aim, patience, limit)
            self.sweeps += sweeps
            if done or not self.may_hand_over:
                return
        self.method = "interior"
        self.newton_steps += follow_path(entries, self.aim, self.may_hand_over)

    def _result(self, matrix: Any, sums: Floats, scale: Floats, is_log: bool) -> Projection | None:
        residual = _sweep.largest_error(sums, self.problem.sums)
        if residual > self.tol:
            return None
        return Projection(
            matrix, self.verdict, self.method, residual, self.sweeps, self.newton_steps, sums, scale, is_log
        )
