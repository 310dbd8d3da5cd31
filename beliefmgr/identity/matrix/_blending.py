"""Compiled ways to make new columns from the present ones, at a cost that follows their entries."""

import numpy as np

from ..._compiled import kernel, leaf, part
from ._entries import BELOW, COLUMN, END, FIRST, FREE_COUNT, MARK, RIGHT, ROW, UNCHANGED, Floats, Ints
from ._writing import store

SPARED = -2  # a column's MARK


@part
def blend(
    links: Ints,
    values: Floats,
    columns: Ints,
    scratch: Floats,
    ends: Ints,
    sources: Ints,
    weights: Floats,
    floor: float,
    widest: int,
) -> tuple[Ints, Floats, Ints]:
    """Weighted sums of columns, end to end, each with its `widest` largest entries.

    Sum k takes the sources up to `ends[k]`. A weight that rounding has made negative counts as 0.
    """
    most = longest = start = 0
    for stop in ends:
        entries = 0
        for column in sources[start:stop]:
            entry = columns[column, FIRST]
            while entry > END:
                entries += 1
                entry = links[entry, BELOW]
        most, start = most + min(entries, widest), stop
        longest = max(longest, min(entries, len(scratch)))
    new_rows, new_values = np.empty(most + longest, np.int64), np.empty(most)
    stops = np.empty(len(ends), np.int64)
    size = start = 0
    for k in range(len(ends)):
        found = size
        for term in range(start, ends[k]):
            entry = columns[sources[term], FIRST]
            while entry > END:
                row, more = links[entry, ROW], weights[term] * values[entry]
                if more > 0:
                    if scratch[row] == 0:
                        new_rows[found] = row
                        found += 1
                    scratch[row] += more
                entry = links[entry, BELOW]
        least, full = _cut_off(scratch, new_rows[size:found], floor, widest), size + widest
        for row in new_rows[size:found]:
            if scratch[row] > least and size < full:
                new_rows[size], new_values[size] = row, scratch[row]
                size += 1
            scratch[row] = 0.0
        stops[k], start = size, ends[k]
    return new_rows[:size], new_values[:size], stops


@leaf
def _cut_off(scratch: Floats, rows: Ints, floor: float, widest: int) -> float:
    """A value from `floor` up, above which lie the `widest` largest of these and, but for ties, no others."""
    low, high = floor, 1.0
    for _ in range(40 if len(rows) > widest else 0):
        middle, above = (low * high) ** 0.5, 0
        for row in rows:
            above += scratch[row] > middle
        if above >= widest:
            low = middle
        else:
            high = middle
    return low


@kernel
def shrunk(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    scratch: Floats,
    members: Ints,
    spared: Ints,
    floor: float,
) -> tuple[Ints, Ints, Floats, Ints]:
    """Columns other than the `spared`, with their entries shrunk so that none of these rows passes 1."""
    chosen, count, most = np.empty(len(columns), np.int64), 0, 0
    for column in spared:
        columns[column, MARK] = SPARED
    for row in members:
        inside = outside = 0.0
        entry = rows[row, FIRST]
        while entry > END:
            if columns[links[entry, COLUMN], MARK] == SPARED:
                inside += values[entry]
            else:
                outside += values[entry]
            entry = links[entry, RIGHT]
        if outside > 0 and inside + outside > 1 + UNCHANGED:
            scratch[row], entry = min((inside + outside - 1) / outside, 1.0), rows[row, FIRST]
            while entry > END:
                if columns[links[entry, COLUMN], MARK] == END:
                    chosen[count], columns[links[entry, COLUMN], MARK] = links[entry, COLUMN], count
                    count += 1
                entry = links[entry, RIGHT]
    for column in spared:
        columns[column, MARK] = END
    for column in chosen[:count]:
        columns[column, MARK], entry = END, columns[column, FIRST]
        while entry > END:
            most, entry = most + 1, links[entry, BELOW]
    new_rows, new_values, stops, size = np.empty(most, np.int64), np.empty(most), np.empty(count, np.int64), 0
    for k in range(count):
        entry = columns[chosen[k], FIRST]
        while entry > END:
            new_rows[size] = links[entry, ROW]
            new_values[size] = values[entry] * (1 - scratch[new_rows[size]])
            size, entry = size + (new_values[size] > floor), links[entry, BELOW]
        stops[k] = size
    for row in members:
        scratch[row] = 0.0
    return chosen[:count], new_rows[:size], new_values[:size], stops


@kernel
def carry(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    sources: Ints,
    targets: Ints,
    chances: Floats,
    floor: float,
    widest: int,
) -> tuple[int, tuple[Floats, float]]:
    """`store` on each column that some moves touch the `blend` of what stays and what arrives.

    Returns 0 and what `store` does. If too few entries are free, it only returns how many it needs.
    """
    chosen, staying = np.empty(2 * len(chances), np.int64), np.ones(2 * len(chances))
    ends, count = np.ones(2 * len(chances), np.int64), 0
    for n in range(len(chances)):
        for column in sources[n], targets[n]:
            if columns[column, MARK] == END:
                chosen[count], columns[column, MARK] = column, count
                count += 1
        staying[columns[sources[n], MARK]] -= chances[n]
        ends[columns[targets[n], MARK]] += 1
    terms, weights = np.empty(count + len(chances), np.int64), np.empty(count + len(chances))
    start = 0
    for k in range(count):
        terms[start], weights[start] = chosen[k], max(staying[k], 0.0)
        start, ends[k] = start + ends[k], start + 1
    for n in range(len(chances)):
        k = columns[targets[n], MARK]
        terms[ends[k]], weights[ends[k]] = sources[n], chances[n]
        ends[k] += 1
    for k in range(count):
        columns[chosen[k], MARK] = END
    new_rows, new_values, stops = blend(
        links, values, columns, scratch, ends[:count], terms, weights, floor, widest
    )
    if len(new_rows) > spare[FREE_COUNT]:
        return len(new_rows), (np.empty((0, 4)), 0.0)
    return 0, store(
        links, values, rows, columns, spare, scratch, chosen[:count], new_rows, new_values, stops, widest
    )


@kernel
def swap(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    first: int,
    second: int,
    chance: float,
    floor: float,
    widest: int,
) -> tuple[Floats, float]:
    """`blend` and `store` for the commonest message of all, in one call."""
    sources, weights, ends = np.empty(4, np.int64), np.empty(4), np.empty(2, np.int64)
    sources[0], sources[1], sources[2], sources[3] = first, second, second, first
    weights[0], weights[1], weights[2], weights[3] = 1 - chance, chance, 1 - chance, chance
    ends[0], ends[1] = 2, 4
    new_rows, new_values, stops = blend(
        links, values, columns, scratch, ends, sources, weights, floor, widest
    )
    return store(
        links, values, rows, columns, spare, scratch, sources[:2], new_rows, new_values, stops, widest
    )
