"""Which points are nearest to which, by a k-d tree that is an ordering of the points.

A node is a range of that order, halved at its middle. Up to `LEAF` points the tree is one plain scan.
"""

import numpy as np

from ..._compiled import kernel, leaf
from ..matrix import Floats, Ints

LEAF = 16  # points; from 8 to 32 the searches take about as long
DEEPEST = 64

Tree = tuple[Floats, Ints, Ints, Floats]  # the points, their order, and by a node's middle its axis and cut


@kernel
def tree_of(points: Floats) -> Tree:
    count = len(points)
    order, axes, cuts = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    for k in range(count):
        order[k] = k
    starts, stops, waiting = np.empty(DEEPEST, np.int64), np.empty(DEEPEST, np.int64), 1
    starts[0], stops[0] = 0, count
    while waiting:
        waiting -= 1
        start, stop = starts[waiting], stops[waiting]
        if stop - start > LEAF:
            middle = (start + stop) // 2
            axes[middle] = _halve(points, order, start, stop)
            cuts[middle] = points[order[middle], axes[middle]]
            stops[waiting], starts[waiting + 1], stops[waiting + 1] = middle, middle, stop
            waiting += 2
    return points, order, axes, cuts


@leaf
def _halve(points: Floats, order: Ints, start: int, stop: int) -> int:
    """Put the lesser half along the widest axis first, by Hoare's selection. Returns that axis."""
    widest, axis = -1.0, 0
    for candidate in range(points.shape[1]):
        least, most = np.inf, -np.inf
        for k in range(start, stop):
            least, most = min(least, points[order[k], candidate]), max(most, points[order[k], candidate])
        if most - least > widest:
            widest, axis = most - least, candidate
    middle, low, high = (start + stop) // 2, start, stop - 1
    while low < high:
        pivot, left, right = points[order[middle], axis], low, high
        while left <= right:
            while points[order[left], axis] < pivot:
                left += 1
            while points[order[right], axis] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        low, high = left if right < middle else low, right if middle < left else high
    return axis


@kernel
def nearest(points: Floats, tree: Tree, most: int, within: float) -> Ints:
    """For each point, the tree's nearest under the squared distance `within`. A row is filled up with -1."""
    among, order, axes, cuts = tree
    found, distances = np.empty((len(points), most), np.int64), np.empty(most)
    starts, stops, gaps = np.empty(DEEPEST, np.int64), np.empty(DEEPEST, np.int64), np.empty(DEEPEST)
    for k in range(len(points)):
        for place in range(most):
            found[k, place], distances[place] = -1, within
        starts[0], stops[0], gaps[0], waiting, count = 0, len(order), 0.0, 1, 0
        while waiting:
            waiting -= 1
            start, stop = starts[waiting], stops[waiting]
            if gaps[waiting] >= distances[most - 1]:
                continue
            while stop - start > LEAF:  # go down the near side, and leave the far one for later
                middle = (start + stop) // 2
                gap = points[k, axes[middle]] - cuts[middle]
                starts[waiting], stops[waiting] = (middle, stop) if gap < 0 else (start, middle)
                start, stop = (start, middle) if gap < 0 else (middle, stop)
                gaps[waiting], waiting = gap * gap, waiting + 1
            for position in range(start, stop):
                other, distance = order[position], 0.0
                for axis in range(points.shape[1]):
                    distance += (points[k, axis] - among[other, axis]) ** 2
                if distance < distances[most - 1]:
                    place, count = min(count, most - 1), count + 1
                    while place > 0 and distances[place - 1] > distance:
                        found[k, place], distances[place] = found[k, place - 1], distances[place - 1]
                        place -= 1
                    found[k, place], distances[place] = other, distance
    return found
