"""Harthoorn and van Dalen's (1987) adjustment of one table, or of two that share sums."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ...scaling import Infeasible, NotConverged
from ..shared import (
    Floats,
    Indices,
    Mask,
    Sums,
    conflict_among,
    families,
    floats,
    infeasible,
    line_sums,
    listed,
    read_margins,
    read_table,
    read_tol,
    refuse_unequal_margins,
    require,
)
from ._least_squares import LeastSquares, Problem


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The table with the given sums that is nearest to the first estimate in weighted least squares.

    `residual` is the largest error of an exact sum or a link, relative to its target or, if larger, to the
    sum of its terms' sizes before or after. `objective` includes the uncertain sums, whose adjusted values
    are in `margins`.
    """

    table: Floats
    residual: float  # the largest relative error of an exact sum, measured on `table`
    objective: float  # sum change^2 / variance, over the cells and the uncertain sums
    margins: dict[tuple[int, ...], Floats] = field(repr=False)  # the sums of `table`, shaped like those given
    sign_changes: Indices = field(repr=False)
    held_at_zero: Indices = field(repr=False)


def adjust(
    table: Any,
    variance: Any = None,
    margins: Any = None,
    constraints: Any = None,
    *,
    margin_variance: Any = None,
    constraint_variance: Any = 0.0,
    keep_signs: bool = False,
    tol: float = 1e-9,
) -> Adjustment:
    """The table y with the given sums that minimises sum (y - table)^2 / variance.

    `variance` is |table| by default, and 0 fixes a cell. `margins` and `constraints` are as for `fit`. A sum
    is exact unless `margin_variance` (keyed like `margins`) or `constraint_variance` (one for each row of G)
    gives it a variance. With `keep_signs`, a cell that would cross zero is held there.

    Raises `Infeasible` if the exact sums and fixed cells conflict, `NotConverged` if a sum is missed by more
    than `tol` of its size, and `ValueError` for input that makes no sense.

    Each cell moves by its variance times the multipliers of its sums, and an uncertain sum is one more cell.
    Up to 400 multipliers are found by Cholesky factorisation, sparse systems by qdldl, larger ones by the
    paper's partitioning, and by MINRES if that would hold over 40 million numbers. Unlike the paper,
    `keep_signs` lets go of a held cell when the others pull it back, so it reaches the least objective. A
    cell of zero counts as positive.
    """
    estimate = _Estimate(table, variance, margins, constraints, margin_variance, constraint_variance)
    return _solve([estimate], None, keep_signs, read_tol(tol))[0]


def adjust_linked(
    tables: Sequence[Any],
    variances: Sequence[Any] = (None, None),
    margins: Sequence[Any] = (None, None),
    constraints: Sequence[Any] = (None, None),
    *,
    rows: Any = (),
    cols: Any = (),
    total: bool = False,
    margin_variances: Sequence[Any] = (None, None),
    keep_signs: bool = False,
    tol: float = 1e-9,
) -> tuple[Adjustment, Adjustment]:
    """Adjust two tables together, such as a make and a use table, so that some of their sums are equal.

    `rows` and `cols` list the indices whose sums the tables share, or pairs (index in the first, index in the
    second). With `total` they share the grand total. The other arguments are pairs of those of `adjust`.
    """
    pairs = {
        "tables": tables,
        "variances": variances,
        "margins": margins,
        "constraints": constraints,
        "margin_variances": margin_variances,
    }
    for name, pair in pairs.items():
        if not isinstance(pair, Sequence | np.ndarray) or len(pair) != 2:
            raise ValueError(f"{name} must be a pair, with one for each table")
    estimates = []
    for k, which in enumerate(("first", "second")):
        try:
            estimates.append(
                _Estimate(tables[k], variances[k], margins[k], constraints[k], margin_variances[k])
            )
        except ValueError as error:
            raise ValueError(f"in the {which} table, {error}") from None
    links = _Links(estimates[0].table.shape, estimates[1].table.shape, rows, cols, total)
    first, second = _solve(estimates, links, keep_signs, read_tol(tol))
    return first, second


