"""Other ways to scale a matrix to unit sums. Each takes the prior and returns a call to time."""

import time
from collections.abc import Callable

import numpy as np

from beliefmgr._compiled import kernel
from beliefmgr.scaling.solvers._sweep import column_error, sweep_dense

Solver = Callable[[], np.ndarray]


def best_time(call: Callable[[], object], seconds: float = 0.5) -> float:
    """The quickest of as many calls as fit in about this long, and of two at least."""
    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def sum_error(matrix: np.ndarray) -> float:
    return abs(np.append(matrix.sum(axis=0), matrix.sum(axis=1)) - 1).max()


def transport_solvers(prior: np.ndarray) -> dict[str, Solver]:
    """POT and regot. They take costs, which are prepared off the clock in the layout that each prefers."""
    import ot
    import regot

    ones, cost = np.ones(len(prior)), -np.log(prior)
    solvers: dict[str, Solver] = {
        "POT": lambda: ot.sinkhorn(ones, ones, cost, 1, numItermax=20_000, stopThr=1e-9)
    }
    if len(prior) <= 1000:  # beyond that their dense Newton steps are not competitive
        arguments = np.asfortranarray(cost), ones, ones, 1.0
        solvers["regot Newton"] = lambda: regot.sinkhorn_newton(*arguments, tol=1e-9, max_iter=100).plan
        solvers["regot SSNS"] = lambda: regot.sinkhorn_ssns(*arguments, tol=1e-9, max_iter=100).plan
    return solvers


def clarabel(prior: np.ndarray) -> Solver:
    """The projection as a conic programme over the positive entries, modelled by cvxpy."""
    import cvxpy
    from scipy import sparse

    row, col = np.nonzero(prior)
    entry = np.arange(len(row))
    incidence = sparse.csr_array(
        (np.ones(2 * len(row)), (np.append(row, len(prior) + col), np.tile(entry, 2)))
    )

    def solve() -> np.ndarray:
        x = cvxpy.Variable(len(row))
        divergence = cvxpy.sum(cvxpy.rel_entr(x, prior[row, col]))
        cvxpy.Problem(cvxpy.Minimize(divergence), [incidence @ x == 1]).solve(cvxpy.CLARABEL)
        matrix = np.zeros(prior.shape)
        matrix[row, col] = x.value
        return matrix

    return solve


def plain_sinkhorn(prior: np.ndarray, tol: float) -> Solver:
    """The textbook iteration on our own compiled sweep, with no check, no cut and no acceleration."""

    def solve() -> np.ndarray:
        scale = _sweep_until(prior, tol)
        return prior * np.outer(scale[: len(prior)], scale[len(prior) :])

    return solve


@kernel
def _sweep_until(prior: np.ndarray, tol: float) -> np.ndarray:
    m, n = prior.shape
    targets, scale, mass = np.ones(m + n), np.ones(m + n), np.empty(n)
    while True:
        sweep_dense(prior, targets, scale, mass, np.int64(0), m)
        if column_error(targets, scale, mass) <= tol:
            return scale
        for j in range(n):
            scale[m + j] = 1 / mass[j]
