"""Entropy with linear and quadratic cost under linear constraints (Fang and Tsao).

To calibrate a gravity model to a known total cost C, give zeros as `cost` and
`constraints=(cost.ravel(), C)`. The deterrence parameter is then -constraint_prices[0] / mu.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...scaling import Infeasible, NotConverged, check
from ..fitting import fit
from ..shared import Floats, Mask, Sums, floats, read_tol, require
from ._curved_search import maximise_dual
from ._entropy_dual import General, RowsAndColumns, cells_at

_WIDEST = 1e100  # cost or quadratic over mu


@dataclass(frozen=True, eq=False)
class Distribution:
    """Wherever x > 0, cost + quadratic * x + mu * (1 + log x) is the total price of the sums x counts for.

    `prices` is keyed like the margins, and `constraint_prices` ordered like the constraints. Redundant sums
    leave them free by a constant.
    """

    table: Floats
    iterations: int
    residual: float  # the largest relative error of a sum, measured on `table`
    objective: float
    prices: dict[tuple[int, ...], Floats]  # the dual solution, by margin: rows under (0,), cols under (1,)
    constraint_prices: Floats


def distribute(
    cost: Any,
    rows: Any = None,
    cols: Any = None,
    quadratic: Any = None,
    mu: float = 1,
    *,
    margins: Any = None,
    constraints: Any = None,
    tol: float = 1e-9,
) -> Distribution:
    """The x >= 0 with the given sums that minimises the sum of mu x log x + cost x + quadratic x^2 / 2.

    `cost` may have any shape, and is inf where x must be 0. `rows` and `cols` are the margins (0,) and (1,).
    Raises Infeasible if no table has the sums, and NotConverged if they are not met to `tol`.

    Cells that the sums force to zero are closed first, as the dual has no maximum otherwise. Given the
    prices, each cell follows from Wright's omega function. Each iteration searches the dual along a curve
    between Newton's step and the steepest ascent. If typical costs differ by more than 300 mu, or the direct
    search fails, mu starts large and is divided by 4 at a time, which takes up to a few hundred iterations.
    """
    tol = read_tol(tol)
    cost, quadratic = _read_costs(cost, quadratic, mu)
    margins = _all_margins(rows, cols, margins)
    sums = Sums(cost.shape, margins, constraints)
    if _is_two_way(sums):
        table, multipliers, iterations = _by_rows_and_columns(sums, cost / mu, quadratic / mu, tol / 2)
    else:
        # Whether a table exists, and where it must be zero, does not depend on what is minimised.
        kept = np.isfinite(cost)
        kept[tuple(fit(kept.astype(float), margins, constraints).forced_zeros.T)] = False
        table, multipliers, iterations = _by_any_sums(sums, kept, cost / mu, quadratic / mu, tol / 2)
    residual = sums.residual(table)
    if not residual <= tol:
        raise NotConverged(
            f"a sum is still off by {residual:.1e} of its size after {iterations} iterations; "
            "tol or mu may be too small for double precision",
            residual,
        )
    used = table > 0
    x = table[used]
    objective = (x * (mu * np.log(x) + cost[used] + quadratic[used] * x / 2)).sum()
    return Distribution(table, iterations, residual, float(objective), *sums.split(mu * multipliers))


def _read_costs(given: Any, given_quadratic: Any, mu: float) -> tuple[Floats, Floats]:
    if not (np.ndim(mu) == 0 and 0 < mu < np.inf):
        raise ValueError(f"mu must be a number above 0, not {mu!r}")
    if hasattr(given, "tocsr"):
        raise ValueError("cost must be dense, as a cell left out could be free or closed; inf closes a cell")
    cost = floats(given, "cost")
    if cost.ndim == 0 or cost.size == 0:
        raise ValueError(f"cost must have an axis and a cell or more, but has shape {cost.shape}")
    require(cost > -np.inf, cost, "cost", "it must be finite, or inf where the table must be 0")
    require(np.isinf(cost) | (np.abs(cost) / _WIDEST <= mu), cost, "cost", "that is too large beside mu")
    quadratic = floats(0.0 if given_quadratic is None else given_quadratic, "quadratic")
    if quadratic.shape not in ((), cost.shape):
        raise ValueError(f"quadratic has shape {quadratic.shape}, but cost has shape {cost.shape}")
    quadratic = np.where(np.isinf(cost), 0.0, quadratic)
    require(
        (quadratic >= 0) & (quadratic / _WIDEST <= mu),
        quadratic,
        "quadratic",
        "it must be finite, and 0 or more",
    )
    return cost, quadratic


def _all_margins(rows: Any, cols: Any, margins: Any) -> Any:
    named = {axes: target for axes, target in (((0,), rows), ((1,), cols)) if target is not None}
    if not named or margins is None:
        return named or margins
    raise ValueError("give rows and cols, or margins, which can hold them as (0,) and (1,)")


def _is_two_way(sums: Sums) -> bool:
    axes = [margin.axes for margin in sums.margins]
    plain = len(sums.shape) == 2 and axes == [(0,), (1,)] and not len(sums.general_target)
    return plain and bool((sums.target >= 0).all())


def _by_rows_and_columns(
    sums: Sums, cost: Floats, crowding: Floats, tol: float
) -> tuple[Floats, Floats, int]:
    rows, cols = np.split(sums.target, [len(cost)])
    verdict = check(np.isfinite(cost).astype(float), rows, cols)
    if verdict.kind == "infeasible":
        raise Infeasible(verdict)
    # The dual has a maximum only once the cells that the sums force to zero are closed.
    cost[tuple(verdict.forced_zeros.T)] = np.inf
    table, multipliers = np.zeros(sums.shape), np.zeros(len(sums.target))
    if not rows.any():
        return table, multipliers, 0
    kept = np.ix_(rows > 0, cols > 0)
    equations = RowsAndColumns(rows[rows > 0], cols[cols > 0])
    point, iterations = maximise_dual(equations, cost[kept], crowding[kept] if crowding.any() else None, tol)
    table[kept], multipliers[sums.target > 0] = point.cells, point.multipliers
    return table, multipliers, iterations


def _by_any_sums(
    sums: Sums, kept: Mask, cost: Floats, crowding: Floats, tol: float
) -> tuple[Floats, Floats, int]:
    table, multipliers = np.zeros(sums.shape), np.zeros(len(sums.target))
    if not kept.any():
        return table, multipliers, 0
    matrix = sums.matrix[:, kept.ravel()]
    active = sums.stated & (np.diff(matrix.indptr) > 0)
    if not active.any():
        with np.errstate(all="ignore"):
            table[kept] = cells_at(-1 - cost[kept], crowding[kept])
        require(np.isfinite(table), table, "with no sum to hold it, the result", "raise the cost or mu")
        return table, multipliers, 0
    equations = General(matrix[active], sums.target[active])
    point, iterations = maximise_dual(equations, cost[kept], crowding[kept] if crowding.any() else None, tol)
    table[kept], multipliers[active] = point.cells, point.multipliers * equations.row_scale
    return table, multipliers, iterations
