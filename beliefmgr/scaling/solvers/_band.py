"""The Newton system of a pattern that can be ordered into a narrow band.

It is eliminated as in `_elimination`, without subtraction, but node by node in the band's order. Line v of
the factor holds the weights from node v to the nodes v + 1, v + 2 ... in cells[start[v]:start[v + 1]].
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._compiled import summing_kernel
from ..problem import Floats
from ._entries import Entries

Places = NDArray[np.intp]


def line_starts(entries: Entries, place: Places) -> Places:
    """Where each line of the factor starts, and at the end its size, if node v is eliminated at place[v]."""
    first, second = place[entries.row], place[entries.col]
    reach = np.arange(len(place))
    np.maximum.at(reach, np.minimum(first, second), np.maximum(first, second))
    return np.append(0, np.cumsum(np.maximum.accumulate(reach) - np.arange(len(place))))


class BandSystem:
    def __init__(self, entries: Entries, noise: float, place: Places, start: Places) -> None:
        first, second = place[entries.row], place[entries.col]
        self.slots = start[np.minimum(first, second)] + abs(first - second) - 1
        self.place, self.order, self.start, self.noise = place, np.argsort(place), start, noise
        self.sign = np.where(self.order < entries.m, -1.0, 1.0)
        self.cells, self.inverse = np.empty(start[-1]), np.empty(len(place))

    def __call__(self, weights: Floats, sums: Floats) -> Callable[[Floats], Floats]:
        self.cells.fill(0.0)
        self.cells[self.slots] = weights
        _factorise(self.start, self.cells, self.noise * sums[self.order], self.inverse)
        return self._solve

    def _solve(self, wanted: Floats) -> Floats:
        values = wanted[self.order] * self.sign
        _substitute(self.start, self.cells, self.inverse, values)
        return (values * self.sign)[self.place]


@summing_kernel
def _factorise(start: Places, cells: Floats, leak: Floats, inverse: Floats) -> None:
    for v in range(len(leak)):
        pivot, end = leak[v], start[v + 1]
        for cell in range(np.uint64(start[v]), np.uint64(end)):
            pivot += cells[cell]
        inverse[v] = 1.0 / pivot if pivot > 1e-307 else 0.0
        for k in range(end - start[v]):
            share = cells[start[v] + k] * inverse[v]
            if share != 0.0:
                leak[v + 1 + k] += share * leak[v]
                source, target = np.uint64(start[v] + k + 1), np.uint64(start[v + 1 + k])
                for step in range(np.uint64(end) - source):
                    cells[target + step] += share * cells[source + step]


@summing_kernel
def _substitute(start: Places, cells: Floats, inverse: Floats, values: Floats) -> None:
    for v in range(len(values)):
        share, line, later = values[v] * inverse[v], np.uint64(start[v]), np.uint64(v + 1)
        for k in range(np.uint64(start[v + 1]) - line):
            values[later + k] += share * cells[line + k]
    for v in range(len(values) - 1, -1, -1):
        total, line, later = values[v], np.uint64(start[v]), np.uint64(v + 1)
        for k in range(np.uint64(start[v + 1]) - line):
            total += cells[line + k] * values[later + k]
        values[v] = total * inverse[v]
