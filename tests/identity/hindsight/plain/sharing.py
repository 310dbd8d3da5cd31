"""Shares masses out among columns of limited room, with slack on both sides."""

from collections.abc import Iterator

import numpy as np

from beliefmgr.identity.matrix import Floats, Ints

TOLERANCE, ROUGH, SMALL_ROOM, MOST_SWEEPS, LONGEST_STEP, TINY = 1e-5, 1e-3, 0.01, 60, 100.0, 1e-100


class Sharing:
    """A sparse problem, stated one mass at a time."""

    def __init__(self) -> None:
        self._places: dict[int, int] = {}
        self._rooms: list[tuple[float, float]] = []
        self._masses: list[tuple[float, float]] = []
        self._names: list[str | None] = []
        self._owners: list[int] = []
        self._columns: list[int] = []
        self._weights: list[float] = []

    def add_room(self, column: int, room: float, empty: float) -> None:
        """`empty` is the weight of leaving the room unfilled."""
        self._places[column] = len(self._rooms)
        self._rooms.append((room, empty))

    def add_mass(self, name: str | None, mass: float, weights: dict[int, float], nowhere: float) -> None:
        """`weights` are by column, and `nowhere` is the weight of going to none."""
        self._owners += [len(self._masses)] * len(weights)
        self._columns += weights
        self._weights += weights.values()
        self._masses.append((mass, nowhere))
        self._names.append(name)

    def solve(self) -> Iterator[tuple[str, int, float]]:
        """Each named share with its column. Converged or not, no mass and no room is exceeded."""
        if not self._owners:
            return
        places = np.array([self._places[column] for column in self._columns], np.int64)
        owners, weights = np.array(self._owners, np.int64), np.array(self._weights, np.float64)
        shares = _share(owners, places, weights, np.array(self._masses, float), np.array(self._rooms, float))
        for owner, column, share in zip(self._owners, self._columns, shares.tolist(), strict=True):
            if (name := self._names[owner]) is not None:
                yield name, column, share


def _share(owners: Ints, places: Ints, weights: Floats, masses: Floats, rooms: Floats) -> Floats:
    """`masses` and `rooms` have rows of (amount, weight of the slack)."""
    (mass, nowhere), (room, empty), pull = masses.T, rooms.T, np.ones(len(rooms))
    error = 1.0
    for _ in range(MOST_SWEEPS):
        reach = np.bincount(owners, weights * pull[places], len(mass)) + nowhere + TINY
        parts = weights * pull[places] / reach[owners]
        shares = mass[owners] * parts
        filled = np.bincount(places, shares, len(room))
        movable = np.bincount(places, shares * np.minimum(2 * (1 - parts), 1), len(room)) + empty * pull
        gap = room - filled - empty * pull
        last_error, error = error, (abs(gap) / np.maximum(room, SMALL_ROOM)).max()
        if error < TOLERANCE or last_error / 2 < error < ROUGH:
            break
        factor = np.minimum(1 + abs(gap) / np.maximum(movable, TINY), LONGEST_STEP)
        pull = np.clip(pull * factor ** np.sign(gap), 1e-30, 1e30)
    return shares * np.minimum(1.0, room / (filled + TINY))[places]
