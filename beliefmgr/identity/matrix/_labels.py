"""The name shown on each track: one to one, steady, and absent where the belief is too doubtful.

A name is worth its probability, less a threshold. The threshold is lowest for the name that the track showed
last, and highest for another one. After each message, the tracks that it changed take any name that raises
the total worth, counting what its present holder loses. So the work is as local as the message was.
"""

from typing import Any, cast

import numpy as np

from ..._compiled import kernel, leaf
from ...messages import Update
from . import _objects
from ._entries import BELOW, COLUMN, END, FIRST, LIVE, MARK, RIGHT, ROW, Floats, Ints
from ._matrix import NO_ROWS, BeliefMatrix

# Set on docs/figures.md's recordings, to keep the shown names within 2 or 3 points of the likeliest ones
# with the fewest changes. A read at a place seldom singles out one track, so after one a narrower lead must
# do.
KEEP = 0.04
USUAL, AFTER_A_PLACE = (0.12, 0.5), (0.05, 0.09)  # the thresholds to show a first name, and to replace one
TIE = 0.01  # a name is not newly shown on a track where another is as likely, to within this share
RESERVE = int(2 / KEEP)
SHOWN, LAST = range(2)  # fields of a column's row in `table`


class Labels:
    FAINTEST = KEEP  # no smaller belief bears on a label

    def __init__(self, matrix: BeliefMatrix, state: dict[str, Any] | None = None) -> None:
        self._matrix = matrix
        self._table = np.array(state["table"]) if state else np.empty((0, 2), np.int64)
        self._holders = np.array(state["holders"]) if state else np.empty(0, np.int64)  # by row
        self._waiting = NO_ROWS  # room for `relabel`

    def state(self) -> dict[str, Any]:
        return {"table": self._table, "holders": self._holders}

    def of(self, track: str) -> str | None:
        row = self._table.item(self._matrix.tracks.of[track], SHOWN)
        return None if row == END else self._matrix.identities.names[row]

    def updates(self, scene: str, stamps: dict[str, tuple[int, float]], tracks: list[str]) -> list[Update]:
        """Each track's belief and label. `stamps` has its `seq` and `t`."""
        matrix = self._matrix
        names, columns = matrix.identities.names, matrix.tracks.of
        return _objects.updates(matrix.entries, names, columns, self._table, scene, stamps, tracks)

    def all(self) -> dict[str, str]:
        rows, names = self._table[:, SHOWN].tolist(), cast("list[str]", self._matrix.identities.names)
        live = self._matrix.tracks.of.items()
        return {track: names[rows[column]] for track, column in live if rows[column] != END}

    def begin(self, column: int) -> None:
        """A new track has this column."""
        self._make_room()
        self._table[column, LAST] = END

    def resume(self, column: int, ended: int) -> None:
        """The track goes on where the ended column left off."""
        self._table[column, LAST] = self._table[ended, LAST]

    def revise(self, changed: list[int], after_a_place: bool = False) -> list[int]:
        """After these columns have changed or ended. Returns the live ones, then others with a new label."""
        links, values, rows, columns, _, _ = self._matrix.entries
        if len(rows) > len(self._holders) or len(columns) > len(self._table):
            self._make_room()
        count, table, holders, waiting = len(changed), self._table, self._holders, self._waiting
        if (count + 2) * RESERVE > len(waiting):
            waiting = self._waiting = np.empty(2 * (count + 2) * RESERVE, np.int64)
        waiting[:count] = changed
        show, replace = AFTER_A_PLACE if after_a_place else USUAL
        count = relabel(links, values, rows, columns, table, holders, waiting, count, show, replace)
        return waiting[:count].tolist()

    def _make_room(self) -> None:
        rows, columns = self._matrix.entries[2:4]
        if len(columns) > len(self._table):
            self._table = np.vstack([self._table, np.full((len(columns) - len(self._table), 2), END)])
        if len(rows) > len(self._holders):
            self._holders = np.append(self._holders, np.full(len(rows) - len(self._holders), END))


@leaf
def _worth(matrix: tuple[Ints, Floats, Ints, Ints, float, float], column: int, row: int) -> float:
    links, values, columns, table, show, replace = matrix
    if row == END:
        return 0.0
    entry, last = columns[column, FIRST], table[column, LAST]
    while entry > END and links[entry, ROW] != row:
        entry = links[entry, BELOW]
    return (0.0 if entry == END else values[entry]) - (
        KEEP if row == last else show if last == END else replace
    )


@leaf
def _best(matrix: tuple[Ints, Floats, Ints, Ints, float, float], holders: Ints, column: int) -> int:
    """The name whose taking raises the total worth most, or END for none."""
    links, values, columns, table, _, _ = matrix
    own = table[column, SHOWN]
    worth = _worth(matrix, column, own)
    best, gain = own if worth >= 0 else END, 1e-9
    entry, above = columns[column, FIRST], 2.0
    while entry > END and values[entry] > KEEP:
        row, below, value = links[entry, ROW], links[entry, BELOW], values[entry]
        more, holder = _worth(matrix, column, row) - max(worth, 0.0), holders[row]
        if holder != END and holder != column and columns[holder, LIVE]:
            more += max(_worth(matrix, holder, own), 0.0) - max(_worth(matrix, holder, row), 0.0)
        tied = min(above - value, value - (0.0 if below == END else values[below])) < TIE * value
        if more > gain and (row == table[column, LAST] or not tied):
            best, gain = row, more
        entry, above = below, value
    return best


@kernel
def relabel(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    table: Ints,
    holders: Ints,
    waiting: Ints,
    count: int,
    show: float,
    replace: float,
) -> int:
    """`waiting` starts with `count` columns to revise, and has room for RESERVE times two more than those.

    Returns how many it ends with: the live ones of those, and any others that were relabelled, each once.
    """
    # A name that is given up is offered to the few tracks that hold more than KEEP of it.
    given, done, most = count, 0, (count + 2) * RESERVE
    shown_before = np.empty(most, np.int64)
    for k in range(count):
        shown_before[k] = table[waiting[k], SHOWN]
    while done < count:
        column, done = waiting[done], done + 1
        own = table[column, SHOWN]
        best = (
            _best((links, values, columns, table, show, replace), holders, column)
            if columns[column, LIVE]
            else END
        )
        if best == own or (best != END and count >= most - RESERVE):
            continue
        table[column, SHOWN] = best
        if best != END:
            if holders[best] != END:
                waiting[count], shown_before[count] = holders[best], best
                table[holders[best], SHOWN] = END
                count += 1
            holders[best], table[column, LAST] = column, best
        if own != END:
            holders[own] = END
            entry = rows[own, FIRST]
            while entry > END and count < most:
                other = links[entry, COLUMN]
                if values[entry] > KEEP and other != column:
                    waiting[count], shown_before[count] = other, table[other, SHOWN]
                    count += 1
                entry = links[entry, RIGHT]
    changed = 0
    for k in range(count):
        column = waiting[k]
        fresh = columns[column, LIVE] and columns[column, MARK] == END
        if fresh and (k < given or table[column, SHOWN] != shown_before[k]):
            waiting[changed], columns[column, MARK] = column, changed
            changed += 1
    for k in range(changed):
        columns[waiting[k], MARK] = END
    return changed
