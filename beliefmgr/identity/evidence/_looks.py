"""What each track has looked like lately, and whose objects it may have taken since."""

from copy import copy
from operator import itemgetter
from typing import Any, Self

from msgspec import Struct
from msgspec.structs import astuple

from ..matrix import LIVE, NOISE, BeliefMatrix, Moves, lack_of
from ._gallery import Gallery, Vectors

MOST_ORIGINS = 12  # of one track
_CHANCE = itemgetter(0)


class Look(Struct, frozen=True):
    usual: Vectors  # the direction of its embeddings over the last second or so
    waiting: Vectors  # the sum of those that have not been weighed yet
    number: int  # of those
    weighed_at: float
    edition: int  # of the gallery then
    known: bool  # whether that look left little doubt who it is


# A column as it was before some of it moved: the chance that the object came from it, how it looked, its
# belief in those who are not enrolled, and its chance of nobody named.
Origin = tuple[float, Vectors | None, dict[str, float], float]


class Looks:
    """Both tables are by column. Their values are replaced, never changed, so that copies can share them."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"looks": {}, "origins": {}}
        self.of = {column: Look(*look) for column, look in state["looks"].items()}  # the latest last
        # The first of a track's origins is its own column.
        self.origins: dict[int, list[Origin]] = {
            column: list(map(tuple, some)) for column, some in state["origins"].items()
        }

    def state(self) -> dict[str, Any]:
        return {"looks": {column: astuple(look) for column, look in self.of.items()}, "origins": self.origins}

    def copy(self) -> Self:
        twin = copy(self)
        twin.of, twin.origins = self.of.copy(), self.origins.copy()
        return twin

    def forget(self, column: int) -> None:
        self.of.pop(column, None)
        self.origins.pop(column, None)

    def note(self, matrix: BeliefMatrix, moves: Moves, gallery: Gallery) -> None:
        """Before the moves are made."""
        looks, origins, state = self.of, self.origins, matrix.entries.columns.item
        beliefs: dict[int, tuple[Vectors | None, dict[str, float], float]] = {}

        def as_it_is(column: int) -> tuple[Vectors | None, dict[str, float], float]:
            if column not in beliefs:
                named, nobody = ({}, lack_of(arrays, column)) if all_enrolled else matrix.belief(column)
                others = named and {name: p for name, p in named.items() if name not in enrolled}
                beliefs[column] = looks[column].usual if column in looks else None, others, max(nobody, NOISE)
            return beliefs[column]

        enrolled, arrays = gallery.slots.keys(), matrix.arrays
        all_enrolled = matrix.identities.of.keys() <= enrolled
        for source, target, chance in zip(
            moves[0].tolist(), moves[1].tolist(), moves[2].tolist(), strict=True
        ):
            if source in looks and state(target, LIVE):
                own, *others = origins.get(target) or [(1.0, *as_it_is(target))]
                others.append((chance, *as_it_is(source)))
                others.sort(key=_CHANCE, reverse=True)
                origins[target] = [(max(own[0] - chance, 1e-6), *own[1:]), *others[:MOST_ORIGINS]]
