"""What has happened in a scene lately. It is told of every message, so it must cost almost nothing."""

from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from ..messages import Message, Observe, Positions, Update

if TYPE_CHECKING:
    from ..identity import Outcome

Json = dict[str, Any]

MOST_MARKS = 200
MOST_MARKED = 8  # tracks in one encounter
MOST_CANDIDATES = 8
LEAST_SHOWN = 0.0005


class Activity:
    def __init__(self, lateness: float | None) -> None:
        self.t: float | None = None
        self.positions: Positions | None = None
        self.stale: set[str] = set()  # live tracks whose belief has changed since it was last looked at
        self._lateness = lateness or 0.0
        self._marks: deque[tuple[float, str, Sequence[str], str | None]] = deque(maxlen=MOST_MARKS)
        self._projection: tuple[float, tuple[str, str]] | None = None
        self._messages = self._updates = self._encounters = self._sightings = 0

    def note(self, message: Message, outcome: "Outcome") -> None:
        t, encounters = message.t, outcome.encounters
        if not self._lateness or self.moves_clock(t):
            self.t = t
        self._messages += 1
        self._updates += len(outcome.changed)
        if outcome.ended:
            self._end(outcome.ended)
        self.stale.update(outcome.changed)
        if outcome.routes:
            self._projection = t, outcome.routes[-1]
        if type(message) is Observe:
            self._sightings += 1
            self._marks.append((t, "sighting", (message.track,), message.identity))
        elif type(message) is Positions:
            self.place(message)
            # A frame reports a pair once for each of its tracks.
            encounters = list(dict.fromkeys(tuple(sorted(pair)) for pair in encounters))
        for tracks in encounters:
            self._encounters += 1
            self._marks.append((t, "encounter", tracks[:MOST_MARKED], None))

    def moves_clock(self, t: float) -> bool:
        """A late message does not. One from further back does, since the scene took it as the present."""
        return self.t is None or not self.t - self._lateness <= t <= self.t

    def place(self, frame: Positions) -> None:
        last = self.positions
        if last is None or not last.t - self._lateness <= frame.t < last.t:
            self.positions, self.t = frame, frame.t if self.moves_clock(frame.t) else self.t

    def summary(self) -> Json:
        projection = None
        if self._projection:
            t, (verdict, route) = self._projection
            projection = {"t": t, "verdict": verdict, "route": route}
        return {
            "t": self.t,
            "frame": (self.positions.frame or "plain") if self.positions and self.positions.tracks else None,
            "projection": projection,
            "totals": {
                "messages": self._messages,
                "updates": self._updates,
                "encounters": self._encounters,
                "sightings": self._sightings,
            },
            "marks": [
                {"t": t, "kind": kind, "tracks": tracks, "identity": identity}
                for t, kind, tracks, identity in self._marks
            ],
        }

    def clear_marks(self) -> None:
        self._marks.clear()

    def _end(self, tracks: list[str]) -> None:
        self.stale.difference_update(tracks)


def in_brief(update: Update) -> Json:
    """A belief, with as many candidates and digits as can be shown."""
    likeliest = islice(update["candidates"].items(), MOST_CANDIDATES)
    return {
        "t": update["t"],
        "candidates": {identity: round(p, 4) for identity, p in likeliest if p >= LEAST_SHOWN},
        "unknown": round(update["unknown"], 4),
    }
