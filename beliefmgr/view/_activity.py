"""What has happened in a scene lately. It is told of every message, so it must cost almost nothing."""

from itertools import islice
from typing import TYPE_CHECKING

from ..messages import Enrol, Message, Observe, Positions, Roster, Update
from ._marks import Json, Marks
from ._places import Places
from ._readers import Readers

if TYPE_CHECKING:
    from ..identity import Outcome

MOST_CANDIDATES = 8
LEAST_SHOWN = 0.0005

_EVIDENCE = (Observe, Enrol, Roster)


class Activity:
    def __init__(self, lateness: float | None) -> None:
        self.t: float | None = None
        self.stale: set[str] = set()  # live tracks whose belief has changed since it was last looked at
        self.readers = Readers()
        self._lateness = lateness or 0.0
        self._marks, self._places = Marks(), Places(self._lateness)
        self._projection: tuple[float, tuple[str, str]] | None = None
        self._messages = self._updates = self._encounters = self._sightings = 0

    @property
    def positions(self) -> Positions | None:
        return self._places.frame()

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
        if isinstance(message, _EVIDENCE):
            if type(message) is Observe:
                self._sightings += 1
                if message.at is not None:
                    self.readers.note(message)
            self._marks.evidence(message, t if self.t is None else self.t)
        elif type(message) is Positions:
            self.place(message)
            # A frame reports a pair once for each of its tracks.
            encounters = list(dict.fromkeys(tuple(sorted(pair)) for pair in encounters))
        for tracks in encounters:
            self._encounters += 1
            self._marks.encounter(t, tracks)

    def moves_clock(self, t: float) -> bool:
        """A late message does not. One from further back does, since the scene took it as the present."""
        return self.t is None or not self.t - self._lateness <= t <= self.t

    def place(self, frame: Positions) -> None:
        self._places.add(frame)
        if self.moves_clock(frame.t):
            self.t = frame.t

    def summary(self) -> Json:
        frame, projection = self.positions, None
        if self._projection:
            t, (verdict, route) = self._projection
            projection = {"t": t, "verdict": verdict, "route": route}
        return {
            "t": self.t,
            "frame": (frame.frame or "plain") if frame and self._places.reported else None,
            "y_down": frame is not None and frame.boxes is not None,
            "projection": projection,
            "totals": {
                "messages": self._messages,
                "updates": self._updates,
                "encounters": self._encounters,
                "sightings": self._sightings,
            },
            "marks": list(self._marks.latest),
        }

    def clear_marks(self) -> None:
        self._marks.latest.clear()

    def _end(self, tracks: list[str]) -> None:
        self.stale.difference_update(tracks)
        self._places.end(tracks)


def in_brief(update: Update) -> Json:
    """A belief, with as many candidates and digits as can be shown."""
    likeliest = islice(update["candidates"].items(), MOST_CANDIDATES)
    return {
        "t": update["t"],
        "name": update["name"],
        "candidates": {identity: round(p, 4) for identity, p in likeliest if p >= LEAST_SHOWN},
        "unknown": round(update["unknown"], 4),
    }
