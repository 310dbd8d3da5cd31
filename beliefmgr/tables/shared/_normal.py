"""The multipliers' system `A diag(weights) A' y = r`, which `fit` and `adjust` both solve.

Sums repeat each other (all rows add up to all columns), so the system is singular. It is scaled to a unit
diagonal and shifted by a little more than rounding. Callers refine the solution against the true sums.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from ._cholesky import SMALL, Solve, cholesky
from ._input import Floats, Indices

_SHIFTS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-4)  # the first that rounding leaves positive definite is used
_MOST_PAIRS = 2_000_000


class Normal:
    """The system for the sums `matrix`. `family` numbers each sum's margin, and is -1 for other sums."""

    def __init__(self, matrix: sparse.csr_array, family: Indices) -> None:
        self.matrix, self.family = matrix, family
        self.transposed = matrix.T
        self.count = matrix.shape[0]

    def factor(self, weights: Floats, damping: Floats | float = 0.0) -> Solve:
        """A solver for these weights, with `damping` added to the diagonal."""
        if self.count <= SMALL:
            gram = self._dense_gram(weights)
            diagonal = gram.diagonal() + damping
            scale = _unit_scale(diagonal)
            gram *= scale
            gram *= scale[:, None]
            solve = _first_definite(lambda shift: cholesky(gram, 1.0 + shift))
        else:
            from ._partition import large_solver

            gram = self._sparse_gram(weights)
            scale = _unit_scale(gram.diagonal() + damping)
            gram.data *= scale[gram.indices]
            gram.data *= np.repeat(scale, np.diff(gram.indptr))
            gram = gram + sparse.diags_array(1.0 - gram.diagonal(), format="csr")
            solve = _first_definite(large_solver(gram, np.diff(self.matrix.indptr), self.family))
        return lambda right: scale * solve(scale * right)

    def _sparse_gram(self, weights: Floats) -> sparse.csr_array:
        matrix = self.matrix
        weighted = matrix.data * weights[matrix.indices], matrix.indices, matrix.indptr
        return sparse.csr_array(weighted, shape=matrix.shape) @ self.transposed

    def _dense_gram(self, weights: Floats) -> Floats:
        """Only the upper triangle is sure to be filled."""
        if self._pairs is None:
            return self._sparse_gram(weights).toarray()
        places, cells, products = self._pairs
        gram = np.bincount(places, products * weights[cells], self.count**2)
        return gram.astype(float, copy=False).reshape(self.count, self.count)

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices, Floats] | None:
        """Each pair of sums that share a cell: its place in the system, the cell, and a product."""
        if self.matrix.nnz > _MOST_PAIRS:
            return None
        columns = self.matrix.tocsc()
        depth = np.diff(columns.indptr).astype(np.intp)
        if depth @ (depth + 1) > 2 * _MOST_PAIRS:
            return None
        cell, entry = np.repeat(np.arange(len(depth)), depth), np.arange(columns.nnz)
        partners = columns.indptr[cell + 1] - entry
        first = np.repeat(entry, partners)
        second = first + np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
        rows = columns.indices.astype(np.intp)
        return (
            rows[first] * self.count + rows[second],
            cell[first],
            columns.data[first] * columns.data[second],
        )


def _unit_scale(diagonal: Floats) -> Floats:
    """Zero for a sum with no weight, whose multiplier then stays zero."""
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))


def _first_definite(factor: Callable[[float], Solve]) -> Solve:
    for shift in _SHIFTS[:-1]:
        try:
            return factor(shift)
        except np.linalg.LinAlgError:
            continue
    return factor(_SHIFTS[-1])
