"""Weighted least squares under linear sums: each value moves by its variance times its sums' multipliers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...scaling import Infeasible, NotConverged
from ..shared import Floats, Indices, Mask, Normal, at_fault, contradiction, slack_for, unit_rows

_MOST_REFINEMENTS = 200
_MOST_ROUNDS = 200
_ROUNDING = 4e-16

Blame = Callable[[Indices, str], Infeasible]


class Problem(NamedTuple):
    """Minimise sum (y - values)^2 / variance with `matrix @ y == target`. Solving rescales `matrix`."""

    values: Floats
    variance: Floats
    matrix: sparse.csr_array
    target: Floats
    family: Indices
    blame: Blame  # from rows of `matrix` and the rest of a sentence to the exception


class LeastSquares:
    """The problem on the values that may move."""

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.tol = problem, tol
        self.free = problem.variance > 0
        matrix, fixed = problem.matrix, np.where(self.free, 0.0, problem.values)
        target = problem.target - matrix @ fixed
        sizes = np.maximum(np.abs(problem.target), abs(matrix) @ np.abs(problem.values))
        if not self.free.all():
            matrix = matrix[:, self.free]
        movable = np.diff(matrix.indptr) > 0
        stuck = np.flatnonzero(~movable & (np.abs(target) > tol * sizes))[:1]
        if len(stuck):
            raise problem.blame(stuck, f"is off by {abs(target[stuck[0]]):.12g}, but all its cells are fixed")
        self.rows = np.flatnonzero(movable)
        self.matrix = matrix if movable.all() else matrix[movable]
        self.unit = unit_rows(self.matrix)
        self.target, self.sizes = target[movable] / self.unit, sizes[movable] / self.unit
        self.normal = Normal(self.matrix, problem.family[movable])
        self.values, self.variance = problem.values[self.free], problem.variance[self.free]
        self.variance /= self.variance.max(initial=0.0)

    def solve(self, signed: Mask) -> tuple[Floats, Mask]:
        """All values, and which are held at zero. Those that are `signed` keep their side of zero."""
        values, held = self.problem.values.copy(), np.zeros(len(signed), bool)
        if not len(self.rows):
            return values, held
        moved, residual = self._refine()
        if not residual <= self.tol:
            self._refuse_contradiction()
            raise self._missed(residual)
        side = np.where(self.values < 0, -1.0, 1.0) * signed[self.free]
        if (side * moved < 0).any():
            moved, held[self.free] = self._keep_sides(moved, side)
        values[self.free] = moved
        return values, held

    def _errors(self, moved: Floats) -> tuple[Floats, Floats]:
        """What each sum lacks, and the size that this is relative to."""
        sizes = np.maximum(self.sizes, abs(self.matrix) @ np.abs(moved))
        return self.target - self.matrix @ moved, np.maximum(sizes, 1e-300)

    def _refine(self) -> tuple[Floats, float]:
        """One solve is nearly exact. More, with the same factor, remove its shift and rounding."""
        solve = self.normal.factor(self.variance)
        best = moved = self.values
        least, idle = np.inf, 0
        for _ in range(_MOST_REFINEMENTS):
            lack, sizes = self._errors(moved)
            residual = float(np.abs(lack / sizes).max())
            idle = 0 if residual < (0.5 if residual <= self.tol else 0.98) * least else idle + 1
            if residual < least:
                best, least = moved, residual
            if least <= 10 * _ROUNDING or idle > (0 if least <= self.tol else 3):
                break
            moved = moved + self.variance * (self.normal.transposed @ solve(lack))
        return best, least

    def _keep_sides(self, unbounded: Floats, side: Floats) -> tuple[Floats, Mask]:
        """Hold the values that cross zero and solve again, letting go of any that the rest pull back.

        This is Newton's method on the dual, so unlike holding for good it ends at the optimum.
        """
        whole = self.matrix.power(2) @ self.variance
        best, idle = np.inf, 0
        for _ in range(_MOST_ROUNDS):
            held = side * unbounded < 0
            moved = np.where(held, 0.0, unbounded)
            lack, sizes = self._errors(moved)
            residual = float(np.abs(lack / sizes).max())
            idle = 0 if residual < 0.5 * best else idle + 1
            best = min(best, residual)
            if residual <= self.tol and (idle or residual <= 1e-3 * self.tol):
                return moved, held
            if idle > 50:
                break
            weights = np.where(held, 0.0, self.variance)
            # A sum whose cells are all held has no weight of its own.
            damping = np.where(self.matrix.power(2) @ weights > 0, 0.0, whole)
            step = self.normal.factor(weights, damping)(lack)
            pull = self.normal.transposed @ step
            length = self._best_length(unbounded, moved, side, pull, float(lack @ step))
            if length is None:
                break
            unbounded = unbounded + length * self.variance * pull
        self._refuse_sides(side)
        raise self._missed(residual)

    def _best_length(
        self, start: Floats, moved: Floats, side: Floats, pull: Floats, slope: float
    ) -> float | None:
        """Where the dual stops rising along a step, or None if it never does."""
        change = self.variance * pull

        def rise(length: float) -> float:
            reached = start + length * change
            return slope - float((pull * (np.where(side * reached < 0, 0.0, reached) - moved)).sum())

        if abs(rise(1.0)) <= 1e-3 * slope or slope <= 0:
            return 1.0
        low, high = -120.0, 40.0  # powers of two: a step along a nearly singular direction is far too long
        if rise(2**high) > 0:
            return None
        for _ in range(60):
            middle = (low + high) / 2
            left = rise(2**middle)
            if abs(left) <= 1e-3 * slope:
                return 2**middle
            low, high = (middle, high) if left > 0 else (low, middle)
        return 2**high

    def _refuse_contradiction(self) -> None:
        weights = contradiction(self.normal, self.target, self.sizes, slack_for(self.tol))
        if weights is not None:
            faulty = at_fault(weights, self.normal.family)
            gap = abs(weights @ self.target / weights[faulty[0]]) * self.unit[faulty[0]]
            cause = (
                f"contradict each other: given the others and the fixed cells, the first is off by {gap:.6g}"
            )
            raise self.problem.blame(self.rows[faulty], cause)

    def _refuse_sides(self, side: Floats) -> None:
        """A linear programme finds the least total error. If that is not zero, its duals name the sums."""
        from scipy.optimize import linprog  # slow to import, and only needed here

        scale = max(self.sizes.max(), 1e-300)
        slack = sparse.eye_array(len(self.rows))
        signs = np.append(side, np.ones(2 * len(self.rows)))
        result = linprog(
            np.append(np.zeros(len(side)), np.ones(2 * len(self.rows))),
            A_eq=sparse.hstack([self.matrix, slack, -slack]),
            b_eq=self.target / scale * 1e4,  # HiGHS's tolerance is absolute
            bounds=np.column_stack([np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)]),
            method="highs-ipm",
        )
        if result.status == 0 and result.fun > 1e-6:
            faulty = at_fault(result.eqlin.marginals, self.normal.family)
            raise self.problem.blame(self.rows[faulty], "cannot be met unless a cell changes sign")

    def _missed(self, residual: float) -> NotConverged:
        return NotConverged(
            f"a sum is still off by {residual:.3g} of its size, more than tol={self.tol:g}; "
            "the variances may span too many orders of magnitude",
            residual,
        )
