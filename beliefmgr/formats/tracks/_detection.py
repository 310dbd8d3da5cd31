"""What one row says about one track."""

import math
from typing import NamedTuple

Slot = tuple[int, str]  # a row's line and a track; a wide row has a slot for each track


class Detection(NamedTuple):
    """Where one row says that a track was. Without a position, it says that the track still existed."""

    t: float
    line: int
    track: str
    #: When the position was taken, which is before `t` if the row repeats an old one.
    measured: float
    x: float = math.nan  # or the longitude
    y: float = math.nan
    z: float | None = None
    #: Left, top, right and bottom, of which (x, y) is the bottom centre.
    box: tuple[float, ...] | None = None

    @property
    def placed(self) -> bool:
        return not math.isnan(self.x)

    @property
    def slot(self) -> Slot:
        return self.line, self.track
