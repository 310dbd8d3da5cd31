"""Large multipliers' systems, by Harthoorn and van Dalen's partitioning.

The short sums (the columns of a wide table) share cells only within small blocks, often of one. They are
eliminated block by block, which leaves a dense system on the few long sums: the core.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ._cholesky import Solve, cholesky
from ._input import Floats, Indices, Mask

_MOST_DENSE = 40_000_000  # numbers held in dense blocks
_MOST_CUTS = 6
_SPARSE_DEGREE = 20
_MOST_GRADIENT_STEPS = 2000


def large_solver(gram: sparse.csr_array, lengths: Indices, family: Indices) -> Callable[[float], Solve]:
    """From a shift of the unit diagonal to a solver. `lengths` counts each sum's cells."""
    if gram.nnz <= _SPARSE_DEGREE * len(lengths):
        return partial(_sparse_solver, gram)
    best, least = None, np.inf
    for outer in _candidates(gram, lengths, family):
        core = float(len(outer) - outer.sum())
        if core * len(outer) > _MOST_DENSE or core**2 * len(outer) > least:
            continue
        block = csgraph.connected_components(gram[outer][:, outer], directed=False)[1]
        sizes = np.bincount(block).astype(float)
        work = core**2 * len(outer) + 10 * (sizes**2 @ (sizes + core))
        if work < least and 4 * sizes @ sizes + core * len(outer) <= _MOST_DENSE:
            best, least = (outer, block), work
    return partial(_gradient_solver, gram) if best is None else partial(_partitioned_solver, gram, *best)


def _candidates(gram: sparse.csr_array, lengths: Indices, family: Indices) -> Iterator[Mask]:
    """Sets of sums to eliminate: the shortest few margins, alone or with the other sums that are as short."""
    lengths = lengths.astype(float)
    margins = np.unique(family[family >= 0])
    for margin in margins:
        lengths[family == margin] = lengths[family == margin].max()
    outer = np.zeros(len(lengths), bool)
    for margin in sorted(margins, key=lambda margin: lengths[family == margin][0]):
        outer = outer | (family == margin)
        yield outer
    if (family < 0).any():
        for cut in np.unique(np.quantile(lengths, np.linspace(0, 1, 4 * _MOST_CUTS), method="lower"))[
            :_MOST_CUTS
        ]:
            yield lengths <= cut
        # Sums that share no cell with an earlier one, such as the rows of a square table stated through G.
        yield np.minimum.reduceat(gram.indices, gram.indptr[:-1]) == np.arange(len(lengths))


def _partitioned_solver(gram: sparse.csr_array, outer: Mask, block: Indices, shift: float) -> Solve:
    outer_rows, core = gram[outer], ~outer
    inverse = _inverse_factor(outer_rows[:, outer], block, shift)
    coupling = inverse @ outer_rows[:, core].toarray()
    schur = gram[core][:, core].toarray()
    schur -= coupling.T @ coupling
    solve_core = cholesky(schur, schur.diagonal() + shift)

    def solve(right: Floats) -> Floats:
        solution, eliminated = np.empty(len(right)), inverse @ right[outer]
        solution[core] = solve_core(right[core] - coupling.T @ eliminated)
        solution[outer] = inverse.T @ (eliminated - coupling @ solution[core])
        return solution

    return solve


def _inverse_factor(matrix: sparse.csr_array, block: Indices, shift: float) -> sparse.csr_array:
    """The inverse of the Cholesky factor of a block-diagonal matrix. Blocks of one size are done together."""
    order = np.argsort(block, kind="stable")
    size_of = np.bincount(block)[block[order]]
    matrix.sort_indices()
    parts = []
    for size in np.unique(size_of):
        members = order[size_of == size].reshape(-1, size)
        rows, columns = np.repeat(members, size), np.tile(members, size).ravel()
        blocks = np.asarray(matrix[rows, columns]).reshape(-1, size, size) + shift * np.eye(size)
        parts.append((np.tril(np.linalg.inv(np.linalg.cholesky(blocks))).ravel(), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    inverse = sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    inverse.eliminate_zeros()
    return inverse


def _sparse_solver(gram: sparse.csr_array, shift: float) -> Solve:
    shifted = gram + shift * sparse.eye_array(gram.shape[0])
    try:
        solver = qdldl.Solver(sparse.csc_matrix(sparse.triu(shifted)), upper=True)
        definite = solver.factors()[1].min() > 0
    except RuntimeError:
        definite = False
    if not definite:
        raise np.linalg.LinAlgError("the multipliers' system is not positive definite")
    return solver.solve


def _gradient_solver(gram: sparse.csr_array, shift: float) -> Solve:
    """For a core too large to hold. MINRES, unlike conjugate gradients, is safe if the sums disagree."""
    return lambda right: linalg.minres(gram, right, shift=-shift, rtol=1e-10, maxiter=_MOST_GRADIENT_STEPS)[0]
