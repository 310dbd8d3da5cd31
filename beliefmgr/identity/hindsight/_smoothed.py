"""How the smoothed matrix S changes on the way back across each event, stated as a problem of sharing.

F is the filter's belief at the time. It is widened by what the filter allows for only when a sighting comes:

    F'[i, k] = F[i, k] + P(i on no live track) * P(nobody named on k) / unnamed objects + surprise[k].

Every step only moves an identity's mass, or takes from what it has on no column, so no identity passes 1.
Each kernel is given a room for each column of the view, and `rows`, which has the name of each row of F.
"""

from ..._compiled import leaf
from ..matrix import Floats, Ints
from ._tables import NOBODY, Record, Table
from ._views import ABSENCES, LENGTH, MOVES, PAIRS, SECONDS, SURPRISE, UNNAMED, UNNAMED_OBJECTS

DUST = 1e-7  # smoothed beliefs up to this are dropped
FAINT = 1e-4  # an identity with less than this off the columns is not given back in full
# A track with less than this to explain waits for an earlier survey. That saves a quarter of the revisions,
# and moves no accuracy in docs/figures.md by more than 0.1 points. Ten times as much moves one by 0.9.
LEAST_LIFT = 1e-3
UNASKED = 1e-6  # the weight of being an unnamed object, for an identity that no later evidence is about
LEAST_WEIGHT = 1e-12  # so that what the filter had dropped still has a way back


@leaf
def _anyone(name: Record, unnamed_objects: float) -> float:
    """The chance that a given unnamed object is this identity. Only evidence makes the filter ask."""
    return name.absent / unnamed_objects * (1.0 if name.asked else UNASKED)


@leaf
def adopt(
    tape: Floats, rows: Ints, names: Table, rooms: Table, ways: Table, dropped: bool, used: Record
) -> None:
    """S is F. But a `dropped` column takes back its share of each identity that is on no column."""
    count = 0
    for k in range(used.rooms):
        room, total = rooms[k], 0.0
        room.start = count
        for n in range(int(tape[room.body + LENGTH])):
            pair, way = room.body + PAIRS + 2 * n, ways[count]
            way.name, way.share, way.weight, way.mass = rows[int(tape[pair])], tape[pair + 1], 0.0, 0
            if dropped:
                name = names[way.name]
                way.share *= max(1 - name.total, 0.0) / max(way.share + name.absent, FAINT)
                total += way.share
            count += 1
        room.stop = count
        for n in range(room.start, count):
            ways[n].share /= max(total, 1.0)


@leaf
def unmix(
    tape: Floats,
    view: int,
    rows: Ints,
    columns: Table,
    names: Table,
    pool: Table,
    rooms: Table,
    masses: Table,
    ways: Table,
    used: Record,
) -> None:
    """S[i, l] came from k in proportion to F'[i, k] * M[k, l], rescaled so that each k is just filled.

    Each entry of S is a mass, and so is each column's unnamed object.
    """
    moves, objects = (int(tape[view + ABSENCES]) - MOVES) // 3, tape[view + UNNAMED_OBJECTS]
    for n in range(moves):
        move = view + MOVES + 3 * n
        source, target = rooms[columns[int(tape[move])].room], rooms[columns[int(tape[move + 1])].room]
        source.staying = max(source.staying - tape[move + 2], 0.0)
        target.arriving += tape[move + 2]
    for k in range(used.rooms):
        # Inheritance is one-sided: it pushes out a track's unnamed object, or leaves room for a newcomer.
        room, column = rooms[k], columns[rooms[k].column]
        crowding, unnamed = room.staying + room.arriving - 1, 1.0
        room.size, room.empty, room.mass = 1.0, max(crowding, 0.0), used.masses
        for n in range(column.start, column.stop):
            mass = masses[used.masses]
            mass.size, mass.nowhere = pool[n].p, _anyone(names[pool[n].name], objects) * max(-crowding, 0.0)
            used.masses, unnamed = used.masses + 1, unnamed - mass.size
        masses[used.masses].size, masses[used.masses].nowhere = max(unnamed, 0.0), max(-crowding, 0.0)
        used.masses += 1
    for k in range(used.rooms + moves):
        if k < used.rooms:
            source, target, chance, pushed = rooms[k], rooms[k], rooms[k].staying, rooms[k].empty
        else:
            move = view + MOVES + 3 * (k - used.rooms)
            source, target = rooms[columns[int(tape[move])].room], rooms[columns[int(tape[move + 1])].room]
            chance, pushed = tape[move + 2], 0.0
        unnamed = max(tape[source.body + UNNAMED] * chance - pushed, 0.0)
        floor, column = chance * (source.surprise + LEAST_WEIGHT), columns[target.column]
        pairs, length = source.body + PAIRS, int(tape[source.body + LENGTH])
        for n in range(length):
            names[rows[int(tape[pairs + 2 * n])]].scratch = tape[pairs + 2 * n + 1]
        for n in range(column.start, column.stop + 1):
            way = ways[source.stop]
            way.name, way.mass = NOBODY, target.mass + n - column.start
            way.weight, way.share = unnamed + floor, 0.0
            if n < column.stop:
                way.name, name = pool[n].name, names[pool[n].name]
                way.weight = chance * name.scratch + _anyone(name, objects) * unnamed + floor
            source.stop += 1
        for n in range(length):
            names[rows[int(tape[pairs + 2 * n])]].scratch = 0.0


