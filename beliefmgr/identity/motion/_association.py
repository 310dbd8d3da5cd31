"""From the odds of pairs to the probabilities of who went where, with clusters solved as a whole.

Pairs join into clusters, strongest first, up to LARGEST_CLUSTER tracks. Within one, every permutation is
weighed exactly: P(a -> b) = w[a, b] * permanent(w without row a and column b) / permanent(w). Weaker pairs
that would overfill a cluster swap only so far as both their tracks stayed put.
"""

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints

LARGEST_CLUSTER = 7
WEAK = 0.01  # below these odds, cycles of three hardly count and a pair needs no cluster


def associate(count: int, first: Ints, second: Ints, odds: Floats, lean: Floats) -> tuple[Floats, Floats]:
    """For each pair, P(first -> second) and P(second -> first). What leaves a track equals what arrives."""
    forward, backward = np.sqrt(odds * lean), np.sqrt(odds / lean)
    # A lopsided pair has low odds, yet may be one side of a longer cycle.
    strength = np.maximum(odds, np.maximum(forward, backward) ** 2 * WEAK)
    order = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength > WEAK)]
    cluster, seat = _clusters(count, first, second, order)
    inside = cluster[first] == cluster[second]
    by_cluster = np.flatnonzero(inside)[np.argsort(cluster[first[inside]], kind="stable")]
    _solve_clusters(cluster, seat, first, second, by_cluster, forward, backward)

    stay = 1 - np.bincount(first, forward * inside, count) - np.bincount(second, backward * inside, count)
    loose = np.where(inside, 0.0, odds)
    rivals = np.bincount(first, loose, count) + np.bincount(second, loose, count)
    share = loose / (1 + rivals[first] + rivals[second] - loose) * (stay[first] * stay[second]).clip(0)
    return np.where(inside, forward, share), np.where(inside, backward, share)


@kernel
def _clusters(count: int, first: Ints, second: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Each track's cluster, and its number within it."""
    cluster, seat = np.empty(count, np.int64), np.empty(count, np.int64)
    size, members = np.empty(count, np.int64), np.empty((count, LARGEST_CLUSTER), np.int64)
    for track in range(count):
        cluster[track], seat[track], size[track], members[track, 0] = track, 0, 1, track
    for pair in order:
        a, b = cluster[first[pair]], cluster[second[pair]]
        if a != b and size[a] + size[b] <= LARGEST_CLUSTER:
            for k in range(size[b]):
                track = members[b, k]
                cluster[track], seat[track], members[a, size[a]] = a, size[a], track
                size[a] += 1
    return cluster, seat


@kernel
def _solve_clusters(
    cluster: Ints, seat: Ints, first: Ints, second: Ints, pairs: Ints, forward: Floats, backward: Floats
) -> None:
    """Turn the weights of `pairs`, which come cluster by cluster, into probabilities."""
    weights, sums = np.empty((LARGEST_CLUSTER, LARGEST_CLUSTER)), np.empty((LARGEST_CLUSTER, LARGEST_CLUSTER))
    # For a set of k seats: the weight of giving them to the first k tracks, and the rest to the others.
    before, after = np.empty(1 << LARGEST_CLUSTER), np.empty(1 << LARGEST_CLUSTER)
    filled = np.empty(1 << LARGEST_CLUSTER, np.int64)
    filled[0] = 0
    for seats in range(1, len(filled)):
        filled[seats] = filled[seats >> 1] + (seats & 1)
    start = 0
    while start < len(pairs):
        for a in range(LARGEST_CLUSTER):
            for b in range(LARGEST_CLUSTER):
                weights[a, b], sums[a, b] = a == b, 0.0
        stop, size = start, 0
        while stop < len(pairs) and cluster[first[pairs[stop]]] == cluster[first[pairs[start]]]:
            a, b = seat[first[pairs[stop]]], seat[second[pairs[stop]]]
            weights[a, b], weights[b, a] = forward[pairs[stop]], backward[pairs[stop]]
            size, stop = max(size, a + 1, b + 1), stop + 1
        everyone = (1 << size) - 1
        before[0] = after[everyone] = 1.0
        for seats in range(1, everyone + 1):
            before[seats] = 0.0
            for b in range(size):
                if seats >> b & 1:
                    before[seats] += before[seats ^ 1 << b] * weights[filled[seats] - 1, b]
        for seats in range(everyone - 1, -1, -1):
            after[seats] = 0.0
            for b in range(size):
                if not seats >> b & 1:
                    onward = weights[filled[seats], b] * after[seats | 1 << b]
                    after[seats] += onward
                    sums[filled[seats], b] += before[seats] * onward
        for pair in pairs[start:stop]:
            a, b = seat[first[pair]], seat[second[pair]]
            forward[pair], backward[pair] = sums[a, b] / after[0], sums[b, a] / after[0]
        start = stop
