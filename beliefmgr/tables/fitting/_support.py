"""The cells that may still be positive, the sums on them, and proofs that fewer can be.

A proof is one weight a sum, y, under which no cell counts positively: z = A'y <= 0. Every table with the sums
has z @ table = y @ target. So none exists if that is positive, and if it is zero, so is each cell with z < 0.
"""

from functools import cached_property

import numpy as np

from ...scaling import Infeasible
from ..shared import (
    Floats,
    Indices,
    Mask,
    Normal,
    Sums,
    at_fault,
    cancelling_part,
    conflict_among,
    families,
    unit_rows,
)

_ROUNDING = 1e-15
_NO_FLOW = 1e-13  # as in scaling: this share of the sums is none


class Support:
    """`matrix @ table.flat[cells] == target` states the sums `numbers`, each divided by its `unit`.

    Cells under a sum of zero are cut at once. `slack` is the share by which sums may disagree.
    """

    def __init__(self, sums: Sums, cells: Indices, slack: float) -> None:
        self.sums, self.slack = sums, slack
        numbers = np.flatnonzero(sums.stated)
        matrix = sums.stated_matrix()[:, cells]
        target = sums.target[numbers]
        while True:
            row = np.repeat(np.arange(len(numbers)), np.diff(matrix.indptr))
            adds = np.bincount(row[matrix.data > 0], minlength=len(numbers)) > 0
            subtracts = np.bincount(row[matrix.data < 0], minlength=len(numbers)) > 0
            unreachable = ((target > 0) & ~adds) | ((target < 0) & ~subtracts)
            if unreachable.any():
                first = int(np.argmax(unreachable))
                cause = f"needs {target[first]:.12g}, but no cell that could give that can be positive"
                raise conflict_among(sums, numbers[first : first + 1], cause)
            emptied = (target == 0) & (adds != subtracts)
            if not emptied.any():
                break
            keep = np.ones(len(cells), bool)
            keep[matrix.indices[emptied[row]]] = False
            matrix, cells = matrix[:, keep], cells[keep]
        used = adds | subtracts
        self.matrix = matrix if used.all() else matrix[used]
        self.cells, self.numbers = cells, numbers[used]
        self.unit = unit_rows(self.matrix)
        self.target = target[used] / self.unit
        self.family = families(sums)[self.numbers]
        self.normal = Normal(self.matrix, self.family)
        self._one_signed = (adds != subtracts)[used]
        self._magnitudes = abs(self.matrix) if subtracts.any() else None

    @cached_property
    def ceiling(self) -> Floats:
        """The most that each cell can hold, by the sums with no cancelling terms."""
        lengths = np.diff(self.matrix.indptr)
        limits = np.repeat(np.where(self._one_signed, self.target, np.inf), lengths)
        ceiling = np.full(len(self.cells), np.inf)
        np.minimum.at(ceiling, self.matrix.indices, np.abs(limits / self.matrix.data))
        return ceiling

    def errors(self, values: Floats) -> tuple[Floats, Floats]:
        """What each sum lacks, and the size that this is relative to."""
        totals = self.matrix @ values
        terms = totals if self._magnitudes is None else self._magnitudes @ values
        return self.target - totals, np.maximum(np.maximum(np.abs(self.target), terms), 1e-300)

    def without(self, forced: Mask) -> "Support":
        return Support(self.sums, self.cells[~forced], self.slack)

    def forced_by(self, guess: Floats, falling: Mask) -> Mask | None:
        """Make a proof from weights that nearly cancel on all but the `falling` cells.

        Returns the cells that it forces to zero, or None. Raises `Infeasible` if it proves that.
        """
        weights = cancelling_part(self.normal, ~falling)(guess)
        largest = np.abs(weights).max()
        if not largest > 1e-3 * np.abs(guess).max():
            return None
        weights /= largest
        weights[np.abs(weights) < 1e-13] = 0.0
        counts = self.normal.transposed @ weights
        if counts.max() > 1e-12:
            return None
        gap, size = weights @ self.target, np.abs(self.target[weights != 0]).sum()
        if gap > self.slack * size:
            raise self.conflict(weights)
        if gap < -_NO_FLOW * size:
            return None
        # A cell of a very small sum may matter to it, though the proof cannot tell it from zero.
        room = max(-gap, 0.0) + _ROUNDING * size
        forced = counts < -1e-6
        forced[forced] = room <= -counts[forced] * self.slack * self.ceiling[forced]
        return forced if forced.any() else None

    def conflict(self, weights: Floats) -> Infeasible:
        faulty = at_fault(weights, self.family)
        excess = abs(weights @ self.target / weights[faulty[0]]) * self.unit[faulty[0]]
        cause = (
            "cannot all be met with no cell negative and the seed's zeros kept: given the others, "
            f"{self.sums.name(self.numbers[faulty[0]])} is out of reach by at least {excess:.6g}"
        )
        return conflict_among(self.sums, self.numbers[faulty], cause)
