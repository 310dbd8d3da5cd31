"""The name shown on each track: one to one, steady, and absent where the belief is too doubtful.

A name is worth its probability, less a threshold. The threshold is lowest for the name that the track showed
last, and highest for another one. After each message, the tracks that it changed take any name that raises
the total worth, counting what its present holder loses. So the work is as local as the message was.
"""

from typing import Any, cast

import numpy as np

from ..._compiled import kernel
from ._entries import BELOW, COLUMN, END, FIRST, LIVE, RIGHT, ROW, Floats, Ints
from ._matrix import BeliefMatrix

# Set on docs/accuracy.md's recordings, to keep the shown names within 2 or 3 points of the likeliest ones
# with the fewest changes. A read at a place seldom singles out one track, so after one a narrower lead must
# do.
KEEP = 0.04
USUAL, AFTER_A_PLACE = (0.12, 0.5), (0.05, 0.09)  # the thresholds to show a first name, and to replace one
TIE = 0.01  # a name is not newly shown on a track where another is as likely, to within this share
SHOWN, LAST = range(2)  # fields of a column's row in `table`


class Labels:
    FAINTEST = KEEP  # no smaller belief bears on a label

    def __init__(self, matrix: BeliefMatrix, state: dict[str, Any] | None = None) -> None:
        self._matrix = matrix
        self._table = np.array(state["table"]) if state else np.empty((0, 2), np.int64)
        self._holders = np.array(state["holders"]) if state else np.empty(0, np.int64)  # by row

    def state(self) -> dict[str, Any]:
        return {"table": self._table, "holders": self._holders}

    def of(self, track: str) -> str | None:
        row = self._table.item(self._matrix.tracks.of[track], SHOWN)
        return None if row == END else self._matrix.identities.names[row]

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
        """After these columns have changed or ended. Returns the live ones whose label is now another."""
        self._make_room()
        touched, thresholds = np.array(changed, np.int64), AFTER_A_PLACE if after_a_place else USUAL
        return _revise(*self._matrix.entries[:4], self._table, self._holders, touched, *thresholds).tolist()

    def _make_room(self) -> None:
        rows, columns = self._matrix.entries[2:4]
        if len(columns) > len(self._table):
            self._table = np.vstack([self._table, np.full((len(columns) - len(self._table), 2), END)])
        if len(rows) > len(self._holders):
            self._holders = np.append(self._holders, np.full(len(rows) - len(self._holders), END))


@kernel
def _worth(matrix: tuple[Ints, Floats, Ints, Ints, float, float], column: int, row: int) -> float:
    links, values, columns, table, show, replace = matrix
    if row == END:
        return 0.0
    entry, last = columns[column, FIRST], table[column, LAST]
    while entry != END and links[entry, ROW] != row:
        entry = links[entry, BELOW]
    return (0.0 if entry == END else values[entry]) - (
        KEEP if row == last else show if last == END else replace
    )


@kernel
def _best(matrix: tuple[Ints, Floats, Ints, Ints, float, float], holders: Ints, column: int) -> int:
    """The name whose taking raises the total worth most, or END for none."""
    links, values, columns, table, _, _ = matrix
    own = table[column, SHOWN]
    worth = _worth(matrix, column, own)
    best, gain = own if worth >= 0 else END, 1e-9
    entry, above = columns[column, FIRST], 2.0
    while entry != END and values[entry] > KEEP:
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
def _revise(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    table: Ints,
    holders: Ints,
    touched: Ints,
    show: float,
    replace: float,
) -> Ints:
    # A name that is given up is offered to the few tracks that hold more than KEEP of it.
    reserve = int(2 / KEEP)
    most, count, done = (len(touched) + 2) * reserve, len(touched), 0
    waiting, shown_before = np.empty(most, np.int64), np.empty(most, np.int64)
    for k in range(count):
        waiting[k], shown_before[k] = touched[k], table[touched[k], SHOWN]
    while done < count:
        column, done = waiting[done], done + 1
        own = table[column, SHOWN]
        best = (
            _best((links, values, columns, table, show, replace), holders, column)
            if columns[column, LIVE]
            else END
        )
        if best == own or (best != END and count >= most - reserve):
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
            while entry != END and count < most:
                other = links[entry, COLUMN]
                if values[entry] > KEEP and other != column:
                    waiting[count], shown_before[count] = other, table[other, SHOWN]
                    count += 1
                entry = links[entry, RIGHT]
    changed = 0
    for k in range(count):
        if columns[waiting[k], LIVE] and table[waiting[k], SHOWN] != shown_before[k]:
            waiting[changed] = waiting[k]
            changed += 1
    return waiting[:changed]
