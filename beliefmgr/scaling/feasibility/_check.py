"""From a problem to its verdict."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..._compiled import kernel, summing_kernel
from ..problem import Floats, Ints, Problem, Shortfall, Verdict
from . import _exact, _flow


def check(
    prior: Any,
    rows: Any = None,
    cols: Any = None,
    *,
    log: bool = False,
    lower_bound: float | Fraction | None = None,
) -> Verdict:
    """Can `prior` be scaled to the row sums `rows` and the column sums `cols` (ones by default)?

    `prior` is a nonnegative array-like or scipy sparse matrix, or with `log=True` the logarithm of one. Each
    sum is taken to be known to one part in 1e12.

    With `lower_bound=eps` the question is decided in exact arithmetic on `flow_network`, and "exact" means
    that some matrix with the sums is at least eps wherever the prior is positive.

    A float is then read as the shortest decimal that gives it, so 0.1 + 0.2 is 0.3, and eps may be a
    `Fraction`. `forced_zeros` keeps its meaning, so it is empty when only the bound is too high. Without a
    bound, a flow below 1e-13 of the smaller sum at its ends counts as none.
    """
    problem = Problem(prior, rows, cols, log)
    return judge(problem)[0] if lower_bound is None else _exact.judge(problem, lower_bound)


def judge(problem: Problem) -> tuple[Verdict, Floats, Ints | None]:
    """The verdict, sums that a solver can meet, and each node's block if entries between blocks must go."""
    m, n, sums = problem.m, problem.n, problem.sums
    targets = np.empty(m + n)
    totals_agree, all_positive = _balance(sums, m, targets)
    if not totals_agree:
        return _infeasible("totals", np.arange(m + n), problem), sums, None
    if all_positive and (problem.count == m * n or _has_few_zeros(problem)):
        return Verdict("exact"), targets, None

    found = _flow.analyse(problem.pattern, sums)
    if isinstance(found, _flow.Bottleneck):
        return _infeasible(found.side, found.nodes, problem), sums, None
    block, targets, forced = found
    if forced:
        return Verdict("almost", None, problem.pattern, block), targets, block
    return Verdict("exact"), targets, None


def _has_few_zeros(problem: Problem) -> bool:
    """A proof of "exact" without a flow. Any other verdict needs a submatrix of zeros whose rows' sums and
    columns' sums together reach the total, and no submatrix has more than its worst column and worst row."""
    cells = problem.m * problem.n
    if problem.sparse_type or cells < 1000 or 2 * problem.count < cells:
        return False
    return _largest_gap(problem.values, problem.zero, problem.sums) < 0.999


def _infeasible(side: Any, nodes: np.ndarray, problem: Problem) -> Verdict:
    rows, cols = nodes[nodes < problem.m], nodes[nodes >= problem.m]
    with np.errstate(over="ignore"):
        totals = float(problem.sums[rows].sum()), float(problem.sums[cols].sum())
    return Verdict(
        "infeasible", Shortfall(side, tuple(rows.tolist()), tuple((cols - problem.m).tolist()), *totals)
    )


@kernel
def _balance(sums: Floats, m: int, targets: Floats) -> tuple[bool, bool]:
    """Whether the totals agree and whether all sums are positive. `targets` gets sums with equal totals."""
    largest, all_positive = 1e-300, True
    for v in range(len(sums)):
        largest = sums[v] if sums[v] > largest else largest
        all_positive &= sums[v] > 0.0
    total = difference = lost = 0.0
    for v in range(len(sums)):
        term = sums[v] / largest if v < m else -sums[v] / largest
        total += abs(term)
        rounded = difference + term  # compensated, or a million sums would differ by rounding alone
        lost += (
            (difference - rounded) + term if abs(difference) >= abs(term) else (term - rounded) + difference
        )
        difference = rounded
    share = (difference + lost) / total if total > 0.0 else 0.0
    for v in range(len(sums)):
        targets[v] = sums[v] * (1.0 - share if v < m else 1.0 + share)
    return abs(share) <= _flow.SLACK, all_positive


@summing_kernel
def _largest_gap(values: Floats, zero: float, sums: Floats) -> float:
    """The most that lies across one row's zeros plus the most across one column's, over the total."""
    m, n = values.shape
    column_sums, column_gap = sums[m:], np.empty(n)
    total = worst_row = worst_column = 0.0
    for j in range(n):
        column_gap[j] = 0.0
    for i in range(m):
        own, gap = sums[i], 0.0
        for j in range(n):
            absent = 1.0 if values[i, j] <= zero else 0.0
            gap += absent * column_sums[j]
            column_gap[j] += absent * own
        total += own
        worst_row = gap if gap > worst_row else worst_row
    for j in range(n):
        worst_column = column_gap[j] if column_gap[j] > worst_column else worst_column
    return (worst_row + worst_column) / total if total < np.inf else np.inf
