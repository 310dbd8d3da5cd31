"""Problems to test on, and answers found by other means than the code under test."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

PAPER_3X3 = np.array([[1, 1, 0], [1, 1, 0], [1, 1, 1]])
PAPER_4X4 = np.array([[1, 1, 3, 0], [2, 4, 3, 0], [4, 2, 1, 0], [3, 2, 3, 10]]) / 10
METHODS = ["auto", "sinkhorn", "interior"]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def small_integer_problem(seed):
    """Whole sums with equal totals: exact, almost and infeasible cases are all common."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    prior = rng.uniform(0.1, 1, (m, n)) * (rng.random((m, n)) < rng.uniform(0.4, 0.9))
    table = rng.integers(1, 4, (m, n)) * (rng.random((m, n)) < 0.6)
    if seed % 4:
        table *= prior > 0
    return prior, table.sum(1), table.sum(0)


def _sum_constraints(prior):
    row, col = np.nonzero(prior)
    m, n = prior.shape
    return np.vstack([row == np.arange(m)[:, None], col == np.arange(n)[:, None]]).astype(float)


def lp_feasible(prior, rows, cols, lower_bound=0.0):
    sums, count = np.append(rows, cols), np.count_nonzero(prior)
    if not count:
        return not sums.any()
    return linprog(
        np.zeros(count), A_eq=_sum_constraints(prior), b_eq=sums, bounds=(lower_bound, None)
    ).success


def lp_forced_zeros(prior, rows, cols):
    """One LP: scale the sums freely and lift as many entries to 1 as possible. The rest are forced."""
    count = np.count_nonzero(prior)
    if not count:
        return []
    each = _sum_constraints(prior)
    solution = linprog(
        np.concatenate([-np.ones(count), np.zeros(count + 1)]),
        A_eq=np.column_stack([each, each, -np.append(rows, cols)]),
        b_eq=np.zeros(len(each)),
        bounds=[(0, 1)] * count + [(0, None)] * (count + 1),
    )
    return np.argwhere(prior)[solution.x[:count] < 0.5].tolist()


def plain_sinkhorn(prior, rows, cols, sweeps=3000):
    matrix = prior.astype(float)
    for _ in range(sweeps):
        matrix *= (rows / np.maximum(matrix.sum(1), 1e-300))[:, None]
        matrix *= cols / np.maximum(matrix.sum(0), 1e-300)
        if abs(matrix.sum(1) - rows).max() < 1e-13:
            return matrix
    raise AssertionError("the reference did not converge")


def assert_is_projection(result, prior, rows=1.0, cols=1.0, tol=1e-9, log=False):
    """Optimality: the sums are met, and log(matrix / prior) is a row term plus a column term."""
    matrix, prior = dense(result.matrix), dense(prior)
    rows, cols = np.broadcast_to(rows, len(prior)), np.broadcast_to(cols, prior.shape[1])
    np.testing.assert_allclose(matrix.sum(1), rows, rtol=1.01 * tol, atol=0)
    np.testing.assert_allclose(matrix.sum(0), cols, rtol=1.01 * tol, atol=0)
    with np.errstate(divide="ignore"):
        logs = prior.copy() if log else np.log(prior)
    logs[tuple(result.verdict.forced_zeros.T)] = -np.inf
    assert (matrix >= 0).all()
    assert not matrix[logs == -np.inf].any()

    # Walk the entries that did not underflow, fixing one term at each.
    seen = matrix > 1e-290
    gaps = np.log(matrix, where=seen, out=np.zeros(matrix.shape)) - np.where(seen, logs, 0.0)
    u, v = np.full(len(rows), np.nan), np.full(len(cols), np.nan)
    part_u, part_v = np.full(len(rows), -1), np.full(len(cols), -2)
    for root in range(len(rows)):
        if part_u[root] >= 0:
            continue
        u[root], part_u[root], queue = 0.0, root, [root]
        for i in queue:
            for j in np.flatnonzero(seen[i] & (part_v < 0)):
                v[j], part_v[j] = gaps[i, j] - u[i], root
                fresh = np.flatnonzero(seen[:, j] & (part_u < 0))
                u[fresh], part_u[fresh] = gaps[fresh, j] - v[j], root
                queue.extend(fresh)
    np.testing.assert_allclose(gaps[seen], (u[:, None] + v)[seen], rtol=0, atol=1e-8)
    underflowed = ~seen & (part_u[:, None] == part_v)
    assert ((logs + u[:, None] + v)[underflowed] < np.log(1e-289)).all()
