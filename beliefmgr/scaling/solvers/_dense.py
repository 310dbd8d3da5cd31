"""The quick route: a dense prior, scaled in plain floats. It may give up, but never answers wrongly."""

import math

import numpy as np

from ..problem import LARGE, Floats, Ints, Problem, Route, Solution, in_halves
from . import _endgame, _sinkhorn, _sweep

_WARM_START = 3  # sweeps before Newton's method takes a small almost scalable matrix
_LEAST_LOG = -700.0  # exp of less would underflow


def solve(problem: Problem, targets: Floats, block: Ints | None, route: Route) -> Solution | None:
    m, n, matrix = problem.m, problem.n, problem.values
    offset = None
    if problem.log:
        peak = np.nan_to_num(matrix.max(axis=1), neginf=0.0)
        with np.errstate(over="ignore"):
            matrix = matrix - peak[:, None]
        if np.count_nonzero(matrix > _LEAST_LOG) < problem.count:
            return None
        np.exp(matrix, out=matrix)
        offset = np.append(-peak, np.zeros(n))
    if block is not None:
        whole, matrix = matrix, np.empty((m, n))
        _sweep.cut(whole, block, matrix)

    scale = np.empty(m + n)
    scale.fill(1.0)
    patience = _newton_cost(problem) if route.may_hand_over else math.inf
    limit = int(4 * patience) if route.may_hand_over else route.most_sweeps(m * n)
    if route.method == "interior" and problem.count <= route.SMALL:
        limit = _WARM_START
    status, route.sweeps = _sweep_on(matrix, targets, scale, route.aim, patience, limit)
    if status == _sinkhorn.SLOW and route.may_hand_over:
        route.method = "interior"
        done, route.newton_steps = _endgame.finish(matrix, targets, scale, route.aim)
        if not done:
            return None
    elif status == _sinkhorn.OUT_OF_RANGE:
        return None

    out = np.empty((m, n)) if matrix is problem.values else matrix

    def write(first: int, last: int) -> Floats:
        sums = np.zeros(m + n)
        _sweep.write_scaled(matrix, scale, out, sums, first, last)
        return sums

    parts = in_halves(write, m, n)
    return Solution(out, sum(parts[1:], parts[0]), scale, offset)


def _newton_cost(problem: Problem) -> float:
    """About how many sweeps take as long as finishing by Newton's method."""
    side, density = min(problem.m, problem.n), problem.count / (problem.m * problem.n)
    return 15 + density * side * (0.2 + side / 2500)


def _sweep_on(
    matrix: Floats, targets: Floats, scale: Floats, tol: float, patience: float, limit: int
) -> tuple[int, int]:
    m, n = matrix.shape
    if m * n < LARGE:
        return _sinkhorn.iterate_dense(matrix, targets, scale, tol, patience, limit)

    def sweep_rows(first: int, last: int) -> Floats:
        mass = np.empty(n)
        _sweep.sweep_dense(matrix, targets, scale, mass, first, last)
        return mass

    with np.errstate(all="ignore"):
        return _sinkhorn.iterate(
            lambda: np.add(*in_halves(sweep_rows, m, n)), targets, scale, n, tol, patience, limit
        )