class _Estimate:
    """One valid table with its sums, and the variances of both."""

    def __init__(
        self,
        table: Any,
        variance: Any,
        margins: Any,
        constraints: Any,
        margin_variance: Any,
        constraint_variance: Any = 0.0,
    ) -> None:
        self.table = read_table(table, "table", signed=True)
        shape = self.table.shape
        self.variance = np.abs(self.table) if variance is None else _variances(variance, "variance", shape)
        self.sums = sums = Sums(shape, margins, constraints)
        given = {m.axes: m for m in read_margins(margin_variance, shape, "margin_variance")}
        parts = []
        for margin in sums.margins:
            values = given.pop(margin.axes).target if margin.axes in given else np.zeros(margin.target.shape)
            values = np.where(np.isnan(margin.target), 0.0, values)
            _variances(margin.as_given(values), f"margin_variance[{margin.axes}]", None)
            parts.append(values.ravel())
        if given:
            raise ValueError(f"margin_variance has the axes {next(iter(given))}, but margins does not")
        parts.append(_variances(constraint_variance, "constraint_variance", sums.general_target.shape))
        self.sum_variance = np.concatenate(parts)
        self.exact = sums.stated & (self.sum_variance == 0)
        self.sizes = sums.sizes(self.table)

    def result(self, values: Floats, held: Mask, link_residual: float) -> Adjustment:
        table, sums = values.reshape(self.table.shape), self.sums
        reached = sums.of(table)
        error = reached - sums.target
        sizes = np.maximum(np.maximum(self.sizes, sums.sizes(table)), 1e-300)
        free, uncertain = self.variance > 0, sums.stated & ~self.exact
        objective = ((table - self.table)[free] ** 2 / self.variance[free]).sum()
        return Adjustment(
            table,
            float(np.abs(error / sizes)[self.exact].max(initial=link_residual)),
            float(objective + (error[uncertain] ** 2 / self.sum_variance[uncertain]).sum()),
            sums.split(reached)[0],
            np.argwhere(np.where(self.table < 0, table > 0, table < 0)),
            np.argwhere(held.reshape(table.shape)),
        )


class _Links:
    """The sums that two tables share: `matrix` gives zero on both flattened tables, end to end."""

    def __init__(
        self, first: tuple[int, ...], second: tuple[int, ...], rows: Any, cols: Any, total: bool
    ) -> None:
        ones = [sparse.csr_array(np.ones((int(bool(total)), np.prod(shape)))) for shape in (first, second)]
        parts = [sparse.hstack([ones[0], -ones[1]], format="csr")]
        self.names = ["the shared total"] * bool(total)
        for axis, (name, noun, given) in enumerate((("rows", "row", rows), ("cols", "column", cols))):
            pairs = np.array(list(given) if np.iterable(given) else None)
            if not pairs.size:
                continue
            pairs = np.column_stack([pairs, pairs]) if pairs.ndim == 1 else pairs
            if pairs.dtype.kind not in "iu" or pairs.shape[1:] != (2,):
                raise ValueError(f"{name} must list indices, or pairs of indices")
            lines = line_sums(first, axis), line_sums(second, axis)
            outside = ((pairs < 0) | (pairs >= [first[axis], second[axis]])).any(axis=1)
            if outside.any():
                raise ValueError(
                    f"{name} links {noun}s {pairs[outside][0].tolist()}, "
                    f"but the tables have {first[axis]} and {second[axis]} {noun}s"
                )
            parts.append(sparse.hstack([lines[0][pairs[:, 0]], -lines[1][pairs[:, 1]]], format="csr"))
            self.names += [f"the link of {noun}s {one} and {two}" for one, two in pairs.tolist()]
        self.matrix = sparse.vstack(parts, format="csr")

    def residual(self, before: Floats, after: Floats) -> float:
        terms = abs(self.matrix)
        sizes = np.maximum(np.maximum(terms @ np.abs(before), terms @ np.abs(after)), 1e-300)
        return float(np.abs(self.matrix @ after / sizes).max(initial=0.0))


