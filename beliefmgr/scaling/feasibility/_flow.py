"""The exactness check in floating point: one maximum flow, then its strongly connected components.

Rows supply their sums and columns take theirs, along the prior's positive entries. With an infinitesimal
lower bound on every entry a flow exists exactly when each entry lies on a cycle of the residual graph, so the
entries between components are the forced zeros, and each component is an exactly scalable block.

Sums in floating point agree only to rounding, and a sum of 1e-12 may stand beside one of 1e3. So every
tolerance here is relative to the node that it applies to, and what the flow leaves over is moved on to nodes
large enough to bear it. An entry's flow never exceeds the sum at either end, so rounding is relative too.
"""

from typing import NamedTuple

import numpy as np

from ..._compiled import kernel
from ..problem import Floats, Index, Ints, Pattern

SLACK = 1e-12  # sums are feasible if some matrix meets each to within this share of it
NEGLIGIBLE = 1e-13  # a flow below this share of the smaller sum at its ends counts as none
_ROUNDING = 4e-16
_MANY_NODES = 5000
_ALLOWANCES = (2e-15, 4e-14, SLACK)  # tried in turn, so that sums move no further than they must


class Network(NamedTuple):
    """Node v's arcs are start[v]..start[v + 1]; an arc leads to `other` along entry `entry`."""

    start: Ints
    other: Ints
    entry: Ints
    flow: Floats  # one value an entry
    unmet: Floats  # what each row has yet to send, and minus what each column has yet to take


class Blocks(NamedTuple):
    """What the flow shows if the sums are feasible."""

    block: Ints  # each node's component
    targets: Floats  # the sums, moved by rounding so that every block balances
    forced: int  # how many entries lie between blocks


class Bottleneck(NamedTuple):
    """Nodes among which those on this side need more than the others have."""

    side: str
    nodes: np.ndarray


def analyse(pattern: Pattern, sums: Floats, may_renumber: bool = True) -> Blocks | Bottleneck:
    m = len(pattern.start) - 1
    network = Network(*_greedy_network(pattern.start, pattern.column, sums))
    if may_renumber and len(sums) > _MANY_NODES and (network.unmet > SLACK * sums).any():
        return _analyse_as_band(network, sums, m)
    if not _drain(*network, sums, m, 1.0, 0.0) and network.unmet.max() > 2 * SLACK * len(sums) * sums.max():
        return _smallest_bottleneck(network, m, network.unmet)  # no allowance could make up for that much
    for allowance in _ALLOWANCES:
        rows_met = _drain(*network, sums, m, 1.0, allowance)
        if _drain(*network, sums, m, -1.0, allowance) and rows_met:
            break
    else:
        share = network.unmet / np.where(sums > 0, sums, 1.0)
        share[abs(share) <= SLACK + 4 * _ROUNDING] = 0.0
        if share.any():
            return _smallest_bottleneck(network, m, share)
    return Blocks(*_components(*network, sums, m))


def _analyse_as_band(network: Network, sums: Floats, m: int) -> Blocks | Bottleneck:
    """In Cuthill-McKee order the greedy start leaves only short paths, even in a long, shuffled chain."""
    from scipy import sparse
    from scipy.sparse import csgraph

    graph = sparse.csr_array(
        (np.ones(len(network.other), bool), network.other, network.start), (len(sums),) * 2
    )
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = np.append(order[order < m], order[order >= m])
    band = graph[order[:m]][:, order[m:]].sorted_indices()
    found = analyse(Pattern(band.indptr.astype(np.int32), band.indices.astype(np.int32)), sums[order], False)
    if isinstance(found, Bottleneck):
        return Bottleneck(found.side, np.sort(order[found.nodes]))
    back = np.argsort(order)
    return Blocks(found.block[back], found.targets[back], found.forced)


def _smallest_bottleneck(network: Network, m: int, lack: Floats) -> Bottleneck:
    """All that the worst-served row can reach, or the worst-served column if that is less."""
    start, other, entry, flow, _ = network
    causes, nodes = [], len(lack)
    for side, unmet in (("rows", lack), ("cols", -lack)):
        if unmet.max() > 0:
            distance, queue = np.full(nodes, -1, np.int32), np.full(nodes, unmet.argmax(), np.int32)
            distance[queue[0]] = 0
            _search(start, other, entry, flow, m, side == "cols", distance, queue, 1, np.zeros(nodes), 1)
            causes.append(Bottleneck(side, np.flatnonzero(distance >= 0)))
    return min(causes, key=lambda cause: len(cause.nodes))


@kernel
def _greedy_network(row_start: Ints, column: Ints, sums: Floats) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """The arcs, with each row poured into its leftmost columns: already a maximum flow in a band."""
    m, nodes, count = len(row_start) - 1, len(sums), len(column)
    start, free = np.empty(nodes + 1, np.int32), np.empty(nodes, np.int32)
    other, entry = np.empty(2 * count, np.int32), np.empty(2 * count, np.int32)
    flow, unmet = np.empty(count), np.empty(nodes)
    for v in range(nodes):
        free[v] = 0
        unmet[v] = sums[v] if v < m else -sums[v]
    for e in range(count):
        other[e], entry[e], flow[e] = m + column[e], e, 0.0
        free[np.uint32(m + column[e])] += 1
    start[0] = 0
    for v in range(nodes):
        start[v + 1] = row_start[v + 1] if v < m else start[v] + free[v]
        free[v] = start[v]
    for i in range(m):
        left = unmet[i]
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            w = np.uint32(other[e])
            arc = np.uint32(free[w])
            other[arc], entry[arc] = i, e
            free[w] += 1
            if left > 0.0 and unmet[w] < 0.0:
                amount = left if left < -unmet[w] else -unmet[w]
                flow[e] = amount
                left -= amount
                unmet[w] += amount
        unmet[i] = left
    return start, other, entry, flow, unmet


