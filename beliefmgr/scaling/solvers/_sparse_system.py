"""The Newton system of a large sparse problem.

Meshes and process models factorise with little fill, but are too ill conditioned for conjugate
gradients. Well-connected patterns are the opposite, and their factor can be nearly dense. So conjugate
gradients get about the time that a factorisation is expected to take, and then it takes over.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph

from ..problem import Floats
from ._band import BandSystem, Places, line_starts
from ._entries import Entries

_NARROW = 4  # a band is eliminated as one if its factor is at most this many times the size of the system
_MOST_FILL = 3e8  # a pattern whose envelope is larger is never factorised
_MOST_ITERATIONS = 3000
_WITH_DIAGONAL = 60  # iterations after which the diagonal gives way to a spanning tree as preconditioner
_ACCURACY = 1e-3


def sparse_system(entries: Entries, noise: float) -> "BandSystem | _GeneralSystem":
    above = _above_diagonal(entries, np.ones(len(entries.row), bool))
    graph = (above + above.T).tocsr()
    place = _band_places(graph)
    start = line_starts(entries, place)
    if start[-1] <= _NARROW * (len(entries.row) + len(place)):
        return BandSystem(entries, noise, place, start)
    return _GeneralSystem(entries, noise, _envelope_widths(graph))


class _GeneralSystem:
    def __init__(self, entries: Entries, noise: float, widths: Floats) -> None:
        self.entries, self.noise = entries, max(noise, 1e-14)
        self.nodes = entries.m + entries.n
        # A rough exchange rate: the envelope far overstates the work in a minimum-degree order.
        iterations = np.square(widths).sum() / (400 * (len(entries.row) + self.nodes))
        self.may_factorise = widths.sum() <= _MOST_FILL
        self.budget = int(min(iterations, _MOST_ITERATIONS)) if self.may_factorise else _MOST_ITERATIONS
        self.iterative = self.budget >= _WITH_DIAGONAL
        self.needs_tree = False
        self.factor: Any = None

    def __call__(self, weights: Floats, sums: Floats) -> Callable[[Floats], Floats]:
        self.above, self.sums = _above_diagonal(self.entries, weights), sums
        self.diagonal = self.entries.sums(weights) * (1 + 1e-14) + self.noise * sums
        self.tree: Any = None
        if not self.iterative:
            self._factorise()
        return self._solve

    def _factorise(self) -> None:
        """LDL^T in a minimum-degree order, which is found once."""
        if self.factor is None:
            nodes = np.arange(self.nodes)
            places = np.append(self.entries.row, nodes), np.append(self.entries.col, nodes)
            self.upper = sparse.csc_matrix((np.arange(len(places[0]), dtype=float), places))
            self.order = self.upper.data.astype(np.intp)
        self.upper.data = np.append(self.above.data, self.diagonal)[self.order]
        if self.factor is None:
            self.factor = qdldl.Solver(self.upper, upper=True)
        else:
            self.factor.update(self.upper, upper=True)

    def _solve(self, wanted: Floats) -> Floats:
        if self.iterative:
            if not self.needs_tree:
                solution, done = self._iterate(wanted, lambda error: error / self.diagonal, _WITH_DIAGONAL)
                if done:
                    return solution
                self.needs_tree = True
            solution, done = self._iterate(wanted, self._tree_solver(), self.budget)
            if done or not self.may_factorise:
                return solution
            self.iterative = False
            self._factorise()
        return self.factor.solve(wanted)

    def _tree_solver(self) -> Callable[[Floats], Floats]:
        """The system with only the heaviest spanning tree off the diagonal, which factorises without fill."""
        if self.tree is None:
            tree = -csgraph.minimum_spanning_tree(-self.above)
            self.tree = qdldl.Solver(sparse.csc_matrix(tree + sparse.diags_array(self.diagonal)), upper=True)
        return self.tree.solve

    def _iterate(
        self, wanted: Floats, precondition: Callable[[Floats], Floats], limit: int
    ) -> tuple[Floats, bool]:
        """Conjugate gradients, until every sum's error is small relative to that sum."""
        below = self.above.T
        allowed = max(_ACCURACY * abs(wanted / self.sums).max(), self.noise) * self.sums
        solution, direction, error = np.zeros(self.nodes), np.zeros(self.nodes), wanted.copy()
        previous = 1.0
        for _ in range(limit):
            if (abs(error) <= allowed).all():
                return solution, True
            guess = precondition(error)
            size = (error * guess).sum()
            direction = guess + size / previous * direction
            image = self.above @ direction + below @ direction + self.diagonal * direction
            length = size / (direction * image).sum()
            solution += length * direction
            error -= length * image
            previous = size
        return solution, False


def _above_diagonal(entries: Entries, values: np.ndarray) -> sparse.csr_array:
    nodes = entries.m + entries.n
    start = np.append(entries.start, np.full(entries.n, len(values), np.int32))
    return sparse.csr_array((values, entries.col.astype(np.int32), start), (nodes, nodes))


def _band_places(graph: sparse.csr_array) -> Places:
    return np.argsort(csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True))


def _envelope_widths(graph: sparse.csr_array) -> Floats:
    """Each node's line of a factor in reverse Cuthill-McKee order, with the few dense lines put last."""
    ordinary = np.diff(graph.indptr) <= 10 * np.sqrt(graph.shape[0])
    if not ordinary.all():
        graph = graph[ordinary][:, ordinary]
    if not graph.nnz:
        return np.zeros(1)
    place = _band_places(graph)
    linked = np.diff(graph.indptr) > 0
    earliest = np.minimum.reduceat(place[graph.indices], graph.indptr[:-1][linked])
    return np.maximum(place[linked] - earliest, 0.0) + (~ordinary).sum()
