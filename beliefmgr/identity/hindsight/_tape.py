"""What the forward pass leaves for the backward one.

Row and column numbers are reused. A column's life is bounded by its START and its DROP, and a RELEASE tells
whose a row was until then.
"""

from dataclasses import dataclass

from ...messages import Message
from ..matrix import Floats

Named = dict[str, float]

# The kinds of event. Those up to FINAL have a view.
(
    END,  # of the named track
    DROP,  # of an ended column
    MIXING,  # its view has the moves, and the columns before them
    SURVEY,  # of all the live columns. Its view is of the survey before it: see `thin`
    FINAL,  # of every column. Only the backward pass puts one on the end of a tape
    START,  # of a track, on a column
    SIGHTING,  # on a column by the named source, with the chance that it allowed for an unreported swap
    FAVOUR,  # a sighting looked for the named identity
    NAMING,  # other evidence may have given identities to unnamed objects. In place of a view, their rows
    RELEASE,  # of the named identity's row
) = range(10)

# A kind, a column or row, a chance, a name and a view. Plain tuples, since most messages make some.
Event = tuple[int, int, float, str | None, Floats | None]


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
