"""The compiled walk back along a tape."""

from ..._compiled import kernel, leaf
from ..matrix import Floats, Ints
from ._sharing import share
from ._smoothed import DUST, adopt, reconcile, unmix
from ._tables import NOBODY, Record, Table
from ._tape import DROP, END, FAVOUR, FINAL, MIXING, NAMING, RELEASE, SIGHTING, START, SURVEY
from ._views import ABSENCES, BODIES, LENGTH, MOVES, PAIRS, SAME, SIZE, SURPRISE

ROUNDING = 1e-11


@kernel
def walk_back(
    events: Table,
    tape: Floats,
    rows: Ints,
    columns: Table,
    names: Table,
    rooms: Table,
    masses: Table,
    ways: Table,
    pool: Table,
    revisions: Table,
    progress: Table,
) -> bool:
    """Undo events until none is left, or until one of the last four tables lacks what is `wanted`."""
    used = progress[0]
    while used.event >= 0:
        event = events[used.event]
        kind, view = event.kind, used.survey if event.kind == SURVEY else event.start
        used.wanted = 1
        if kind <= FINAL:
            if kind == END:
                columns[event.slot].track = event.name
            _enter(tape, view, event, columns, rooms, used)
        if used.wanted > min(len(ways), len(pool) - used.pool, len(revisions) - used.revisions):
            return False
        if kind == RELEASE:
            rows[event.slot] = event.name
        elif kind == FAVOUR:
            names[event.name].asked, names[event.name].sighted = True, event.earlier
        elif kind == NAMING:
            for n in range(event.start, event.stop):
                names[rows[int(tape[n])]].asked = True
        elif kind == SIGHTING:
            column, wait = columns[event.slot], event.t - event.earlier
            column.sighted, column.put_off = event.earlier, 0.0
            column.prompt = max(column.prompt, names[event.name].prompt)
            column.rate = event.chance / wait if wait > 0 else 0.0
        elif kind == START:
            column = columns[event.slot]
            _revise(column.track, column.start, column.stop, event, names, revisions, used)
            for n in range(column.start, column.stop):
                names[pool[n].name].total -= pool[n].p
            column.track, column.stop, column.sighted = NOBODY, column.start, event.earlier
            column.rate = column.prompt = column.put_off = 0.0
        else:
            absences = range(view + int(tape[view + ABSENCES]), view + int(tape[view + BODIES]), 2)
            for n in absences:
                names[rows[int(tape[n])]].absent = tape[n + 1]
            if kind == END:
                _revise(event.name, NOBODY, NOBODY, event, names, revisions, used)
            if kind == MIXING:
                unmix(tape, view, rows, columns, names, pool, rooms, masses, ways, used)
            elif kind in (DROP, FINAL):
                adopt(tape, rows, names, rooms, ways, kind == DROP, used)
            else:
                reconcile(
                    tape, view, event.t, kind == SURVEY, rows, columns, names, pool, rooms, masses, ways, used
                )
            if used.masses:
                share(rooms, masses, ways, used)
            _fill(event, columns, names, rooms, ways, pool, revisions, used)
            for n in absences:
                names[rows[int(tape[n])]].absent = 1.0
            if kind == SURVEY:
                used.survey = event.start
        used.event -= 1
    return True


@leaf
def _enter(tape: Floats, view: int, event: Record, columns: Table, rooms: Table, used: Record) -> None:
    """Give each column of a view a room, with space for the ways into it."""
    body, used.rooms, used.masses = view + int(tape[view + BODIES]), 0, 0
    while body < view + tape[view + SIZE]:
        room, column, length = rooms[used.rooms], columns[int(tape[body])], int(tape[body + LENGTH])
        if event.kind == SURVEY and length != SAME:
            column.surveyed = body
        room.column, room.body = int(tape[body]), column.surveyed if length == SAME else body
        room.age, room.surprise = max(event.t - column.sighted, 0.0) + column.put_off, 0.0
        if column.track != NOBODY:  # the chance of an unreported swap
            room.surprise = min(max(column.rate * room.age, tape[view + SURPRISE]), 1.0)
        room.staying, room.arriving = 1.0, 0.0
        room.stop = column.stop - column.start + 1 + int(tape[room.body + LENGTH])
        column.room, used.rooms, body = used.rooms, used.rooms + 1, body + PAIRS + 2 * max(length, 0)
    for move in range(view + MOVES, view + int(tape[view + ABSENCES]), 3):
        target = columns[int(tape[move + 1])]
        rooms[columns[int(tape[move])].room].stop += target.stop - target.start + 1
    for k in range(used.rooms):
        room = rooms[k]
        room.start, room.stop, used.wanted = used.wanted, used.wanted, used.wanted + room.stop


@leaf
def _fill(
    event: Record,
    columns: Table,
    names: Table,
    rooms: Table,
    ways: Table,
    pool: Table,
    revisions: Table,
    used: Record,
) -> None:
    """Give each room's column the sum of its shares, unless that differs only by rounding."""
    for k in range(used.rooms):
        room, column, start, stop = rooms[k], columns[rooms[k].column], used.pool, used.pool
        for n in range(room.start, room.stop):
            if ways[n].name != NOBODY:
                names[ways[n].name].scratch += ways[n].share
        same = True
        for n in range(column.start, column.stop):
            same = same and abs(names[pool[n].name].scratch - pool[n].p) <= ROUNDING
        for n in range(room.start, room.stop):
            number = ways[n].name
            if number != NOBODY:
                p, place, names[number].scratch = names[number].scratch, stop, 0.0
                if p > DUST:  # insertion sort: shares mostly come in the column's old order
                    while place > start and pool[place - 1].p < p:
                        pool[place] = pool[place - 1]
                        place -= 1
                    pool[place].name, pool[place].p, stop = number, min(p, 1.0), stop + 1
        if same and stop - start == column.stop - column.start:
            continue
        if column.track != NOBODY and event.kind != FINAL:
            _revise(column.track, column.start, column.stop, event, names, revisions, used)
        for n in range(column.start, column.stop):
            names[pool[n].name].total -= pool[n].p
        for n in range(start, stop):
            names[pool[n].name].total += pool[n].p
        column.start, column.stop, used.pool = start, stop, stop


@leaf
def _revise(
    track: int, start: int, stop: int, event: Record, names: Table, revisions: Table, used: Record
) -> None:
    """A track had this belief after the event. Of several in one step, the last counts."""
    if names[track].revised != event.step:
        revision, names[track].revised = revisions[used.revisions], event.step
        revision.step, revision.track, revision.start, revision.stop = event.step, track, start, stop
        used.revisions += 1
