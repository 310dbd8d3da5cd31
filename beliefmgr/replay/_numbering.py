"""From the names shown on tracks to the numbers of MOTChallenge rows, a frame at a time.

A number that is written cannot be taken back, and IDF1 gives each object only one number. So:
- A track keeps its number, as the tracker would have it, until a name gives a reason to change.
- A number belongs to the name that most of its rows went to. Until a name has been sure on it, each likely
  name takes over all its rows. So neither a first name nor its correction changes a number.
- A likely name takes its track to the number on which it has most rows, or off a number that is another's.
- Where few rows have names, a wrong change would stand for long. Then the tracker's numbers stay,
  except that a track which is born with a sure name takes up that name's number.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count

Shown = tuple[str | None, float]  # a track's name and its probability

# Set on the runs of benchmarks/idf1.py with seeds 20 to 43: of the values tried, those with which the fewest
# runs lost half a point, and then the best mean gain.
LIKELY = 0.7
SURE = 0.95  # more than one sighting gives
WELL_NAMED = 0.47  # the mean probability of the shown name, over all rows so far


@dataclass(eq=False)
class _Number:
    value: int
    track: str | None  # the one that has it
    owner: str | None = None
    rows: Counter[str] = field(default_factory=Counter)
    unclaimed: int = 0  # rows since it last had a likely name
    settled: bool = False  # whether a name has been sure on it

    def rows_for(self, name: str) -> int:
        """How many of its rows are this name's, if that is who is on it now."""
        if not self.settled:
            return self.rows.total() + self.unclaimed
        return self.rows[name] + self.unclaimed * (name == self.owner)

    def add_row(self, name: str | None, p: float) -> None:
        if name is None or p < LIKELY:
            self.unclaimed += 1
            return
        rows = self.rows_for(name) + 1
        if not self.settled:
            self.rows.clear()
        self.rows[name], self.unclaimed = rows, 0
        if self.owner is None or rows > self.rows[self.owner]:
            self.owner = name
        self.settled |= p >= SURE


class Numbering:
    def __init__(self) -> None:
        self._fresh = count(1)
        self._of_track: dict[str, _Number] = {}
        self._of_name: dict[str, dict[_Number, None]] = defaultdict(dict)  # those it has ever owned
        self._rows, self._named = 0, 0.0

    def advance(self, frame: Mapping[str, Shown]) -> dict[str, int]:
        """The number of each track in the next frame. No number stands twice."""
        self._rows += len(frame)
        self._named += sum(p for _, p in frame.values())
        changes = self._changes(frame)
        for track in changes:
            if own := self._of_track.pop(track, None):
                own.track = None
        for track, home in changes.items():
            if home:
                if home.track is not None:
                    del self._of_track[home.track]
                self._of_track[track], home.track = home, track
        for track, (name, p) in frame.items():
            if track not in self._of_track:
                self._of_track[track] = _Number(next(self._fresh), track)
            number = self._of_track[track]
            number.add_row(name, p)
            if number.owner is not None:
                self._of_name[number.owner][number] = None
        return {track: self._of_track[track].value for track in frame}

    def legend(self) -> list[tuple[int, str]]:
        """Each name with the number on which it has most rows, in order of number."""
        return sorted((home.value, name) for name in self._of_name if (home := self._home(name)))

    def _changes(self, frame: Mapping[str, Shown]) -> dict[str, _Number | None]:
        """The tracks that take another number. None stands for a new one."""
        well_named = self._named >= WELL_NAMED * self._rows
        named = {name: track for track, (name, p) in frame.items() if name is not None and p >= LIKELY}
        changes: dict[str, _Number | None] = {}
        for name, track in named.items():
            own, home = self._of_track.get(track), self._home(name)
            if home and home is not own and home.rows[name] > (own.rows_for(name) if own else 0):
                if well_named or (home.track not in frame and own is None and frame[track][1] >= SURE):
                    changes[track] = home
            elif well_named and own and own.settled and own.owner != name and self._home(own.owner) is own:
                changes[track] = None
        return changes

    def _home(self, name: str | None) -> _Number | None:
        if name is None:
            return None
        owned = (number for number in self._of_name.get(name, ()) if number.owner == name)
        return max(owned, key=lambda number: number.rows[name], default=None)
