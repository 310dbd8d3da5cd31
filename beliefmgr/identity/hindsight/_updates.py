"""Smoothed beliefs as updates, named by the same steady rule as the live ones."""

from collections.abc import Iterator
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from ...messages import Update
from ..matrix import NOISE, BeliefMatrix, Ints, labelling, layout
from ._revisions import Revisions
from ._tables import ENTRY, NOBODY, REVISION, Table, joined
from ._telling import MOST_ENTRIES, SHOWN, START, STEP, STOP, TRACK, compare, tell

AT_ONCE = 256  # updates are made this many at a time, so that a reader need not hold them all


class _Told(NamedTuple):
    """The live tracks as they were last told, in the numbers of that pass."""

    names: Table
    pool: Table
    latest: Ints  # a row for each track, as `tell` leaves it
    labels: Ints


_NOTHING = _Told(
    np.array([None]), np.empty(0, ENTRY), np.empty((0, SHOWN + 1), np.int64), np.empty((0, 2), np.int64)
)
_ENDED = np.array([(0, NOBODY, NOBODY, NOBODY)], REVISION)


class Narrator:
    """Takes one backward pass after another, and tells of each change once."""

    def __init__(self) -> None:
        self._told = _NOTHING

    def updates(
        self, scene: str, revisions: Revisions, first: int = 0, stop: int | None = None
    ) -> Iterator[Update]:
        """For the steps in a range of places on the tape. All must be read before the next call."""
        return chain.from_iterable(
            _worded(scene, revisions, told) for told in self._tell(revisions, first, stop)
        )

    def _tell(self, revisions: Revisions, first: int, stop: int | None) -> Iterator[Ints]:
        names, _, before, old_labels = self._told
        number = revisions.numbers(chain(names[before[:, TRACK]], names[old_labels].flat))
        renumbered = np.fromiter(map(number.get, names.tolist(), repeat(NOBODY)), np.int64, len(names))
        tracks, size = renumbered[before[:, TRACK]], len(revisions.names)
        labels, holders = np.full((size, 2), layout.END), np.full(size, layout.END)
        labels[tracks] = renumbered[old_labels]
        holders[labels[tracks, labelling.SHOWN]] = tracks  # those without a name go to the spare last row

        ends = first + 1, len(revisions.seqs) if stop is None else stop
        opened, closed = revisions.table["step"].searchsorted(ends).tolist()
        opening, places = _opening(revisions.table[:opened], tracks, first)
        same = np.zeros(len(opening), bool)
        compare(opening, revisions.pool, before, self._told.pool, renumbered, same)
        table = joined(opening[np.lexsort((places, ~same))], revisions.table[opened:closed])

        latest, told = np.full((size, SHOWN + 1), NOBODY), np.empty((size + AT_ONCE, SHOWN + 1), np.int64)
        done, known, widest_step = 0, int(same.sum()), np.bincount(table["step"]).max(initial=0)
        matrix, naming = _matrix(size), (labels, holders, *labelling.USUAL)
        while done < len(table):
            matrix.reserve(2 * MOST_ENTRIES * widest_step)
            done, count = tell(table, done, known, revisions.pool, latest, *matrix.entries, *naming, told)
            yield told[:count]
        live = latest[:, START] != NOBODY
        self._told = _Told(revisions.names, revisions.pool, latest[live], labels[live])


def _opening(earlier: Table, tracks: Ints, step: int) -> tuple[Table, Ints]:
    """Every track's belief at the first step, since this pass knows more, and its place in `earlier`.

    The `tracks` that were told before come first.
    """
    places = dict.fromkeys(tracks.tolist(), NOBODY)
    places.update(zip(earlier["track"].tolist(), range(len(earlier)), strict=True))
    chosen = np.fromiter(places.values(), np.int64, len(places))
    opening = joined(earlier, _ENDED)[chosen]
    opening["step"], opening["track"] = step, list(places)
    return opening, chosen


def _matrix(size: int) -> BeliefMatrix:
    """An empty one, with this many rows and columns."""
    matrix = BeliefMatrix(0.0)
    rows, columns = (np.full((size, lines.shape[1]), layout.END) for lines in matrix.entries[2:4])
    columns[:, layout.LIVE] = 0
    matrix.entries = matrix.entries._replace(rows=rows, columns=columns, scratch=np.zeros(size))
    return matrix


def _worded(scene: str, revisions: Revisions, told: Ints) -> list[Update]:
    return [
        {
            "scene": scene,
            "seq": seq,
            "t": t,
            "track": track,
            "identity": (identity := next(iter(candidates), None)),
            "p": 0.0 if identity is None else candidates[identity],
            "candidates": candidates,
            "unknown": unknown if (unknown := 1.0 - sum(candidates.values())) > NOISE else 0.0,
            "name": name,
        }
        for seq, t, track, candidates, name in zip(
            revisions.seqs[told[:, STEP]].tolist(),
            revisions.times[told[:, STEP]].tolist(),
            revisions.names[told[:, TRACK]].tolist(),
            revisions.beliefs(told[:, START], told[:, STOP]),
            revisions.names[told[:, SHOWN]].tolist(),
            strict=True,
        )
    ]