def _variances(given: Any, name: str, shape: tuple[int, ...] | None) -> Floats:
    values = floats(given, name)
    if shape is not None and values.shape not in ((), shape):
        raise ValueError(f"{name} has shape {values.shape}, but must be one number or have shape {shape}")
    require(np.isfinite(values) & (values >= 0), values, name, "variances must be finite and not negative")
    return values if shape is None else np.broadcast_to(values, shape)


def _solve(
    estimates: list[_Estimate], links: _Links | None, keep_signs: bool, tol: float
) -> list[Adjustment]:
    for estimate in estimates:
        refuse_unequal_margins(estimate.sums, estimate.exact, estimate.sizes, tol)
    problem = _problem(estimates, links)
    ends = np.cumsum([0] + [estimate.table.size for estimate in estimates])
    with np.errstate(all="ignore"):  # the result is measured
        values, held = LeastSquares(problem, tol).solve(
            keep_signs & (np.arange(len(problem.values)) < ends[-1])
        )
        linked = links.residual(problem.values[: ends[-1]], values[: ends[-1]]) if links else 0.0
        results = [
            estimate.result(values[first:last], held[first:last], linked)
            for estimate, first, last in zip(estimates, ends, ends[1:], strict=False)
        ]
    residual = float(np.max([result.residual for result in results]))
    if not residual <= tol:
        raise NotConverged(
            f"a sum is still off by {residual:.3g} of its size, more than tol={tol:g}", residual
        )
    return results


def _problem(estimates: list[_Estimate], links: _Links | None) -> Problem:
    """All cells end to end, and after them each uncertain sum as one more cell, with a negative sign."""
    blocks = [estimate.sums.stated_matrix() for estimate in estimates]
    matrix = blocks.pop() if links is None else _beside(blocks, links.matrix)
    numbers = [np.flatnonzero(estimate.sums.stated) for estimate in estimates]
    link_count = len(links.names) if links else 0

    def per_sum(values: list[Any], on_links: float) -> Any:
        stated = [value[chosen] for value, chosen in zip(values, numbers, strict=True)]
        return np.concatenate([*stated, np.full(link_count, on_links)])

    target = per_sum([estimate.sums.target for estimate in estimates], 0.0)
    sum_variance = per_sum([estimate.sum_variance for estimate in estimates], 0.0)
    uncertain = sum_variance > 0
    if uncertain.any():
        matrix = sparse.hstack(
            [matrix, -sparse.eye_array(len(target), format="csr")[:, uncertain]], format="csr"
        )

    def blame(rows: Indices, cause: str) -> Infeasible:
        if links is None:
            return conflict_among(estimates[0].sums, numbers[0][rows], cause)
        names = [
            f"{estimate.sums.name(number)} of the {which} table"
            for estimate, chosen, which in zip(estimates, numbers, ("first", "second"), strict=True)
            for number in chosen.tolist()
        ] + links.names
        return infeasible(f"{listed([names[row] for row in rows], len(rows))} {cause}")

    return Problem(
        np.concatenate([*(estimate.table.ravel() for estimate in estimates), target[uncertain]]),
        np.concatenate([*(estimate.variance.ravel() for estimate in estimates), sum_variance[uncertain]]),
        matrix,
        np.where(uncertain, 0.0, target),
        per_sum([families(estimate.sums) for estimate in estimates], -1),
        blame,
    )


def _beside(blocks: list[sparse.csr_array], links: sparse.csr_array) -> sparse.csr_array:
    return sparse.vstack([sparse.block_diag(blocks, format="csr"), links], format="csr")
