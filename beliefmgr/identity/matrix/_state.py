"""A belief matrix as plain data, and back."""

from typing import Any

import numpy as np

from ._entries import BELOW, COLUMN, END, FIRST, KEY, LEFT, LIVE, RIGHT, ROW, Entries, Ints, walk
from ._matrix import BeliefMatrix
from ._slots import Slots, key_of

State = dict[str, Any]


def matrix_state(matrix: BeliefMatrix) -> State:
    """The entries column by column. Their order along each row is kept too, since sums round by it."""
    links, values, rows, columns = matrix.entries[:4]
    height, width = len(matrix.identities.names), len(matrix.tracks.names)
    in_row, masses, lengths, _ = walk(links, values, columns, np.arange(width, dtype=np.int64), BELOW, ROW)
    along_rows = walk(links, values, rows, np.arange(height, dtype=np.int64), RIGHT, COLUMN)[0]
    return {
        "identities": list(matrix.identities.names),
        "tracks": list(matrix.tracks.names),
        "live": list(matrix.tracks.of.values()),
        "unnamed": matrix.unnamed,
        "lengths": lengths,
        "rows": in_row,
        "values": masses,
        "along_rows": along_rows,
    }


def restore_matrix(matrix: BeliefMatrix, state: State) -> None:
    """Links are rebuilt, never read, so that no file can send the compiled code out of bounds."""
    matrix.identities, matrix.tracks = Slots(list(state["identities"])), Slots(list(state["tracks"]))
    matrix.tracks.of = {state["tracks"][column]: column for column in state["live"]}
    matrix.unnamed = state["unnamed"]
    height, width = len(state["identities"]), len(state["tracks"])
    row, column = state["rows"], np.repeat(np.arange(width), state["lengths"])
    cells, wanted = row * width + column, np.sort(row) * width + state["along_rows"]
    by_cell = np.argsort(cells)
    values = np.array(state["values"], float)
    in_bounds = values.shape == row.shape and ((row >= 0) & (row < height) & (values > 0)).all()
    distinct = (np.diff(cells[by_cell]) > 0).all() and np.array_equal(np.sort(wanted), cells[by_cell])
    if not (in_bounds and distinct and min(state["live"], default=0) >= 0):
        raise ValueError("its entries do not form a matrix")
    by_row = by_cell[np.searchsorted(cells[by_cell], wanted)]

    links, rows, columns = (
        np.full(shape, END, np.int64) for shape in ((len(row), 5), (height, 5), (width, 3))
    )
    links[:, ROW], links[:, COLUMN] = row, column
    _chain(links[:, BELOW], columns[:, FIRST], np.arange(len(row)), column)
    _chain(links[:, RIGHT], rows[:, FIRST], by_row, row)
    _chain(links[:, LEFT], np.empty(height, np.int64), by_row[::-1], row)
    rows[:, KEY] = [END if name is None else key_of(name) for name in state["identities"]]
    columns[:, LIVE] = 0
    columns[state["live"], LIVE] = 1
    matrix.entries = Entries(
        links, values, rows, columns, np.array([END, 0, END], np.int64), np.zeros(height)
    )


def _chain(following: Ints, heads: Ints, order: Ints, line_of: Ints) -> None:
    """Link entries, taken in `order`, to the next of their line."""
    continues = np.diff(line_of[order], prepend=END) == 0
    following[order[:-1][continues[1:]]] = order[1:][continues[1:]]
    heads[line_of[order[~continues]]] = order[~continues]
