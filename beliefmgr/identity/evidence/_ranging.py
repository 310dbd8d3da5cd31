"""Compiled arithmetic of a read at a place: its likelihood on each column, and what it teaches its source."""

import numpy as np

from ..._compiled import kernel, part
from ..matrix import COLUMN, END, FIRST, LIVE, RIGHT, Arrays, Floats, Ints
from ..motion import WAYS, Motion, Records, arrivals
from .sources import SHAPES, WRONG, density, learn_range, shape_weight

# Set on docs/figures.md's recordings, against an even spread over the radius.
UNTRACKED = 0.01  # the likelihood of an object that is on no track, and the least of a read that is wrong
LOST = 0.1  # how much a lost track's last place counts
FROM_AFAR = 0.1  # of the odds that an object came from anywhere: far from its track, a misread is likelier
FEWEST_NAMES = 4  # that a misread may give
LIKELIHOOD, SURPRISE = SHAPES, SHAPES + 1  # the rows of a table after each shape's part of the likelihood


@kernel
def tabulate(
    matrix: Arrays,
    motion: Motion,
    sources: Records,
    slot: int,
    row: int,
    near: Ints,
    squared: Floats,
    read: tuple[float, float, float, float],
    census: tuple[int, float],
    surprise: float,
    most: int,
) -> tuple[Ints, Floats]:
    """The `near` columns and the identity's `most` likeliest others, with a table that has two more columns.

    Those are for any other live column and for no track. `read` is the radius, the confidence, the wait since
    the identity's last read, and the power with which this one counts.
    """
    radius, confidence, wait, power = read
    columns = _with_holders(matrix, near, row, most)
    count, ways = len(columns), np.empty(WAYS)
    table = np.zeros((SHAPES + 2, count + 2))
    crowd = 0.0  # how well the place suits the live tracks. A misread is of any of them, under any other name
    for shape in range(SHAPES):
        weight = shape_weight(sources[slot], shape, confidence, surprise > 0)
        for k in range(count + 2):
            live = k == count or (k < count and matrix[3][columns[k], LIVE] == 1)
            value = 0.0 if live else UNTRACKED
            if shape == WRONG:  # the last shape
                value = max(UNTRACKED, crowd / max(census[0], FEWEST_NAMES))
            elif k < len(near):
                value += density(shape, squared[k] / radius**2) * (1.0 if live else LOST)
                crowd += weight * value * live
            table[shape, k] = weight * value
            table[LIKELIHOOD, k] += weight * value
    for k in range(count + 2):
        table[LIKELIHOOD, k] **= power
        if surprise and k < len(near) and matrix[3][near[k], LIVE]:
            came = arrivals(motion, matrix, row, near[k], wait, census[0], census[1], ways)
            came -= (1 - FROM_AFAR) * ways[-1]
            table[SURPRISE, k] = min(surprise / census[0] + came, 1.0)
    table[SURPRISE, count] = surprise if len(motion[0]) else 0.0
    return columns, table


@part
def _with_holders(matrix: Arrays, near: Ints, row: int, most: int) -> Ints:
    links, values, rows, heads = matrix
    most = min(most, len(heads))
    holders, masses, count = np.empty(most + 1, np.int64), np.empty(most + 1), 0
    entry = END if row == END else rows[row, FIRST]
    while entry > END:
        rank, count = count, min(count + 1, most)
        while rank > 0 and masses[rank - 1] < values[entry]:
            holders[rank], masses[rank] = holders[rank - 1], masses[rank - 1]
            rank -= 1
        holders[rank], masses[rank], entry = links[entry, COLUMN], values[entry], links[entry, RIGHT]
    columns, size = np.empty(len(near) + count + 1, np.int64), len(near)
    for k in range(len(near)):
        columns[k] = near[k]
    for column in holders[:count]:
        is_new = True
        for other in near:
            is_new &= other != column
        columns[size], size = column, size + is_new
    return columns[:size]


@kernel
def learn(
    sources: Records,
    slot: int,
    heads: Ints,
    near: Ints,
    squared: Floats,
    radius: float,
    table: Floats,
    posterior: Floats,
) -> bool:
    """`posterior` starts with the identity's belief on the table's columns. Was a live track in range?"""
    count, shares = table.shape[1] - 2, np.zeros(SHAPES)
    untracked, inside, in_range = 1.0, 0.0, False
    for k in range(count + 1):
        place, belief = (k, posterior[k]) if k < count else (count + 1, max(untracked, 0.0))
        total, untracked = 0.0, untracked - belief
        for shape in range(SHAPES):
            total += table[shape, place]
        for shape in range(SHAPES):
            shares[shape] += belief * table[shape, place] / max(total, 1e-300)
        if k < len(near) and squared[k] <= radius**2:
            inside, in_range = inside + belief, in_range or heads[near[k], LIVE] == 1
    learn_range(sources[slot], shares, inside)
    return in_range


@kernel
def learn_misread(sources: Records, slot: int) -> None:
    shares = np.zeros(SHAPES)
    shares[WRONG] = 1.0
    learn_range(sources[slot], shares, 0.0)
