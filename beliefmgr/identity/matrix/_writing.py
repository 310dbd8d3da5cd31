"""Compiled ways to replace columns of a belief matrix."""

import numpy as np

from ..._compiled import kernel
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
    NEXT_FREE,
    RIGHT,
    ROW,
    UNCHANGED,
    Floats,
    Ints,
)

NOTABLE = 0.01  # a change that is worth telling of
TELLING_LOSS = 0.9  # so that in an exchange it is the gain that is told


@kernel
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
    while entry != END:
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
) -> tuple[Ints, Floats, float]:
    """Replace the `chosen` columns by entries that lie end to end, each column's up to its stop.

    Returns the live columns that changed, (column, row, before, after) for each that changed notably, and the
    named mass that live columns gained.
    """
    changed, shifts = np.empty(len(chosen), np.int64), np.empty((len(chosen), 4))
    changes, notable, gained, start = 0, 0, 0.0, 0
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
                changed[changes] = column
                changes += 1
            if largest >= NOTABLE:
                shifts[notable, 0], shifts[notable, 1] = column, row
                shifts[notable, 2], shifts[notable, 3] = before, after
                notable += 1
    return changed[:changes], shifts[:notable], gained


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
) -> tuple[Ints, Floats, float]:
    """`store` a block, less its entries up to `floor`."""
    new_rows, new_values = (
        np.empty(len(members) * len(chosen), np.int64),
        np.empty(len(members) * len(chosen)),
    )
    stops, size = np.empty(len(chosen), np.int64), 0
    for k in range(len(chosen)):
        for i in range(len(members)):
            if block[i, k] > floor:
                new_rows[size], new_values[size] = members[i], block[i, k]
                size += 1
        stops[k] = size
    return store(links, values, rows, columns, spare, scratch, chosen, new_rows, new_values, stops, widest)
