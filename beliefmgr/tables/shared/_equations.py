"""Stated sums as linear equations, and the two simplest ways in which they can contradict each other."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import sparse

from ...scaling import Infeasible, told_apart
from ._conflict import infeasible
from ._constraints import Sums
from ._input import Floats, Indices, Mask
from ._normal import Normal

SLACK = 1e-12  # as in scaling: each sum is taken to be known to this share of it


def families(sums: Sums) -> Indices:
    """The number of each sum's margin, or -1 for a general constraint."""
    of_margins = np.repeat(np.arange(len(sums.margins)), np.diff(sums.starts))
    return np.concatenate([of_margins, np.full(len(sums.general_target), -1)])


def slack_for(tol: float) -> float:
    """The disagreement between sums that counts as rounding, and can be spread over them within `tol`."""
    return min(max(SLACK, tol / 10), 1e-10)


def refuse_unequal_margins(sums: Sums, exact: Mask, sizes: Floats, slack: float) -> None:
    """Any two margins must agree on the axes they share, or on the total if they share none."""
    spans = [slice(first, last) for first, last in zip(sums.starts, sums.starts[1:], strict=False)]
    targets = np.where(exact, sums.target, np.nan)
    for pair in combinations(zip(sums.margins, spans, strict=True), 2):
        (first, _), (second, _) = pair
        shared = sorted(set(first.axes) & set(second.axes))
        others = tuple(axis for axis in range(len(sums.shape)) if axis not in shared)
        one, two, size_one, size_two = (
            values[span].reshape(margin.target.shape).sum(axis=others)
            for values in (targets, sizes)
            for margin, span in pair
        )
        unequal = np.abs(one - two) > slack * (size_one + size_two)
        if not unequal.any():
            continue
        index = np.unravel_index(np.argmax(unequal), np.shape(unequal))
        names = [f"the sums of margin {margin.axes}" for margin in (first, second)]
        if len(sums.shape) == 2 and len(first.axes) == len(second.axes) == 1:
            names = [f"the {('row', 'column')[margin.axes[0]]} sums" for margin in (first, second)]
        where = " and ".join(f"index {at} of axis {axis}" for at, axis in zip(index, shared, strict=True))
        totals = told_apart(float(one[index]), float(two[index]))
        cause = f"{names[0]} total {totals[0]} but {names[1]} total {totals[1]}"
        raise infeasible(f"at {where}, {cause}" if where else cause)


def cancelling_part(normal: Normal, cells: Mask) -> Callable[[Floats], Floats]:
    """From one weight a sum to the nearest weights under which the sums cancel on each of `cells`."""
    chosen = cells.astype(float)
    solve = normal.factor(chosen)

    def cancel(weights: Floats) -> Floats:
        for _ in range(3):
            weights = weights - solve(normal.matrix @ (chosen * (normal.transposed @ weights)))
        return weights

    return cancel


def contradiction(normal: Normal, target: Floats, sizes: Floats, slack: float) -> Floats | None:
    """Weights under which the sums cancel on every cell but their targets do not, if there are any."""
    everywhere = np.ones(normal.matrix.shape[1])
    diagonal = normal.matrix.power(2) @ everywhere
    cancel = cancelling_part(normal, everywhere > 0)
    weights = cancel(cancel(target / diagonal))
    largest = np.abs(weights).max()
    weights[np.abs(weights) <= 1e-13 * largest] = 0.0
    cancels = np.abs(normal.transposed @ weights).max() <= SLACK * largest
    return (
        weights if cancels and abs(weights @ target) > slack * largest * sizes[weights != 0].sum() else None
    )


def unit_rows(matrix: sparse.csr_array) -> Floats:
    """Divide each row, in place, by its largest coefficient, and return those. No row may be empty."""
    if not matrix.shape[0]:
        return np.empty(0)
    largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])
    matrix.data /= np.repeat(largest, np.diff(matrix.indptr))
    return largest


def at_fault(weights: Floats, family: Indices) -> Indices:
    """The sums that a proof rests on: general constraints first, then by weight."""
    share = np.round(np.abs(weights) / np.abs(weights).max(), 6)
    order = np.lexsort((-share, family >= 0))
    return order[share[order] > 0]


def conflict_among(sums: Sums, numbers: Indices, cause: str) -> Infeasible:
    """`Infeasible` for these sums, whose names come before `cause`."""
    return infeasible(f"{sums.names(numbers)} {cause}", [sums.identify(number) for number in numbers])
