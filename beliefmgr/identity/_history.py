"""The latest events that moved each live track's belief, so that it can be explained."""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypedDict

from ..messages import Message
from ._matrix import Shift

KEPT = 16  # events a track
MOST_NAMED = 8  # tracks in one event


class Event(NamedTuple):
    t: float
    kind: str
    tracks: tuple[str, ...]
    said: str
    source: str | None
    identity: str
    before: float
    after: float


class Reason(TypedDict):
    """An event, and the probability of the track's `identity` that it moved most."""

    t: float
    kind: str
    tracks: list[str]  # the others that it was about
    source: str | None
    identity: str
    before: float
    after: float
    text: str


class History:
    def __init__(self, events: dict[str, tuple[Event, ...]] | None = None) -> None:
        self._events = events or {}  # tuples, so that a copy can share them

    def copy(self) -> "History":
        return History(self._events.copy())

    def state(self) -> dict[str, Any]:
        return self._events

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "History":
        return cls({track: tuple(Event(*event) for event in events) for track, events in state.items()})

    def forget(self, track: str) -> None:
        self._events.pop(track, None)

    def note(
        self, shifts: Iterable[Shift], message: Message, kind: str, tracks: tuple[str, ...], said: str = ""
    ) -> None:
        events, cause = self._events, (message.t, kind, tracks[:MOST_NAMED], said, message.source)
        for track, identity, before, after in shifts:
            earlier = events.get(track, ())
            if len(earlier) == KEPT:
                # The older half gives up its least event, so that many small ones cannot bury a large one.
                least = earlier.index(min(earlier[: KEPT // 2], key=_size))
                earlier = earlier[:least] + earlier[least + 1 :]
            events[track] = (*earlier, Event(*cause, identity, before, after))

    def explain(self, track: str, most: int) -> list[Reason]:
        """Largest move first, and of equal ones the latest."""
        ranked = sorted(self._events.get(track, ()), key=_size)[::-1]
        return [_reason(track, event) for event in ranked[:most]]


def _size(event: Event) -> float:
    return abs(event.after - event.before)


def _reason(track: str, event: Event) -> Reason:
    others = [other for other in event.tracks if other != track]
    listed = ", ".join(map(repr, others))
    kind = "elimination" if event.kind in ("birth", "sighting") and others else event.kind
    what = {
        "birth": f"born as {event.said}",
        "sighting": f"sighted as {event.said}",
        "elimination": f"{listed} was {'born' if event.kind == 'birth' else 'sighted'} as {event.said}",
        "encounter": f"met {listed}",
        "inheritance": f"may continue {listed}" if event.after > event.before else f"may go on as {listed}",
        "arrival": f"{listed} arrived from another scene" if others else "arrived from another scene",
        "departure": f"{listed} left for another scene",
        "fusion": "another scene's belief was merged"
        + (f" on {listed}" if track not in event.tracks else ""),
        "count": f"{', '.join(map(repr, event.tracks))} were counted as holding {event.said}",
    }.get(kind, event.said)
    return {
        "t": event.t,
        "kind": kind,
        "tracks": others,
        "source": event.source,
        "identity": event.identity,
        "before": event.before,
        "after": event.after,
        "text": f"{what}: {event.identity!r} went from {event.before:.0%} to {event.after:.0%}",
    }