@leaf
def reconcile(
    tape: Floats,
    view: int,
    t: float,
    surveying: bool,
    rows: Ints,
    columns: Table,
    names: Table,
    pool: Table,
    rooms: Table,
    masses: Table,
    ways: Table,
    used: Record,
) -> None:
    """Undo unreported swaps: lift off what only they explain, and refill the tracks as F would have it.

    Each identity is a mass. Only a survey lifts; at a track's end, its column is just refilled.
    """
    objects, count, kept = tape[view + UNNAMED_OBJECTS], 0, 0
    for k in range(used.rooms):
        room, column = rooms[k], columns[rooms[k].column]
        pairs, length = room.body + PAIRS, int(tape[room.body + LENGTH])
        unnamed, floor = tape[room.body + UNNAMED], room.surprise + LEAST_WEIGHT
        seconds = tape[view + SECONDS] + column.put_off
        for n in range(length):
            names[rows[int(tape[pairs + 2 * n])]].scratch = tape[pairs + 2 * n + 1]
        room.start, lifted, lacking = count, 0.0, 1.0
        for n in range(column.start, column.stop):
            way, name, p = ways[count], names[pool[n].name], pool[n].p
            way.name, way.share = pool[n].name, p
            way.weight = name.scratch + _anyone(name, objects) * unnamed + floor
            if surveying and p > name.scratch:
                # The chance that the swap which brought it came just now, and not earlier.
                age = min(room.age, t - name.sighted + column.put_off)
                hazard = seconds / age if 0 < seconds < age else 1.0
                arrived = column.prompt * name.absent * (1 - unnamed)  # and took a named object's place
                way.share -= (p - name.scratch) * (arrived + (1 - arrived) * hazard * floor / way.weight)
            count, lifted, lacking, name.scratch = count + 1, lifted + p - way.share, lacking - p, 0.0
        for n in range(length):
            number = rows[int(tape[pairs + 2 * n])]
            if names[number].scratch > 0:
                way = ways[count]
                way.name, way.weight, way.share = number, names[number].scratch, 0.0
                count, names[number].scratch = count + 1, 0.0
        room.size, room.empty, room.stop = lifted + max(lacking - unnamed, 0.0), unnamed + floor, count
        column.prompt = 0.0
        if room.size < LEAST_LIFT:
            column.put_off = seconds if 0 < seconds < room.age else 0.0
            count = room.start
            continue
        column.put_off = 0.0
        for n in range(room.start, count):
            way, name, entry = ways[n], names[ways[n].name], column.start + n - room.start
            if name.mass == NOBODY:
                name.mass, mass = used.masses, masses[used.masses]
                mass.size = max(1 - name.total - name.absent, 0.0)
                mass.nowhere = name.absent + tape[view + SURPRISE] + LEAST_WEIGHT
                used.masses += 1
            way.mass = name.mass
            if entry < column.stop:
                masses[name.mass].size += pool[entry].p - way.share
        rooms[kept] = room
        kept += 1
    used.rooms = kept
    for n in range(count):
        names[ways[n].name].mass = NOBODY
    for i in range(used.masses):
        if masses[i].size <= DUST:
            masses[i].size = 0.0
