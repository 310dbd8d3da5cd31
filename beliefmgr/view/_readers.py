"""Where the fixed readers are, so that the map can show their ranges between reads.

No message declares a reader. A place counts as one when a source names several identities there over some
time, which neither a tag that reports its own place nor a passing handheld reader does.
"""

from collections import OrderedDict
from dataclasses import dataclass

from ..messages import Observe
from ._marks import Json

MOST_READERS = 200  # more rings than this hide the map; the one silent for longest goes first
MOST_PLACES = 2_000  # that may yet prove to be readers
STANDING = 5.0  # seconds; someone walking with a reader has moved on by then

_Place = tuple[str | None, tuple[float, ...]]  # with its source


@dataclass(slots=True)
class _FirstRead:
    t: float
    identity: str | None
    others_followed: bool = False


class Readers:
    def __init__(self) -> None:
        self._radii: OrderedDict[_Place, float | None] = OrderedDict()
        self._unproven: OrderedDict[_Place, _FirstRead] = OrderedDict()

    def note(self, read: Observe) -> None:
        place = read.source, tuple(read.at or ())
        if place in self._radii or self._proves_fixed(place, read):
            self._radii[place] = read.radius
            self._radii.move_to_end(place)
            if len(self._radii) > MOST_READERS:
                self._radii.popitem(last=False)

    def listed(self) -> list[Json]:
        return [
            {"source": source, "at": at, "radius": radius} for (source, at), radius in self._radii.items()
        ]

    def _proves_fixed(self, place: _Place, read: Observe) -> bool:
        first = self._unproven.pop(place, None) or _FirstRead(read.t, read.identity)
        first.others_followed |= read.identity != first.identity
        if first.others_followed and abs(read.t - first.t) >= STANDING:
            return True
        self._unproven[place] = first
        if len(self._unproven) > MOST_PLACES:
            self._unproven.popitem(last=False)
        return False
