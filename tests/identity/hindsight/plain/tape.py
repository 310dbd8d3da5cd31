"""What the forward pass leaves for the backward one.

Identities go by name, since row numbers are reused. Column numbers are reused too, but a column's life is
bounded by its Start and its Drop.
"""

from dataclasses import dataclass
from typing import NamedTuple

from beliefmgr.identity.matrix import Moves
from beliefmgr.messages import Message

Named = dict[str, float]


class Column(NamedTuple):
    """The filter's belief on a column."""

    named: Named
    unnamed: float
    track: str | None  # None once the track has ended


class View(NamedTuple):
    """What the filter believed about some columns."""

    columns: dict[int, Column]
    off_track: Named  # for the identities on them, the chance of being on no live track
    unnamed_objects: float
    surprise: float  # the least chance that an unreported swap brought a given identity to a live track


class Start(NamedTuple):
    column: int
    track: str


class End(NamedTuple):
    column: int
    track: str
    before: View


class Drop(NamedTuple):
    column: int
    named: Named
    nowhere: Named  # for those identities, the chance of being on no column afterwards


class Mixing(NamedTuple):
    moves: Moves
    before: View


class Sighting(NamedTuple):
    column: int
    favoured: list[str]
    surprise: float
    source: str | None


class Naming(NamedTuple):
    """Evidence of any other kind may have given these identities to unnamed objects."""

    identities: list[str]


class Survey(NamedTuple):
    """All the live columns."""

    view: View
    seconds: float  # since the last survey


Event = Start | End | Drop | Mixing | Sighting | Naming | Survey


@dataclass(slots=True, eq=False)
class Step:
    """One applied message. Steps link backwards, so that copies of a filter share their past."""

    seq: int
    t: float
    message: Message | None  # None for the snapshot that a tape starts from
    events: list[Event]
    previous: "Step | None"

    def tape(self) -> list["Step"]:
        """The steps that are kept up to this one, oldest first."""
        steps = [self]
        while previous := steps[-1].previous:
            steps.append(previous)
        return steps[::-1]
