"""What every kind of evidence is given, and what it gives back."""

from collections.abc import Sequence
from typing import Protocol

from msgspec import Struct

from ..matrix import WIDEST, BeliefMatrix, Block
from ..motion import NO_MOTION, Follower, Motion
from ..settings import Settings
from ._directory import Directory
from ._gallery import Gallery
from ._looks import Looks
from .sources import Sources

UNEXPECTED = 1e-3  # evidence with less support than this contradicts the belief


class Context(Protocol):
    """The parts of a filter that evidence is weighed against."""

    settings: Settings
    matrix: BeliefMatrix
    directory: Directory
    sources: Sources
    gallery: Gallery
    looks: Looks
    framed: bool
    follower: Follower | None

    def column(self, track: str) -> int:
        """Of a live track. Raises Rejected for any other."""


# Evidence looked on a column for these identities, with this chance that an unreported swap brought one.
Sighted = tuple[int, Sequence[str], float]


class Finding(Struct):
    block: Block | None = None  # None if no belief changes
    kind: str = ""  # this, `tracks` and `said` explain the change
    tracks: tuple[str, ...] = ()
    said: str = ""
    route: tuple[str, str] | None = None  # the projection's verdict and method
    contradiction: str | None = None
    sighted: Sequence[Sighted] = ()
    removed: Sequence[str] = ()  # identities to take off every column
    borrowed: bool = False  # the columns outside the block must give way to it
    widest: int = WIDEST  # the most identities to keep on one track


NOTHING = Finding()  # shared, and so never to be changed


def least_surprise(context: Context) -> float:
    """The chance that a swap which nothing hinted at brought a given identity to a given track."""
    # Undivided by the number of tracks, it would let false sightings overturn good beliefs.
    return context.settings.surprise / (len(context.matrix.tracks.of) or 1)


def locality(context: Context) -> tuple[float, int]:
    return context.matrix.locality(context.settings.smallest_shift, context.settings.reach)


def motion(context: Context) -> Motion:
    return context.follower.motion if context.follower else NO_MOTION
