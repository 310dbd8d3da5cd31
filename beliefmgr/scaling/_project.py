"""The KL projection: check, route, solve, and measure what is handed back.

Any matrix prior * u * v with the forced zeros cut and the sums met is the projection, however it was found.
Each route makes sure of that form, so measuring the sums proves the answer.

An exact problem goes to Sinkhorn, which estimates its rate every four sweeps and hands over if Newton's
method would finish sooner. An almost scalable one goes to the interior point, after a warm start by sweeps
if it is dense or large. `method="interior"` always follows the whole central path. Forced Sinkhorn stops
after 100,000 sweeps in plain floats and as many in logarithms, or fewer on large matrices, and the interior
point after 300 steps.

A sparse prior gets a dense work table only if it has at most 40,000 cells or is more than an eighth full.
Dense matrices from 600,000 entries use two cores, and the compiled parts release the GIL.
"""

import math
from numbers import Real
from typing import Any, Literal

import numpy as np

from .feasibility import judge
from .problem import Infeasible, NotConverged, Problem, Projection, Route
from .solvers import dense, endgame, general, largest_error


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

    Duplicate sparse entries are added, and a stored 0 is a zero, or in a log prior a 1. A log prior may mask
    entries with any large negative number. The result is the prior times a row factor and a column factor,
    to within 1e-8 or `tol` if that is larger.

    If only the sums have changed a little, an earlier result serves as a warm start: pass it as the prior.
    The answer is the same unless one of its entries was forced to zero or underflowed.
    """
    if method not in ("auto", "sinkhorn", "interior"):
        raise ValueError(f"method must be 'auto', 'sinkhorn' or 'interior', not {method!r}")
    if not ((type(tol) is float or isinstance(tol, Real)) and 0 < tol < 1):
        raise ValueError(f"tol must be a number above 0 and below 1, not {tol!r}")
    problem = Problem(prior, rows, cols, log)
    verdict, targets, block = judge(problem)
    if verdict.kind == "infeasible":
        raise Infeasible(verdict)

    route, residual = Route(method, verdict, float(tol)), math.inf
    for solve in (dense.solve, general.solve) if _suits_dense(problem, method) else (general.solve,):
        solution = solve(problem, targets, block, route)
        if solution is None:
            continue
        residual = largest_error(solution.sums, problem.sums)
        if residual <= tol:
            return Projection(
                solution.matrix, verdict, route.method, residual, route.sweeps, route.newton_steps, solution
            )
    advice = "" if method == "auto" else "; method='auto' may do better"
    raise NotConverged(
        f"after {route.sweeps} sweeps and {route.newton_steps} Newton steps a sum is still off by "
        f"{residual:.3g} of its target, more than tol={tol:g}{advice}",
        residual,
    )


def _suits_dense(problem: Problem, method: str) -> bool:
    cells = problem.m * problem.n
    nearly_empty = cells > 1_000_000 and problem.count < cells / 50
    return method != "interior" and problem.sparse_type is None and not nearly_empty


def warm_up() -> None:
    """Compile, or load from the cache, all but the few kernels that only large sparse priors need."""
    prior = np.array([[1.0, 2.0, 0.0], [3.0, 1e-3, 0.0], [1.0, 1.0, 1.0]])
    project(prior)
    project(1 - np.eye(40))
    project(prior * 1e-300, method="sinkhorn")
    project(prior, method="interior")
    endgame.finish(np.ones((1, 1)), np.ones(2), np.ones(2), 1.0)
