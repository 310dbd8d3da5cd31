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

# Set on benchmarks/sensors.py: the highest that kept the shown names within 2 points of the likeliest ones.
KEEP, SHOW, REPLACE = 0.05, 0.25, 0.4
SHOWN, LAST = range(2)  # fields of a column's row in `table`


class Labels:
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

    def revise(self, changed: list[int]) -> list[int]:
        """After these columns have changed or ended. Returns the live ones whose label is now another."""
        self._make_room()
        touched = np.array(changed, np.int64)
        return _revise(*self._matrix.entries[:4], self._table, self._holders, touched).tolist()

    def _make_room(self) -> None:
        rows, columns = self._matrix.entries[2:4]
        if len(columns) > len(self._table):
            self._table = np.vstack([self._table, np.full((len(columns) - len(self._table), 2), END)])
        if len(rows) > len(self._holders):
            self._holders = np.append(self._holders, np.full(len(rows) - len(self._holders), END))


@kernel
def _worth(links: Ints, values: Floats, columns: Ints, table: Ints, column: int, row: int) -> float:
    if row == END:
        return 0.0
    entry, last = columns[column, FIRST], table[column, LAST]
    while entry != END and links[entry, ROW] != row:
        entry = links[entry, BELOW]
    threshold = KEEP if row == last else SHOW if last == END else REPLACE
    return (0.0 if entry == END else values[entry]) - threshold


@kernel
def _revise(
    links: Ints, values: Floats, rows: Ints, columns: Ints, table: Ints, holders: Ints, touched: Ints
) -> Ints:
    # A name that is given up is offered to the few tracks that hold more than KEEP of it.
    most = (len(touched) + 2) * int(2 / KEEP)
    waiting, count = np.empty(most, np.int64), len(touched)
    shown_before = np.empty(most, np.int64)
    for k in range(count):
        waiting[k], shown_before[k] = touched[k], table[touched[k], SHOWN]
    done = 0
    while done < count:
        column = waiting[done]
        done += 1
        own, live = table[column, SHOWN], columns[column, LIVE]
        worth = _worth(links, values, columns, table, column, own)
        best, gain = own if live and worth >= 0 else END, 1e-9
        entry = columns[column, FIRST] if live else END
        while entry != END and values[entry] > KEEP:
            row, holder = links[entry, ROW], holders[links[entry, ROW]]
            more = _worth(links, values, columns, table, column, row) - max(worth, 0.0)
            if holder != END and holder != column and columns[holder, LIVE]:
                more += max(_worth(links, values, columns, table, holder, own), 0.0)
                more -= max(_worth(links, values, columns, table, holder, row), 0.0)
            if more > gain:
                best, gain = row, more
            entry = links[entry, BELOW]
        if best == own or (best != END and count >= most - int(2 / KEEP)):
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
            place = rows[own, FIRST]
            while place != END and count < most:
                other = links[place, COLUMN]
                if values[place] > KEEP and other != column:
                    waiting[count], shown_before[count] = other, table[other, SHOWN]
                    count += 1
                place = links[place, RIGHT]
    changed = 0
    for k in range(count):
        if columns[waiting[k], LIVE] and table[waiting[k], SHOWN] != shown_before[k]:
            waiting[changed] = waiting[k]
            changed += 1
    return waiting[:changed]
