"""Which columns a sighting can move enough to matter.

What a row gains or loses at the observed column must be made good along the row, and from there on like a
current through a network whose conductances are the beliefs. Columns join in order of the current they
receive, which estimates how far their beliefs would move in the full projection.
"""

import numpy as np

from ..._compiled import kernel, leaf
from ._entries import BELOW, COLUMN, END, FIRST, MARK, RIGHT, ROUNDING, ROW, Floats, Ints, heights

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
    found, current = np.empty(len(columns), np.int64), np.empty(len(columns))
    found[0], current[0], columns[origin, MARK] = origin, 0.0, 0
    count = 1
    for i in range(len(members)):
        gain = posterior[i] - prior[i]
        share = min(abs(gain) / max(1.0 - prior[i], ROUNDING), 1e3)
        width, entry = 0, rows[members[i], FIRST]
        while entry != END:
            width += 1
            entry = links[entry, RIGHT]
        # A row that gains must give up as much elsewhere, so its larger entries have to take part.
        too_large = (1.0 - posterior[i]) / (4 * width + 1)
        entry = rows[members[i], FIRST]
        while entry != END:
            column, value = links[entry, COLUMN], values[entry]
            if columns[column, MARK] == END:
                found[count], current[count], columns[column, MARK] = column, 0.0, count
                count += 1
            needed = value > too_large and gain > value * 1e-3
            current[columns[column, MARK]] += share * value + NEEDED * needed
            entry = links[entry, RIGHT]
    taken, visits = 1, 0
    while taken < count:
        best = taken
        for k in range(taken + 1, count):
            if current[k] > current[best]:
                best = k
        if taken >= MOST_NEEDED * reach or (
            current[best] < NEEDED and (current[best] < smallest_shift or taken >= reach)
        ):
            break
        found[taken], found[best] = found[best], found[taken]
        current[taken], current[best] = current[best], current[taken]
        columns[found[taken], MARK], columns[found[best], MARK] = taken, best
        conductance, entry = 1.0, columns[found[taken], FIRST]
        while entry != END:
            conductance -= values[entry] * values[entry]
            entry = links[entry, BELOW]
        voltage = min(current[taken] % NEEDED / max(conductance, ROUNDING), 10.0)
        entry = columns[found[taken], FIRST] if visits < _budget(reach) else END
        while entry != END and voltage * values[entry] >= TRICKLE * smallest_shift:
            onward = rows[links[entry, ROW], FIRST]
            while onward != END:
                column = links[onward, COLUMN]
                if columns[column, MARK] == END:
                    found[count], current[count], columns[column, MARK] = column, 0.0, count
                    count += 1
                current[columns[column, MARK]] += voltage * values[entry] * values[onward]
                onward, visits = links[onward, RIGHT], visits + 1
            entry = links[entry, BELOW]
        taken += 1
    for k in range(count):
        columns[found[k], MARK] = END
    return found[:taken].copy()


@kernel
def connected(links: Ints, rows: Ints, columns: Ints, origins: Ints, wanted: Ints) -> Ints:
    """`origins`, then every column that a chain of entries joins to them or to the rows `wanted`."""
    found, lines = np.empty(len(columns), np.int64), np.empty(len(rows), np.int64)
    count, height, columns_done, rows_done = len(origins), len(wanted), 0, 0
    for k in range(count):
        found[k], columns[origins[k], MARK] = origins[k], k
    for i in range(height):
        lines[i], rows[wanted[i], MARK] = wanted[i], i
    while columns_done < count or rows_done < height:
        if rows_done < height:
            entry, rows_done = rows[lines[rows_done], FIRST], rows_done + 1
            while entry != END:
                column, entry = links[entry, COLUMN], links[entry, RIGHT]
                if columns[column, MARK] == END:
                    found[count], columns[column, MARK], count = column, count, count + 1
        else:
            entry, columns_done = columns[found[columns_done], FIRST], columns_done + 1
            while entry != END:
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
