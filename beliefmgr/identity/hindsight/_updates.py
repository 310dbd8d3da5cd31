"""Smoothed beliefs as updates, named by the same steady rule as the live ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...messages import Update
from ..matrix import NOISE, BeliefMatrix, Ints, labelling, layout
from ._revisions import Revisions
from ._tables import NOBODY, REVISION, Table, joined
from ._tape import Named
from ._telling import MOST_ENTRIES, SHOWN, START, STEP, STOP, TRACK, tell
from ._walk import ROUNDING

AT_ONCE = 256  # updates are made this many at a time, so that a reader need not hold them all


class _Told(NamedTuple):
    named: Named
    shown: str | None
    last_shown: str | None


class Narrator:
    """Takes one backward pass after another, and tells of each change once."""

    def __init__(self) -> None:
        self._told: dict[str, _Told] = {}  # the live tracks

    def updates(
        self, scene: str, revisions: Revisions, first: int = 0, stop: int | None = None
    ) -> Iterator[Update]:
        """For the steps in a range of places on the tape. All must be read before the next call."""
        number = revisions.numbers(name for track, told in self._told.items() for name in (track, *told[1:]))
        opening, known = self._opening(revisions, first, number)
        steps, size = revisions.table["step"], len(number)
        due = slice(*steps.searchsorted([first + 1, len(revisions.seqs) if stop is None else stop]))
        table, matrix = joined(opening, revisions.table[due]), _matrix(size)
        labels, holders = np.full((size, 2), layout.END), np.full(size, layout.END)
        for track, (_, shown, last_shown) in self._told.items():
            if shown is not None:
                labels[number[track], labelling.SHOWN], holders[number[shown]] = number[shown], number[track]
            if last_shown is not None:
                labels[number[track], labelling.LAST] = number[last_shown]
        latest, told = np.full((size, SHOWN + 1), NOBODY), np.empty((size + AT_ONCE, SHOWN + 1), np.int64)
        done, widest_step = 0, np.bincount(table["step"]).max(initial=0)
        while done < len(table):
            matrix.reserve(2 * MOST_ENTRIES * widest_step)
            naming = labels, holders, *labelling.USUAL
            done, count = tell(table, done, known, revisions.pool, latest, *matrix.entries, *naming, told)
            yield from _worded(scene, revisions, told[:count])
        live = np.flatnonzero(latest[:, START] != NOBODY)
        self._told = {
            track: _Told(named, *shown)
            for track, named, shown in zip(
                revisions.names[live].tolist(),
                revisions.beliefs(latest[live, START], latest[live, STOP]),
                revisions.names[labels[live]].tolist(),
                strict=True,
            )
        }

    def _opening(self, revisions: Revisions, first: int, number: dict[str | None, int]) -> tuple[Table, int]:
        """Every track at the first step, since this pass knows more. The unchanged come first."""
        until = revisions.table["step"].searchsorted(first + 1)
        spans = {number[track]: (NOBODY, NOBODY) for track in self._told}
        spans |= {track: (start, stop) for _, track, start, stop in revisions.table[:until].tolist()}
        same, changed = [], []
        for track, span in spans.items():
            told = self._told.get(revisions.names[track])
            if told and _alike(told.named, revisions.named(*span)):
                same.append((first, track, *span))
            else:
                changed.append((first, track, *span))
        return np.array(same + changed, REVISION), len(same)


def _matrix(size: int) -> BeliefMatrix:
    """An empty one, with this many rows and columns."""
    matrix = BeliefMatrix(0.0)
    rows, columns = (np.full((size, lines.shape[1]), layout.END) for lines in matrix.entries[2:4])
    columns[:, layout.LIVE] = 0
    matrix.entries = matrix.entries._replace(rows=rows, columns=columns, scratch=np.zeros(size))
    return matrix


def _worded(scene: str, revisions: Revisions, told: Ints) -> Iterator[Update]:
    for seq, t, track, candidates, name in zip(
        revisions.seqs[told[:, STEP]].tolist(),
        revisions.times[told[:, STEP]].tolist(),
        revisions.names[told[:, TRACK]].tolist(),
        revisions.beliefs(told[:, START], told[:, STOP]),
        revisions.names[told[:, SHOWN]].tolist(),
        strict=True,
    ):
        identity, unknown = next(iter(candidates), None), 1.0 - sum(candidates.values())
        yield {
            "scene": scene,
            "seq": seq,
            "t": t,
            "track": track,
            "identity": identity,
            "p": 0.0 if identity is None else candidates[identity],
            "candidates": candidates,
            "unknown": unknown if unknown > NOISE else 0.0,
            "name": name,
        }


def _alike(first: Named, second: Named | None) -> bool:
    """Whether two beliefs differ by no more than rounding."""
    if second is None or first.keys() != second.keys():
        return False
    return all(abs(p - second[identity]) <= ROUNDING for identity, p in first.items())
