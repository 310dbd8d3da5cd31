"""What each track has looked like lately, and whose objects it may have taken since."""

from copy import copy
from typing import Any, NamedTuple, Self

from ..matrix import BeliefMatrix, Moves
from ._gallery import Vectors

MOST_ORIGINS = 12  # of one track


class Look(NamedTuple):
    usual: Vectors  # the direction of its embeddings over the last second or so
    waiting: Vectors  # the sum of those that have not been weighed yet
    number: int  # of those
    weighed_at: float
    edition: int  # of the gallery then


class Origin(NamedTuple):
    """A column as it was before some of it moved."""

    chance: float  # that the object came from it
    usual: Vectors | None
    belief: dict[str, float]


class Looks:
    """Both tables are by column. Their values are replaced, never changed, so that copies can share them."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"looks": {}, "origins": {}}
        self.of = {column: Look(*look) for column, look in state["looks"].items()}  # the latest last
        # The first of a track's origins is its own column.
        self.origins = {column: [Origin(*o) for o in some] for column, some in state["origins"].items()}

    def state(self) -> dict[str, Any]:
        return {"looks": self.of, "origins": self.origins}

    def copy(self) -> Self:
        twin = copy(self)
        twin.of, twin.origins = self.of.copy(), self.origins.copy()
        return twin

    def forget(self, column: int) -> None:
        self.of.pop(column, None)
        self.origins.pop(column, None)

    def note(self, matrix: BeliefMatrix, moves: Moves) -> None:
        """Before the moves are made."""
        live, names = matrix.tracks.of, matrix.tracks.names
        seen = [
            (source, target, chance)
            for source, target, chance in zip(*(part.tolist() for part in moves), strict=True)
            if source in self.of and live.get(names[target] or "") == target
        ]
        columns = list(dict.fromkeys(column for move in seen for column in move[:2]))
        beliefs = {column: named for column, (named, _) in zip(columns, matrix.beliefs(columns), strict=True)}
        for source, target, chance in seen:
            look = self.of.get(target)
            own, *others = self.origins.get(target) or [Origin(1.0, look and look.usual, beliefs[target])]
            others.append(Origin(chance, self.of[source].usual, beliefs[source]))
            others.sort(key=lambda origin: -origin.chance)
            self.origins[target] = [
                own._replace(chance=max(own.chance - chance, 1e-6)),
                *others[:MOST_ORIGINS],
            ]
