"""Shares masses out among columns of limited room: matrix scaling, with slack on both sides.

Each room has a pull, and a mass divides among its ways in proportion to weight times pull. Sinkhorn's
iteration finds the pulls that just fill the rooms, but takes hundreds of sweeps after a mix, where most
masses have nearly one way to go. So the step here is Newton's, which counts only the mass that can move. That
is counted twice, up to the whole, since the room at the other end takes a step too.
"""

from ..._compiled import leaf
from ._tables import Record, Table

# Errors are shares of a room, or of SMALL_ROOM if that is more. ROUGH does once a sweep no longer halves the
# error. On docs/figures.md's recordings that takes 5 to 20 sweeps, and more would not change the accuracy.
TOLERANCE, ROUGH, SMALL_ROOM = 1e-5, 1e-3, 0.01
MOST_SWEEPS = 60
LONGEST_STEP = 100.0  # a factor. A room that nothing can fill would pull without bound
TINY = 1e-100


@leaf
def share(rooms: Table, masses: Table, ways: Table, used: Record) -> None:
    """Add to each way's share. Converged or not, no mass and no room is exceeded."""
    for i in range(used.masses):
        masses[i].reach = 0.0
    for k in range(used.rooms):
        rooms[k].next_pull = 1.0
    error = 1.0
    for _ in range(MOST_SWEEPS):
        for k in range(used.rooms):
            room = rooms[k]
            room.pull = pull = room.next_pull
            for n in range(room.start, room.stop):
                masses[ways[n].mass].reach += ways[n].weight * pull
        for i in range(used.masses):
            mass = masses[i]
            mass.unit, mass.reach = 1 / (mass.reach + mass.nowhere + TINY), 0.0
        last_error, error = error, 0.0
        for k in range(used.rooms):
            room, filled, stuck = rooms[k], 0.0, 0.0
            pull = room.pull
            for n in range(room.start, room.stop):
                mass = masses[ways[n].mass]
                part = ways[n].weight * pull * mass.unit
                filled, stuck = filled + mass.size * part, stuck + mass.size * part * max(2 * part - 1, 0.0)
            room.filled, filled = filled, filled + room.empty * pull
            error = max(error, abs(room.size - filled) / max(room.size, SMALL_ROOM))
            factor = min(1 + abs(room.size - filled) / max(filled - stuck, TINY), LONGEST_STEP)
            room.next_pull = min(max(pull * factor if filled < room.size else pull / factor, 1e-30), 1e30)
        if error < TOLERANCE or last_error / 2 < error < ROUGH:
            break
    for k in range(used.rooms):
        room = rooms[k]
        pull = room.pull * min(1.0, room.size / (room.filled + TINY))
        for n in range(room.start, room.stop):
            mass = masses[ways[n].mass]
            ways[n].share += ways[n].weight * pull * mass.unit * mass.size
