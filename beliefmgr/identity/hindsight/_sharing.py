"""Shares masses out among columns of limited room: Sinkhorn's iteration, with slack on both sides."""

from ..._compiled import leaf
from ._tables import Record, Table

MOST_SWEEPS = 200
TOLERANCE = 1e-7
TINY = 1e-100


@leaf
def share(rooms: Table, masses: Table, ways: Table, used: Record) -> None:
    """Add to each way's share. Converged or not, no mass and no room is exceeded."""
    for i in range(used.masses):
        masses[i].reach = 0.0
    for k in range(used.rooms):
        rooms[k].pull = 1.0
    for sweep in range(MOST_SWEEPS):
        for k in range(used.rooms):
            room = rooms[k]
            if sweep:
                factor = room.size / (room.filled + room.empty * room.pull + TINY)
                room.pull = min(max(room.pull * factor, 1e-30), 1e30)
            pull = room.pull
            for n in range(room.start, room.stop):
                masses[ways[n].mass].reach += ways[n].weight * pull
        for i in range(used.masses):
            mass = masses[i]
            mass.push, mass.reach = mass.size / (mass.reach + mass.nowhere + TINY), 0.0
        error = 0.0
        for k in range(used.rooms):
            room, offered = rooms[k], 0.0
            for n in range(room.start, room.stop):
                offered += ways[n].weight * masses[ways[n].mass].push
            room.filled = offered * room.pull
            error = max(error, abs(room.filled + room.empty * room.pull - room.size))
        if error < TOLERANCE:
            break
    for k in range(used.rooms):
        room = rooms[k]
        pull = room.pull * min(1.0, room.size / (room.filled + TINY))
        for n in range(room.start, room.stop):
            ways[n].share += ways[n].weight * masses[ways[n].mass].push * pull
