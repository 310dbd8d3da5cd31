"""The nonzero entries of a belief matrix, and compiled ways to read them.

Each entry is linked into its column (a track) and its row (an identity), so both can be walked, and a
column rewritten, in time that does not depend on the size of the scene.

Work is done on a *block*: some columns, dense, with every row they hold. A block has one more row, for
"nobody named", and one more column, for "on no column": what each column and row lacks to sum to 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled import brief_kernel, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Arrays = tuple[Ints, Floats, Ints, Ints]  # what it takes to read a matrix: the first four of its `Entries`

END = -1  # a walk tests `entry > END`, which tells the compiler that the index is not negative
ROW, COLUMN, BELOW, LEFT, RIGHT = range(5)  # fields of `links`
FIRST, MARK, LIVE = range(3)  # fields of `columns`; MARK is scratch, and END between calls
KEPT, EMPTIED = 2, 3  # after FIRST and MARK, fields of `rows`: scratch, and a chain of the rows left empty
KEY = 4  # the last field of `rows`: a number that stands for the identity's name
NEXT_FREE, FREE_COUNT, LAST_EMPTIED = range(3)  # fields of `spare`
NOISE = 1e-9  # a sum that lacks less than this lacks it through rounding
ROUNDING = 1e-15
UNCHANGED = 1e-12


class Entries(NamedTuple):
    links: Ints
    values: Floats
    rows: Ints
    columns: Ints
    spare: Ints
    scratch: Floats


@kernel
def gather(
    links: Ints, values: Floats, rows: Ints, columns: Ints, chosen: Ints, wanted: Ints
) -> tuple[Ints, Floats]:
    """The rows of the `chosen` columns (`wanted` first) and their block, with its last column left zero."""
    members, count = np.empty(len(rows) + len(wanted), np.int64), 0
    for row in wanted:
        rows[row, MARK] = count
        members[count] = row
        count += 1
    for column in chosen:
        entry = columns[column, FIRST]
        while entry > END:
            row = links[entry, ROW]
            if rows[row, MARK] == END:
                rows[row, MARK] = count
                members[count] = row
                count += 1
            entry = links[entry, BELOW]
    block = np.zeros((count + 1, len(chosen) + 1))
    for k in range(len(chosen)):
        lacking = 1.0
        entry = columns[chosen[k], FIRST]
        while entry > END:
            block[rows[links[entry, ROW], MARK], k] = values[entry]
            lacking -= values[entry]
            entry = links[entry, BELOW]
        block[count, k] = lacking if lacking > ROUNDING else 0.0
    for i in range(count):
        rows[members[i], MARK] = END
    return members[:count], block


@kernel
def heights(links: Ints, rows: Ints, columns: Ints, chosen: Ints, wanted: Ints) -> Ints:
    """How many rows a block would have with the first one, two, ... of the `chosen` columns."""
    result, count = np.empty(len(chosen), np.int64), len(wanted)
    for mark in 0, END:
        for row in wanted:
            rows[row, MARK] = mark
        for k in range(len(chosen)):
            entry = columns[chosen[k], FIRST]
            while entry > END:
                count += rows[links[entry, ROW], MARK] != mark
                rows[links[entry, ROW], MARK], entry = mark, links[entry, BELOW]
            if mark != END:
                result[k] = count
    return result


@brief_kernel
def fill_absent(
    links: Ints, values: Floats, rows: Ints, columns: Ints, members: Ints, block: Floats, count_ended: bool
) -> None:
    """Fill a block's last column: what each row has on no column, or with `count_ended` on no live one."""
    for i in range(len(members)):
        lacking = 1.0
        entry = rows[members[i], FIRST]
        while entry > END:
            if not count_ended or columns[links[entry, COLUMN], LIVE]:
                lacking -= values[entry]
            entry = links[entry, RIGHT]
        block[i, -1] = lacking if lacking > ROUNDING else 0.0


@kernel
def walk(
    links: Ints, values: Floats, heads: Ints, lines: Ints, step: int, field: int
) -> tuple[Ints, Floats, Ints, Floats]:
    """Some rows or columns end to end: each entry's `field` and value, each line's length and lack."""
    lengths, lacking = np.zeros(len(lines), np.int64), np.zeros(len(lines))
    size = 0
    for k in range(len(lines)):
        entry, lack = heads[lines[k], FIRST], 1.0
        while entry > END:
            lengths[k] += 1
            lack -= values[entry]
            entry = links[entry, step]
        size += lengths[k]
        lacking[k] = lack if lack > NOISE else 0.0
    places, masses = np.empty(size, np.int64), np.empty(size)
    size = 0
    for line in lines:
        entry = heads[line, FIRST]
        while entry > END:
            places[size], masses[size] = links[entry, field], values[entry]
            size += 1
            entry = links[entry, step]
    return places, masses, lengths, lacking


@brief_kernel
def lack_of(matrix: Arrays, column: int) -> float:
    """The chance of nobody named."""
    links, values, _, columns = matrix
    entry, lack = columns[column, FIRST], 1.0
    while entry > END:
        entry, lack = links[entry, BELOW], lack - values[entry]
    return lack if lack > NOISE else 0.0


@brief_kernel
def retire(matrix: Arrays, column: int) -> float:
    """Take a column out of sight. Returns what it lacks, to the last digit."""
    links, values, _, columns = matrix
    entry, lack, columns[column, LIVE] = columns[column, FIRST], 1.0, 0
    while entry > END:
        entry, lack = links[entry, BELOW], lack - values[entry]
    return lack if lack > ROUNDING else 0.0
