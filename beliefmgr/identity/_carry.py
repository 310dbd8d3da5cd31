"""Compiled movement of belief between many columns at once."""

import numpy as np

from .._compiled import kernel
from ._entries import BELOW, END, FIRST, LIVE, ROW, UNCHANGED, Floats, Ints, replace_column


@kernel
def blend(
    links: Ints,
    values: Floats,
    columns: Ints,
    scratch: Floats,
    ends: Ints,
    sources: Ints,
    weights: Floats,
    floor: float,
) -> tuple[Ints, Floats, Ints]:
    """Weighted sums of columns, end to end. Sum k takes the sources up to `ends[k]`."""
    most = 0
    for column in sources:
        entry = columns[column, FIRST]
        while entry != END:
            most += 1
            entry = links[entry, BELOW]
    new_rows, new_values, stops = np.empty(most, np.int64), np.empty(most), np.empty(len(ends), np.int64)
    size = start = 0
    for k in range(len(ends)):
        found = size
        for term in range(start, ends[k]):
            entry = columns[sources[term], FIRST]
            while entry != END:
                row, more = links[entry, ROW], weights[term] * values[entry]
                if scratch[row] == 0 and more > 0:
                    new_rows[found] = row
                    found += 1
                scratch[row] += more
                entry = links[entry, BELOW]
        for row in new_rows[size:found]:
            if scratch[row] > floor:
                new_rows[size], new_values[size] = row, scratch[row]
                size += 1
            scratch[row] = 0.0
        stops[k], start = size, ends[k]
    return new_rows[:size], new_values[:size], stops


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
) -> tuple[Ints, float]:
    """Write what `blend` made. Returns the live columns that changed and the named mass that they gained."""
    changed = np.empty(len(chosen), np.int64)
    changes, gained, start = 0, 0.0, 0
    for k in range(len(chosen)):
        column, stop = chosen[k], stops[k]
        largest, more = replace_column(
            links,
            values,
            rows,
            columns,
            spare,
            column,
            new_rows[start:],
            new_values[start:],
            stop - start,
            widest,
            scratch,
        )
        start = stop
        if columns[column, LIVE]:
            gained += more
            if largest > UNCHANGED:
                changed[changes] = column
                changes += 1
    return changed[:changes], gained
