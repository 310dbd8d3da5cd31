"""Which columns a sighting can move enough to matter.

What a row gains or loses at the observed column must be made good along the row, and from there on like a
current through a network whose conductances are the beliefs. Columns join in order of the current they
receive, which estimates how far their beliefs would move in the full projection.
"""

import numpy as np

from ..._compiled import kernel, leaf, part
from ._entries import BELOW, COLUMN, END, FIRST, MARK, RIGHT, ROUNDING, ROW, Arrays, Floats, Ints, heights

NEEDED = 1e6  # more than any real current: marks a column without which the sums cannot be met
MOST_NEEDED = 3  # times `reach`: past this many columns, even needed ones only give way (see `give_way`)
LARGEST_BLOCK = 250_000  # cells, which take some tens of milliseconds to project
EVERYWHERE = 1 << 30  # a reach
TRICKLE = 0.01  # of the smallest shift: a current below this is not followed


@kernel
def neighbourhood(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    origin: int,
    members: Ints,
    prior: Floats,
    posterior: Floats,
    smallest_shift: float,
    reach: int,
) -> Ints:
    """`origin`, then the columns that feel it going from `prior` to `posterior` on the rows `members`."""
    found, current = np.empty(len(columns), np.int64), np.empty(len(columns))  # `current` is by column
    # A row is followed many times, so its entries are first laid end to end, after a head (row, stop).
    places, beliefs = np.empty(len(values) + 2 * len(rows), np.int64), np.empty(len(values) + 2 * len(rows))
    matrix, search = (links, values, rows, columns), (found, current, places, beliefs)
    found[0], current[origin], columns[origin, MARK] = origin, 0.0, 0
    count, size = 1, 0
    for i in range(len(members)):
        gain, start = posterior[i] - prior[i], size + 2
        share = min(abs(gain) / max(1.0 - prior[i], ROUNDING), 1e3)
        count, size = _lay_out(matrix, search, members[i], count, size)
        # A row that gains must give up as much elsewhere, so its larger entries have to take part.
        too_large = (1.0 - posterior[i]) / (4 * (size - start) + 1)
        for n in range(start, size):
            needed = beliefs[n] > too_large and gain > beliefs[n] * 1e-3
            current[places[n]] += share * beliefs[n] + NEEDED * needed
    taken, visits = 1, 0
    while taken < count:
        best, most = taken, current[found[taken]]
        for k in range(taken + 1, count):
            if current[found[k]] > most:
                best, most = k, current[found[k]]
        if taken >= MOST_NEEDED * reach or (most < NEEDED and (most < smallest_shift or taken >= reach)):
            break
        found[taken], found[best] = found[best], found[taken]
        conductance, entry = 1.0, columns[found[taken], FIRST]
        while entry > END:
            conductance -= values[entry] * values[entry]
            entry = links[entry, BELOW]
        voltage = min(most % NEEDED / max(conductance, ROUNDING), 10.0)
        entry = columns[found[taken], FIRST] if visits < _budget(reach) else END
        while entry > END and voltage * values[entry] >= TRICKLE * smallest_shift:
            row, flow = links[entry, ROW], voltage * values[entry]
            if rows[row, MARK] == END:
                count, size = _lay_out(matrix, search, row, count, size)
            start, stop = rows[row, MARK] + 2, places[rows[row, MARK] + 1]
            for n in range(start, stop):
                current[places[n]] += flow * beliefs[n]
            entry, visits = links[entry, BELOW], visits + stop - start
        taken += 1
    for k in range(count):
        columns[found[k], MARK] = END
    head = 0
    while head < size:
        rows[places[head], MARK], head = END, places[head + 1]
    return found[:taken].copy()


@leaf
def _lay_out(
    matrix: Arrays, search: tuple[Ints, Floats, Ints, Floats], row: int, count: int, size: int
) -> tuple[int, int]:
    """Add a row to the `size` places, and its new columns to the `count` found. Returns both numbers."""
    (links, values, rows, columns), (found, current, places, beliefs) = matrix, search
    rows[row, MARK], entry, stop = size, rows[row, FIRST], size + 2
    while entry > END:
        column = links[entry, COLUMN]
        if columns[column, MARK] == END:
            found[count], current[column], columns[column, MARK] = column, 0.0, count
            count += 1
        places[stop], beliefs[stop] = column, values[entry]
        entry, stop = links[entry, RIGHT], stop + 1
    places[size], places[size + 1] = row, stop
    return count, stop


@part
def connected(links: Ints, rows: Ints, columns: Ints, origins: Ints, wanted: Ints) -> Ints:
    """`origins`, then every column that a chain of entries joins to them or to the rows `wanted`."""
    found, lines = np.empty(len(columns), np.int64), np.empty(len(rows), np.int64)
    count, height, columns_done, rows_done = len(origins), len(wanted), 0, 0
    for k in range(count):
        found[k], columns[origins[k], MARK] = origins[k], k
    for i in range(height):
        lines[i], rows[wanted[i], MARK] = wanted[i], i
    most = count  # in a crowd, the first few rows find them all
    for column in range(len(columns)):
        most += columns[column, FIRST] != END and columns[column, MARK] == END
    while count < most and (columns_done < count or rows_done < height):
        if rows_done < height:
            entry, rows_done = rows[lines[rows_done], FIRST], rows_done + 1
            while entry > END:
                column, entry = links[entry, COLUMN], links[entry, RIGHT]
                if columns[column, MARK] == END:
                    found[count], columns[column, MARK], count = column, count, count + 1
        else:
            entry, columns_done = columns[found[columns_done], FIRST], columns_done + 1
            while entry > END:
                row, entry = links[entry, ROW], links[entry, BELOW]
                if rows[row, MARK] == END:
                    lines[height], rows[row, MARK], height = row, height, height + 1
    for k in range(count):
        columns[found[k], MARK] = END
    for i in range(height):
        rows[lines[i], MARK] = END
    return found[:count]


@leaf
def _budget(reach: int) -> float:
    """Of cells to project, and of entries to look at in finding them."""
    return max(LARGEST_BLOCK, 4.0 * reach * reach)


@kernel
def within_budget(links: Ints, rows: Ints, columns: Ints, chosen: Ints, least: int, reach: int) -> Ints:
    """The first of the chosen columns, `least` or more, whose block is small enough to project."""
    tall, count = heights(links, rows, columns, chosen, chosen[:0]), len(chosen)
    while count > least and count * tall[count - 1] > _budget(reach):
        count -= 1
    return chosen[:count]
