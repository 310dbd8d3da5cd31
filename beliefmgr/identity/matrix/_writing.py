"""Compiled ways to replace columns of a belief matrix."""

import numpy as np

from ..._compiled import kernel, leaf
from ._entries import (
    BELOW,
    COLUMN,
    EMPTIED,
    END,
    FIRST,
    FREE_COUNT,
    KEPT,
    LAST_EMPTIED,
    LEFT,
    LIVE,
    MARK,
    NEXT_FREE,
    RIGHT,
    ROW,
    UNCHANGED,
    Floats,
    Ints,
)

NOTABLE = 0.01  # a change that is worth telling of
TELLING_LOSS = 0.9  # so that in an exchange it is the gain that is told


@leaf
def replace_column(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    column: int,
    new_rows: Ints,
    new_values: Floats,
    widest: int,
) -> tuple[float, float, int, float, float]:
    """Give a column the `widest` largest of the new entries, largest first.

    Returns the largest change to an entry, the change to their sum, and the row to tell of with its value
    before and after. `scratch` has a zero for each row.
    """
    for k in range(1, len(new_rows)):  # insertion sort: entries mostly come in the column's old order
        row, value, place = new_rows[k], new_values[k], k
        while place > 0 and new_values[place - 1] < value:
            new_rows[place], new_values[place] = new_rows[place - 1], new_values[place - 1]
            place -= 1
        new_rows[place], new_values[place] = row, value
    count = min(len(new_rows), widest)
    for k in range(count):
        scratch[new_rows[k]] = new_values[k]
    largest = gained = told = before = after = 0.0
    teller = END
    entry = columns[column, FIRST]
    while entry > END:
        row, below = links[entry, ROW], links[entry, BELOW]
        change = scratch[row] - values[entry]
        largest, gained = max(largest, abs(change)), gained + change
        if max(change, -TELLING_LOSS * change) > told:
            teller, told, before, after = (
                row,
                max(change, -TELLING_LOSS * change),
                values[entry],
                scratch[row],
            )
        if scratch[row] > 0:
            values[entry] = scratch[row]
            scratch[row] = 0.0
            rows[row, KEPT] = entry
        else:
            left, right = links[entry, LEFT], links[entry, RIGHT]
            if left == END:
                rows[row, FIRST] = right
            else:
                links[left, RIGHT] = right
            if right != END:
                links[right, LEFT] = left
            if rows[row, FIRST] == END and rows[row, EMPTIED] == END:
                rows[row, EMPTIED] = spare[LAST_EMPTIED] + 2  # so that no link reads as END
                spare[LAST_EMPTIED] = row
            links[entry, BELOW] = spare[NEXT_FREE]
            spare[NEXT_FREE] = entry
            spare[FREE_COUNT] += 1
        entry = below
    first = END
    for k in range(count - 1, -1, -1):
        row = new_rows[k]
        entry = rows[row, KEPT]
        rows[row, KEPT] = END
        if entry == END:
            entry, right = spare[NEXT_FREE], rows[row, FIRST]
            spare[NEXT_FREE] = links[entry, BELOW]
            spare[FREE_COUNT] -= 1
            links[entry, ROW], links[entry, COLUMN] = row, column
            links[entry, LEFT], links[entry, RIGHT] = END, right
            if right != END:
                links[right, LEFT] = entry
            rows[row, FIRST] = entry
            values[entry] = new_values[k]
            largest, gained = max(largest, new_values[k]), gained + new_values[k]
            if new_values[k] > told:
                teller, told, before, after = row, new_values[k], 0.0, new_values[k]
            scratch[row] = 0.0
        links[entry, BELOW] = first
        first = entry
    columns[column, FIRST] = first
    return largest, gained, teller, before, after


@kernel
def store(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    chosen: Ints,
    new_rows: Ints,
    new_values: Floats,
    stops: Ints,
    widest: int,
) -> tuple[Floats, float]:
    """Replace the `chosen` columns by entries that lie end to end, each column's up to its stop.

    Returns (column, row, before, after) for each live column that changed, with the row END unless it did so
    notably, and the named mass that live columns gained.
    """
    changes, count, gained, start = np.empty((len(chosen), 4)), 0, 0.0, 0
    for k in range(len(chosen)):
        column, stop = chosen[k], stops[k]
        largest, more, row, before, after = replace_column(
            links,
            values,
            rows,
            columns,
            spare,
            scratch,
            column,
            new_rows[start:stop],
            new_values[start:stop],
            widest,
        )
        start = stop
        if columns[column, LIVE]:
            gained += more
            if largest > UNCHANGED:
                changes[count, 0], changes[count, 1] = column, row if largest >= NOTABLE else END
                changes[count, 2], changes[count, 3] = before, after
                count += 1
    return changes[:count], gained


@kernel
def scatter(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    members: Ints,
    chosen: Ints,
    block: Floats,
    floor: float,
    widest: int,
) -> tuple[Floats, float]:
    """`store` a block, less its entries up to `floor`."""
    new_rows, new_values = np.empty(block.size + 1, np.int64), np.empty(block.size + 1)
    stops, taken, size = np.empty(len(chosen), np.int64), np.empty(len(members), np.int64), 0
    for i in range(len(members)):
        rows[members[i], MARK], taken[i] = i, END
    for k in range(len(chosen)):
        entry = columns[chosen[k], FIRST]
        while entry > END:  # in the column's old order, which leaves little to sort
            i, entry = rows[links[entry, ROW], MARK], links[entry, BELOW]
            if i != END:
                new_rows[size], new_values[size], taken[i] = members[i], block[i, k], k
                size += block[i, k] > floor
        for i in range(len(members)):
            if taken[i] != k and block[i, k] > floor:
                new_rows[size], new_values[size] = members[i], block[i, k]
                size += 1
        stops[k] = size
    for row in members:
        rows[row, MARK] = END
    return store(links, values, rows, columns, spare, scratch, chosen, new_rows, new_values, stops, widest)
