"""The general route: entries in logarithms, for sparse priors and whatever the quick route gives up on."""

import math

import numpy as np

from ..problem import Floats, Ints, NotConverged, Problem, Route, Solution
from ._entries import Entries
from ._interior import follow_path

_NEWTON_COST = 500.0  # of a whole interior-point solve, in sparse sweeps
_MOST_DISTORTION = 1e-8


def solve(problem: Problem, targets: Floats, block: Ints | None, route: Route) -> Solution:
    m, n, pattern = problem.m, problem.n, problem.pattern
    values, offset = np.zeros(problem.count), np.zeros(m + n)
    with np.errstate(all="ignore"):
        entries = Entries(problem, targets, block)
        if len(entries.row):
            _run(entries, route)
            _refuse_if_distorted(entries, route)
        values[entries.kept] = np.exp(entries.logs) * entries.unit
        offset[entries.used] = entries.potential + math.log(entries.unit) / 2
    sums = np.empty(m + n)
    sums[:m], sums[m:] = np.bincount(pattern.row(), values, m), np.bincount(pattern.column, values, n)
    return Solution(problem.matrix_of(values), sums, np.ones(m + n), offset)


def _run(entries: Entries, route: Route) -> None:
    count = len(entries.row)
    if route.method == "sinkhorn" and not route.may_hand_over:
        route.sweeps += entries.sinkhorn(route.aim, math.inf, route.most_sweeps(count))[1]
        return
    if route.method == "sinkhorn" or (route.may_hand_over and count > route.SMALL):
        done, sweeps = entries.sinkhorn(route.aim, _NEWTON_COST, int(3 * _NEWTON_COST))
        route.sweeps += sweeps
        if done:
            return
    route.method = "interior"
    route.newton_steps += follow_path(entries, route.aim)


def _refuse_if_distorted(entries: Entries, route: Route) -> None:
    """Sums that are met prove nothing if the matrix is no longer a scaling of the prior."""
    if not entries.distortion() <= max(_MOST_DISTORTION, route.aim) and entries.error() <= 2 * route.aim:
        raise NotConverged(
            "the logarithms of the entries that the sums need are too far apart for double precision",
            entries.error(),
        )
