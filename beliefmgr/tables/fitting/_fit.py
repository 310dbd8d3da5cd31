"""Kruithof's projection as Krupp (1979) generalised it: choose a route, and measure what is handed back.

A table that is the seed times one factor a sum, with only forced zeros cut, is the projection if it has the
sums. Every route keeps that form.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...scaling import NotConverged, project
from ..shared import SMALL, Floats, Indices, Sums, read_table, read_tol, slack_for
from ._dual_newton import Ascent, cut_forced_zeros
from ._existence import (
    cut_by_programme,
    first_support,
    is_scaling,
    refuse_bad_margins,
    row_and_column_sums,
    zeros_outside,
)
from ._relaxation import Relaxation

_FEW_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Fit:
    """The table with the given sums that is nearest to the seed in KL divergence, and how it was found.

    Outside `forced_zeros`, a cell is its seed times the factor of each margin, times each constraint's
    factor to the power of its coefficient. `factors` is keyed and shaped like the margins; a free sum has 1,
    and a sum of zero has 0. Where sums repeat each other the factors are not unique. A forced cell may be
    left positive, though too small to move a sum by `tol`, and is then not in `forced_zeros`.

    `residual` is the largest error of a sum, relative to its target or, if larger, to the sum of its terms'
    sizes.
    """

    table: Floats
    residual: float  # the largest relative error of a sum, measured on `table`
    factors: dict[tuple[int, ...], Floats] = field(repr=False)  # growth factors, shaped like the margins
    constraint_factors: Floats = field(repr=False)
    forced_zeros: Indices = field(repr=False)
    sweeps: int
    newton_steps: int


class _Solution(NamedTuple):
    table: Floats
    log_factors: Floats
    forced_zeros: Indices
    sweeps: int
    newton_steps: int


def fit(seed: Any, margins: Any = None, constraints: Any = None, *, tol: float = 1e-9) -> Fit:
    """The table x with the given sums that minimises sum x log(x / seed) - x.

    `seed` is a nonnegative array with any number of axes. `margins` maps axes to the sums over all other
    axes, indexed in the order listed. `constraints` is `(G, g)` for `G @ x.ravel() == g`, or a list of such
    pairs. A target of NaN is unconstrained.

    Raises `Infeasible` if no table has the sums, `NotConverged` if a sum is missed by more than `tol` of its
    size, and `ValueError` for input that makes no sense.

    A matrix with just its row and column sums goes to `project`. Other margins, past 400 sums or 20,000
    cells, are met in turn by accelerated sweeps, until 25 sweeps fail to cut the error to a quarter.
    Anything else takes damped Newton steps on the logarithms of the factors, once forced zeros are cut.
    Those are proved by a maximum flow, by Newton's direction on a flat seed, or last by a linear programme.

    Sums that disagree by less than `tol / 10` of their size, kept between 1e-12 and 1e-10, count as
    agreeing.
    """
    seed, tol = read_table(seed, "seed"), read_tol(tol)
    sums = Sums(seed.shape, margins, constraints)
    with np.errstate(all="ignore"):  # trial steps may overflow; the result is measured
        sweeps = 0
        for route in (_by_scaling,) if is_scaling(sums) else (_by_relaxation, _by_newton):
            if (found := route(seed, sums, tol)) is None:
                continue
            residual, sweeps = sums.residual(found.table), sweeps + found.sweeps
            if residual <= tol:
                factors = np.exp(found.log_factors)
                factors[: sums.starts[-1]][sums.target[: sums.starts[-1]] == 0] = 0.0
                return Fit(
                    found.table,
                    residual,
                    *sums.split(factors),
                    found.forced_zeros,
                    sweeps,
                    found.newton_steps,
                )
    raise NotConverged(
        f"after {sweeps} sweeps a sum is still off by {residual:.3g} of its size, more than tol={tol:g}, "
        "and Newton's method gets no closer",
        residual,
    )


def _by_scaling(seed: Floats, sums: Sums, tol: float) -> _Solution:
    rows, cols = row_and_column_sums(sums) or (None, None)
    found = project(seed, rows, cols, tol=tol)
    _, _, scale, offset = found._solution
    logs = np.log(scale) + (0.0 if offset is None else offset)
    log_factors = np.zeros(len(sums.target))
    for margin, start in zip(sums.margins, sums.starts, strict=False):
        if len(margin.axes) == 1:
            part = logs[len(seed) :] if margin.axes[0] else logs[: len(seed)]
            log_factors[start : start + len(part)] = part
    return _Solution(found.matrix, log_factors, found.verdict.forced_zeros, found.sweeps, found.newton_steps)


def _by_relaxation(seed: Floats, sums: Sums, tol: float) -> _Solution | None:
    small = sums.stated.sum() <= SMALL and seed.size <= _FEW_CELLS
    if small or len(sums.general_target) or not sums.margins:
        return None
    refuse_bad_margins(sums, slack_for(tol))
    relaxation = Relaxation(seed, sums)
    settled = relaxation.solve(tol / 2)
    table = relaxation.table if settled else np.full_like(seed, np.nan)
    forced = np.zeros(seed.shape, bool)
    for margin in sums.margins:
        forced |= margin.target == 0
    return _Solution(table, relaxation.log_factors, np.argwhere(forced & (seed > 0)), relaxation.sweeps, 0)


def _by_newton(seed: Floats, sums: Sums, tol: float) -> _Solution:
    support = first_support(seed, sums, slack_for(tol))
    # A loose `tol` would end the search for zeros before they show.
    support, exists = cut_forced_zeros(support, min(tol, 1e-9) / 2)
    if not exists:
        support, _ = cut_by_programme(support)
    ascent = Ascent(support, np.log(seed.flat[support.cells]))
    ascent.solve(tol / 2)
    table, log_factors = np.zeros(seed.shape), np.zeros(len(sums.target))
    untouched = np.bincount(support.matrix.indices, minlength=len(support.cells)) == 0
    table.flat[support.cells] = np.where(untouched, seed.flat[support.cells], ascent.values)
    log_factors[support.numbers] = ascent.multipliers / support.unit
    return _Solution(table, log_factors, zeros_outside(seed, support.cells), ascent.sweeps, ascent.steps)
