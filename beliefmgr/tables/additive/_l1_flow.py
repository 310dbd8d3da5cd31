"""The flow behind a two-way L1 fit (Kemperman, section 9).

Rows and columns are nodes. Each observation is an arc from its column to its row, with a flow between minus
and plus its weight, which is at the end that its residual's sign names. Only where the residual is zero is
the flow free. The residuals are optimal exactly when some such flow balances at every node.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..._compiled import kernel
from ._layout import Floats, Ints, Layout

_BALANCED = 1e-13  # of the weight at a node


class Network:
    """Arcs are the observations in `among`. The others keep the flow that their sign gives them."""

    def __init__(self, layout: Layout, residuals: Floats, among: NDArray[np.bool_]) -> None:
        m, self._nodes = layout.sizes[0], sum(layout.sizes)
        self._side = np.where(np.arange(self._nodes) < m, 1.0, -1.0)
        self._among, self._residuals, self._weights = among, residuals[among], layout.weights[among]
        self._row, self._col = layout.codes[0][among], layout.codes[1][among] + m
        self.flow = np.sign(residuals) * layout.weights
        self._excess = self._side * layout.layer_sums(self.flow)
        self._slack = _BALANCED * layout.layer_sums(layout.weights)

    def balance(self) -> tuple[Floats, int]:
        """Balance `flow` as far as can be. Returns the shift of each row and column, and the paths used."""
        tails, heads = np.concatenate([self._row, self._col]), np.concatenate([self._col, self._row])
        order = np.argsort(tails.astype(np.min_scalar_type(self._nodes)), kind="stable")
        starts = np.concatenate([[0], np.bincount(tails, minlength=self._nodes).cumsum()])
        place, count = np.empty_like(order), len(self._row)
        place[order] = np.arange(2 * count)
        flow = self.flow[self._among]
        room = np.concatenate([self._weights + flow, self._weights - flow])[order]
        lengths = np.concatenate([self._residuals, -self._residuals])[order]
        potential = np.zeros(self._nodes)
        arcs = starts, heads[order], np.roll(place, count)[order], lengths, room
        work = np.full(self._nodes, np.inf), np.empty((4, self._nodes), np.intp)
        paths = _push(*arcs, self._excess, self._slack, potential, *work)
        self._down, self._up = room[place[:count]], room[place[count:]]
        self.flow[self._among] = np.where(self._up == 0, self._weights, self._down - self._weights)
        return -self._side * potential, paths

    def cut(self) -> Floats:
        """After `balance`: 1 for the rows and -1 for the columns that the flow left over can reach."""
        stuck = np.flatnonzero(self._excess > self._slack)
        down, up, source = self._down > 0, self._up > 0, self._nodes
        tails = np.concatenate([self._row[down], self._col[up], np.full(len(stuck), source)])
        heads = np.concatenate([self._col[down], self._row[up], stuck])
        graph = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), (source + 1, source + 1))
        reached = breadth_first_order(graph, source, return_predecessors=False)
        return np.where(np.isin(np.arange(source), reached), self._side, 0.0)


@kernel
def _push(
    starts: Ints,
    heads: Ints,
    reverse: Ints,
    lengths: Floats,
    room: Floats,
    excess: Floats,
    slack: Floats,
    potential: Floats,
    distance: Floats,
    work: Ints,
) -> int:
    """Send each node's excess to the nearest nodes that lack flow.

    The paper shifts the rows and columns of one minimum cut at a time. Dijkstra's search makes a whole run of
    such shifts: the nodes settled so far are the cut, and it moves until one more residual is zero.
    """
    arrival, seen, heap, position = work[0], work[1], work[2], work[3]
    paths = 0
    for source in range(len(excess)):
        while excess[source] > slack[source]:
            distance[source], seen[0], heap[0] = 0.0, source, source
            seen_count = waiting = 1
            sink, reach = -1, np.inf
            while waiting and distance[heap[0]] < reach:
                node = heap[0]
                waiting -= 1
                _sink_from_top(heap, position, distance, waiting)
                here, level = distance[node], potential[node]
                for arc in range(starts[node], starts[node + 1]):
                    head = heads[arc]
                    there = here + (lengths[arc] + level - potential[head])
                    # The flow's sign is a coin toss, so it is folded in and not branched on.
                    if (room[arc] > 0.0) & (there < reach) & (there < distance[head]):
                        there = there if there > here else here  # below only by rounding
                        if there >= distance[head]:
                            continue
                        if distance[head] == np.inf:
                            seen[seen_count], position[head] = head, waiting
                            seen_count += 1
                            waiting += 1
                        distance[head], arrival[head] = there, arc
                        _rise(heap, position, distance, head)
                        if excess[head] < 0.0:
                            sink, reach = head, there
                            if reach == here:
                                break
            for k in range(seen_count):
                node = seen[k]
                if sink >= 0 and distance[node] < reach:
                    potential[node] -= reach - distance[node]
                distance[node] = np.inf
            if sink < 0:
                break
            amount, node = min(excess[source], -excess[sink]), sink
            while node != source:
                amount = min(amount, room[arrival[node]])
                node = heads[reverse[arrival[node]]]
            node = sink
            while node != source:
                room[arrival[node]] -= amount
                room[reverse[arrival[node]]] += amount
                node = heads[reverse[arrival[node]]]
            excess[source] -= amount
            excess[sink] += amount
            paths += 1
    return paths


@kernel
def _rise(heap: Ints, position: Ints, distance: Floats, node: int) -> None:
    at = position[node]
    while at and distance[heap[(at - 1) // 2]] > distance[node]:
        heap[at] = heap[(at - 1) // 2]
        position[heap[at]] = at
        at = (at - 1) // 2
    heap[at], position[node] = node, at


@kernel
def _sink_from_top(heap: Ints, position: Ints, distance: Floats, count: int) -> None:
    """Put heap[count] in the place of the top."""
    node, at = heap[count], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and distance[heap[child + 1]] < distance[heap[child]]:
            child += 1
        if distance[heap[child]] >= distance[node]:
            break
        heap[at], position[heap[child]] = heap[child], at
        at = child
    heap[at], position[node] = node, at
