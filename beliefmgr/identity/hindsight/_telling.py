"""The compiled part of narration: revisions go through a belief matrix, so that the live rule names them."""

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints, Labels, labelling, replace_column
from ..matrix import layout as at
from ._tables import NOBODY, Table
from ._walk import ROUNDING

FAINTEST = Labels.FAINTEST
MOST_ENTRIES = int(1 / FAINTEST) + 1  # on a column
STEP, TRACK, START, STOP, SHOWN = range(5)  # fields of what is told


@kernel
def compare(
    opening: Table, pool: Table, before: Ints, old_pool: Table, renumbered: Ints, same: Table
) -> None:
    """Mark the leading revisions whose belief is, to within rounding, the one that was told `before`."""
    for k in range(len(before)):
        start, old_start = opening[k].start, before[k, START]
        same[k] = start != NOBODY and opening[k].stop - start == before[k, STOP] - old_start
        for n in range(opening[k].stop - start if same[k] else 0):
            new, old = pool[start + n], old_pool[old_start + n]
            same[k] &= new.name == renumbered[old.name] and abs(new.p - old.p) <= ROUNDING


@kernel
def tell(
    revisions: Table,
    done: int,
    known: int,
    pool: Table,
    latest: Ints,
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    spare: Ints,
    scratch: Floats,
    labels: Ints,
    holders: Ints,
    show: float,
    replace: float,
    told: Ints,
) -> tuple[int, int]:
    """Take whole steps while there is room. Returns how many revisions are done, and how many rows told.

    Rows and columns are numbered as the names are. The first `known` revisions were told before. `latest`
    has what would be told of each track, with the step at which it last was.
    """
    new_rows, new_values = np.empty(MOST_ENTRIES, np.int64), np.empty(MOST_ENTRIES)
    count, waiting = 0, np.empty((len(latest) + 2) * labelling.RESERVE, np.int64)
    while done < len(revisions):
        step, stop, changes = revisions[done].step, done, 0
        while stop < len(revisions) and revisions[stop].step == step:
            stop += 1
        if count + len(latest) > len(told) or spare[at.FREE_COUNT] < MOST_ENTRIES * (stop - done):
            break
        for n in range(done, stop):
            revision, length = revisions[n], 0
            track, start = revision.track, revision.start
            if start != NOBODY:
                while start + length < revision.stop and pool[start + length].p > FAINTEST:
                    new_rows[length], new_values[length] = pool[start + length].name, pool[start + length].p
                    length += 1
            else:
                labels[track, labelling.LAST] = at.END
            replace_column(
                links,
                values,
                rows,
                columns,
                spare,
                scratch,
                track,
                new_rows[:length],
                new_values[:length],
                len(new_rows),
            )
            columns[track, at.LIVE], latest[track, TRACK] = start != NOBODY, track
            latest[track, START], latest[track, STOP] = start, revision.stop
            if n >= known:
                waiting[changes] = track
                changes += 1
        changes = labelling.relabel(
            links, values, rows, columns, labels, holders, waiting, changes, show, replace
        )
        for track in waiting[:changes]:
            if latest[track, STEP] != step:
                latest[track, STEP], latest[track, SHOWN] = step, labels[track, labelling.SHOWN]
                for field in range(SHOWN + 1):
                    told[count, field] = latest[track, field]
                count += 1
        done = stop
    return done, count
