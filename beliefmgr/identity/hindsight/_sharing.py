"""Shares masses out among columns of limited room: Sinkhorn's iteration, with slack on both sides."""

from collections.abc import Iterator

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints

MOST_SWEEPS = 200
TOLERANCE = 1e-7
TINY = 1e-100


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


@kernel
def _share(owners: Ints, places: Ints, weights: Floats, masses: Floats, rooms: Floats) -> Floats:
    """`masses` and `rooms` have rows of (amount, weight of the slack)."""
    pull, push, filled = np.empty(len(rooms)), np.empty(len(masses)), np.empty(len(rooms))
    for k in range(len(rooms)):
        pull[k] = 1.0
    for sweep in range(MOST_SWEEPS):
        for i in range(len(masses)):
            push[i] = masses[i, 1] + TINY
        for n in range(len(weights)):
            push[owners[n]] += weights[n] * pull[places[n]]
        for i in range(len(masses)):
            push[i] = masses[i, 0] / push[i]
        for k in range(len(rooms)):
            filled[k] = 0.0
        for n in range(len(weights)):
            filled[places[n]] += weights[n] * push[owners[n]] * pull[places[n]]
        error = 0.0
        for k in range(len(rooms)):
            error = max(error, abs(filled[k] + rooms[k, 1] * pull[k] - rooms[k, 0]))
        if error < TOLERANCE or sweep == MOST_SWEEPS - 1:
            break
        for k in range(len(rooms)):
            factor = rooms[k, 0] / (filled[k] + rooms[k, 1] * pull[k] + TINY)
            pull[k] = min(max(pull[k] * factor, 1e-30), 1e30)
    shares = np.empty(len(weights))
    for n in range(len(weights)):
        k = places[n]
        shares[n] = weights[n] * push[owners[n]] * pull[k] * min(1.0, rooms[k, 0] / (filled[k] + TINY))
    return shares