@kernel
def _search(
    start: Ints,
    other: Ints,
    entry: Ints,
    flow: Floats,
    m: int,
    forward: bool,
    distance: Ints,
    queue: Ints,
    tail: Index,
    surplus: Floats,
    wanted: Index,
) -> int:
    """Breadth first from the queue, against the arcs, until `wanted` nodes with a surplus are found.

    If `forward`, an arc from a row is always open and one from a column is open if it has flow to take back.
    Otherwise it is the other way round. Returns how many were found.
    """
    head = found = 0
    while head < tail and found < wanted:
        v = queue[head]
        head += 1
        always_open = (v < m) != forward
        for arc in range(np.uint32(start[v]), np.uint32(start[v + 1])):
            if always_open or flow[np.uint32(entry[arc])] > 0.0:
                w = np.uint32(other[arc])
                if distance[w] < 0:
                    distance[w] = distance[v] + 1
                    queue[tail] = w
                    tail += 1
                    found += surplus[w] > 0.0
    return found


@kernel
def _drain(
    start: Ints,
    other: Ints,
    entry: Ints,
    flow: Floats,
    unmet: Floats,
    sums: Floats,
    m: int,
    sign: float,
    allowance: float,
) -> bool:
    """Change the flow until sign * unmet <= allowance * sums at every node, by Dinic's method if it can."""
    nodes, forward = len(sums), sign > 0.0
    surplus = np.empty(nodes)
    distance, path, current = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    while True:
        sinks = sources = np.int64(0)
        for v in range(nodes):
            surplus[v] = sign * unmet[v] - allowance * sums[v]
            distance[v], current[v] = -1, start[v]
            if abs(surplus[v]) <= _ROUNDING * sums[v]:
                surplus[v] = 0.0
            elif surplus[v] > 0.0:
                sources += 1
            else:
                distance[v], path[sinks] = 0, v
                sinks += 1
        if _search(start, other, entry, flow, m, forward, distance, path, sinks, surplus, sources) == 0:
            return sources == 0

        for source in range(nodes):
            depth, path[0] = 0, source
            while surplus[source] > 0.0 and distance[source] > 0:
                v = path[depth]
                if surplus[v] < 0.0:
                    amount = surplus[source] if surplus[source] < -surplus[v] else -surplus[v]
                    for k in range(depth):
                        carried = flow[entry[current[path[k]]]]
                        if (path[k] < m) != forward and carried < amount:
                            amount = carried
                    for k in range(depth):
                        flow[entry[current[path[k]]]] += amount if (path[k] < m) == forward else -amount
                    surplus[source] -= amount
                    surplus[v] += amount
                    unmet[source] -= sign * amount
                    unmet[v] += sign * amount
                    depth = 0
                    continue
                always_open, nearer = (v < m) == forward, distance[v] - 1
                arc, end = current[v], start[v + 1] if nearer >= 0 else 0
                while arc < end and not (
                    (always_open or flow[np.uint32(entry[np.uint32(arc)])] > 0.0)
                    and distance[np.uint32(other[np.uint32(arc)])] == nearer
                ):
                    arc += 1
                current[v] = arc
                if arc < end:
                    depth += 1
                    path[depth] = other[arc]
                else:
                    distance[v] = -1  # a dead end for the rest of this phase
                    depth -= 1


@kernel
def _components(
    start: Ints, other: Ints, entry: Ints, flow: Floats, unmet: Floats, sums: Floats, m: int
) -> tuple[Ints, Floats, int]:
    """Tarjan's algorithm on the residual graph, without recursion."""
    nodes = len(sums)
    order, low, current = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    block, path, waiting = np.empty(nodes, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    targets = np.empty(nodes)
    for v in range(nodes):
        order[v], current[v] = -1, start[v]
        targets[v] = sums[v] - unmet[v] if v < m else sums[v] + unmet[v]
    seen = height = blocks = 0
    for root in range(nodes):
        depth, path[0] = (0 if order[root] < 0 else -1), root
        while depth >= 0:
            v = path[depth]
            if order[v] < 0:
                order[v], low[v], waiting[height] = seen, seen, v
                seen += 1
                height += 1
            lowest, descended = low[v], False
            for arc in range(np.uint32(current[v]), np.uint32(start[v + 1])):
                w = np.uint32(other[arc])
                if v >= m:
                    carried = flow[np.uint32(entry[arc])]
                    if carried == 0.0 or (
                        carried <= NEGLIGIBLE * sums[v] and carried <= NEGLIGIBLE * sums[w]
                    ):
                        continue
                if order[w] < 0:
                    current[v], path[depth + 1], descended = arc, w, True
                    break
                lowest = low[w] if low[w] < lowest else lowest
            low[v] = lowest
            depth += 1 if descended else -1
            if not descended and lowest == order[v]:
                blocks += 1
                while low[v] < nodes:
                    height -= 1
                    block[waiting[height]], low[waiting[height]] = blocks, nodes

    forced = 0
    for i in range(m if blocks > 1 else 0):
        for e in range(np.uint32(start[i]), np.uint32(start[i + 1])):
            w = np.uint32(other[e])
            if block[w] != block[i]:
                forced += 1
                targets[i] -= flow[e]
                targets[w] -= flow[e]
    return block, targets, forced
