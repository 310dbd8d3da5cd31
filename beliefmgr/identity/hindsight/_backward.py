"""The backward pass: lays a tape out flat, and walks back along it."""

from itertools import chain

import numpy as np

from ..matrix import Floats
from ._recording import RecordingFilter
from ._revisions import Revisions
from ._tables import COLUMN, ENTRY, EVENT, MASS, NAME, NOBODY, PROGRESS, REVISION, ROOM, WAY, Table, joined
from ._tape import FINAL, SURVEY, Event, Step
from ._timing import note_times
from ._walk import walk_back


def smooth(steps: list[Step], filter: RecordingFilter) -> Revisions:
    """`steps` are the end of the filter's tape. The first revises every track that is live then."""
    matrix, live = filter.matrix, filter.matrix.tracks.of
    every = np.array([*live.values(), *filter.ended.since], np.int64)
    noted: list[Event] = [event for step in steps[1:] for event in step.events]
    noted.append((FINAL, 0, 0.0, None, matrix.view(every, every)))
    kinds, slots, chances, words, views = zip(*noted, strict=True)
    listed = list(dict.fromkeys(chain(live, matrix.identities.names, words)))
    number = dict(zip(listed, range(len(listed)), strict=True))
    times = np.array([step.t for step in steps], np.float64)

    events = np.empty(len(noted), EVENT)
    events["kind"], events["slot"], events["chance"] = kinds, slots, chances
    events["name"] = [number[word] for word in words]
    events["step"] = np.repeat(np.arange(1, len(steps) + 1), [*(len(step.events) for step in steps[1:]), 1])
    # A survey is of the moment before its step.
    events["t"] = times.take(events["step"] - (events["kind"] == SURVEY), mode="clip")
    sizes = np.array([0 if view is None else len(view) for view in views])
    events["stop"] = sizes.cumsum()
    events["start"] = events["stop"] - sizes
    tape: Floats = np.concatenate([view for view in (*views, filter.survey) if view is not None])

    rows = np.array([number[identity] for identity in matrix.identities.names], np.int64)
    columns, names = np.zeros(len(matrix.tracks.names), COLUMN), np.zeros(len(listed), NAME)
    columns["track"], names["absent"], names["mass"] = NOBODY, 1.0, NOBODY
    columns["track"][every[: len(live)]] = np.arange(len(live))
    columns["born"] = columns["sighted"] = names["sighted"] = steps[0].t
    pool, revisions = _walk(events, tape, rows, columns, names)

    first = columns[columns["track"] != NOBODY]
    opening = np.zeros(len(first), REVISION)
    for field in "track", "start", "stop":
        opening[field] = first[field]
    seqs = np.array([step.seq for step in steps], np.int64)
    return Revisions(seqs, times, listed, pool, joined(opening, revisions[::-1]))


def _walk(events: Table, tape: Floats, rows: Table, columns: Table, names: Table) -> tuple[Table, Table]:
    """The pool and the revisions, newest first."""
    note_times(events, columns, names)
    progress, rooms = np.zeros(1, PROGRESS), np.empty(len(columns), ROOM)
    used = progress[0]
    used.event, used.survey = len(events) - 1, events["stop"][-1]
    masses, ways = np.empty(1024, MASS), np.empty(1024, WAY)
    pool, revisions = np.empty(len(tape), ENTRY), np.empty(len(events) + 1024, REVISION)
    while not walk_back(events, tape, rows, columns, names, rooms, masses, ways, pool, revisions, progress):
        if used.wanted > len(ways):
            masses, ways = np.empty(2 * used.wanted, MASS), np.empty(2 * used.wanted, WAY)
        pool, revisions = _roomy(pool, used.pool, used.wanted), _roomy(revisions, used.revisions, used.wanted)
    return pool[: used.pool], revisions[: used.revisions]


def _roomy(table: Table, used: int, wanted: int) -> Table:
    if used + wanted <= len(table):
        return table
    longer = np.empty(2 * (used + wanted), table.dtype)
    longer[:used] = table[:used]
    return longer
