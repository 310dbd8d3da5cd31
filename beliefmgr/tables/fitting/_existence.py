"""Whether a seed can be fitted to its sums: by flow in two dimensions, and by linear programming beyond."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ...scaling import Infeasible, NotConverged, check
from ..shared import (
    SLACK,
    Floats,
    Indices,
    Mask,
    Sums,
    conflict_among,
    contradiction,
    read_table,
    refuse_unequal_margins,
)
from ._dual_newton import cut_forced_zeros
from ._support import Support


@dataclass(frozen=True, eq=False)
class Existence:
    """`kind` is "exact" if some table with the sums is positive wherever the seed is, "almost" if every such
    table is also zero at `forced_zeros`, and "infeasible" if there is none. Then `cause` says why."""

    kind: Literal["exact", "almost", "infeasible"]
    forced_zeros: Indices
    cause: str | None = None


def check_fit(seed: Any, margins: Any = None, constraints: Any = None) -> Existence:
    """Can `seed` be fitted to these sums? The arguments are those of `fit`.

    Sums count as agreeing to within 1e-12. Raises `NotConverged` if no proof is found either way, which can
    happen when sums on the boundary are many orders of magnitude apart.
    """
    seed = read_table(seed, "seed")
    return _judge(seed, Sums(seed.shape, margins, constraints))


def existence_margin(seed: Any, margins: Any = None, constraints: Any = None) -> float:
    """The smallest seed value such that no table has the sums once the cells up to it are set to zero.

    A small one warns that the fit hangs on tiny cells. It is 0 if no table has the sums as it is, and
    infinite if a table of zeros has them.
    """
    seed = read_table(seed, "seed")
    sums, levels = Sums(seed.shape, margins, constraints), np.unique(np.append(seed, 0.0))
    first = bisect_left(
        levels, True, key=lambda level: _judge(np.where(seed > level, seed, 0.0), sums).kind == "infeasible"
    )
    return float(levels[first]) if first < len(levels) else np.inf


def row_and_column_sums(sums: Sums) -> tuple[Floats, Floats] | None:
    """These, if the table is a matrix and all are stated."""
    by_axes = {margin.axes: margin.target.ravel() for margin in sums.margins}
    if len(sums.shape) == 2 and all(axes in by_axes and (by_axes[axes] >= 0).all() for axes in ((0,), (1,))):
        return by_axes[0,], by_axes[1,]
    return None


def is_scaling(sums: Sums) -> bool:
    """Whether the sums are a matrix's rows and columns and no more."""
    return row_and_column_sums(sums) is not None and sums.stated.sum() == sum(sums.shape)


def refuse_bad_margins(sums: Sums, slack: float) -> None:
    negative = np.flatnonzero(sums.target[: sums.starts[-1]] < 0)[:1]
    if len(negative):
        raise conflict_among(
            sums, negative, f"is {sums.target[negative[0]]:.12g}, but no cell may be negative"
        )
    refuse_unequal_margins(sums, sums.stated, np.abs(sums.target), slack)


def first_support(seed: Floats, sums: Sums, slack: float) -> Support:
    """The seed's positive cells, less those that a flow shows to be forced to zero."""
    positive = seed > 0
    if lines := row_and_column_sums(sums):
        verdict = check(seed, *lines)
        if verdict.kind == "infeasible":
            raise Infeasible(verdict)
        positive[tuple(verdict.forced_zeros.T)] = False
    refuse_bad_margins(sums, slack)
    return Support(sums, np.flatnonzero(positive), slack)


def cut_by_programme(support: Support) -> tuple[Support, bool]:
    """Krupp's linear programme, again after each cut, and whether it found room for all remaining cells."""
    while len(support.target):
        weights = contradiction(support.normal, support.target, np.abs(support.target), support.slack)
        if weights is not None:
            raise support.conflict(weights)
        forced = _forced_by_programme(support)
        if forced is None or not forced.any():
            return support, forced is not None
        support = support.without(forced)
    return support, True


def zeros_outside(seed: Floats, cells: Indices) -> Indices:
    """The index of each positive cell of the seed that is not among `cells`."""
    forced = seed > 0
    forced.flat[cells] = False
    return np.argwhere(forced)


def _judge(seed: Floats, sums: Sums) -> Existence:
    try:
        if is_scaling(sums):
            verdict = check(seed, *(row_and_column_sums(sums) or ()))
            if verdict.kind == "infeasible":
                raise Infeasible(verdict)
            forced = verdict.forced_zeros
        else:
            support, exists = cut_by_programme(first_support(seed, sums, SLACK))
            if not exists:
                support, exists = cut_forced_zeros(support, 100 * SLACK)
            if not exists:
                raise NotConverged("the sums are too near the boundary to tell whether a table has them")
            forced = zeros_outside(seed, support.cells)
    except Infeasible as error:
        return Existence("infeasible", np.empty((0, seed.ndim), np.intp), str(error))
    return Existence("almost" if len(forced) else "exact", forced)


def _forced_by_programme(support: Support) -> Mask | None:
    """Maximise h such that each cell holds h times its scale or more. If h <= 0, the duals are a proof.

    Returns the cells that are forced to zero, if any, or None if the programme settles nothing.
    """
    from scipy.optimize import linprog  # slow to import, and most fits never need it

    typical = np.abs(support.target).max() or 1.0
    scale = np.where(np.isfinite(support.ceiling), support.ceiling, typical)
    matrix = support.matrix @ sparse.diags_array(scale)
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    matrix = sparse.diags_array(1 / sizes) @ matrix
    count = len(scale)
    result = linprog(
        np.append(np.zeros(count), -1.0),
        A_eq=sparse.hstack([matrix, matrix.sum(axis=1).reshape(-1, 1)]),
        b_eq=support.target / sizes,
        bounds=np.vstack([np.tile([0.0, np.inf], (count, 1)), [-np.inf, 1.0]]),
        method="highs-ipm",
    )
    if result.status != 0:
        return None
    if result.x[-1] > 1e-7:
        return np.zeros(count, bool)
    costs = result.lower.marginals[:-1]
    return support.forced_by(result.eqlin.marginals / sizes, costs > 1e-9 * costs.max())
