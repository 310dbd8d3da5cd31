"""The latest events that moved each live track's belief, so that it can be explained."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any, TypedDict

from ..messages import Message
from .matrix import Shift

KEPT = 16  # events a track: half of them the latest, and half the largest before those
MOST_NAMED = 8  # tracks in one event
_SIZE = itemgetter(0)
_OF_ONE_TRACK = {"birth": "was born as", "sighting": "was sighted as", "appearance": "looked like"}


# Plain tuples, since most messages make some.
Cause = tuple[float, str, tuple[str, ...], str, str | None]  # t, kind, tracks, what was said, source
Event = tuple[float, Cause, str, float, float]  # the size of the move, its cause, identity, before, after
Events = tuple[Event, ...]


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
    def __init__(
        self, events: dict[str, Events] | None = None, shelved: dict[int, Events] | None = None
    ) -> None:
        self._events = events or {}  # tuples, so that a copy can share them
        self._shelved = shelved or {}  # by ended column, in case its track comes back

    def copy(self) -> "History":
        return History(self._events.copy(), self._shelved.copy())

    def state(self) -> dict[str, Any]:
        return {"history": self._events, "shelved": self._shelved}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "History":
        def tuples(lists: dict[Any, Any]) -> dict[Any, Events]:
            return {key: tuple(map(tuple, events)) for key, events in lists.items()}

        return cls(tuples(state["history"]), tuples(state.get("shelved", {})))

    def shelve(self, track: str, column: int) -> None:
        self._shelved[column] = self._events.pop(track, ())

    def drop(self, column: int) -> None:
        self._shelved.pop(column, None)

    def resume(self, track: str, column: int) -> None:
        """The track goes on where the ended column left off."""
        self._events[track] = self._shelved.get(column, ())

    def note(
        self, shifts: Iterable[Shift], message: Message, kind: str, tracks: tuple[str, ...], said: str = ""
    ) -> None:
        events, cause = self._events, (message.t, kind, tracks[:MOST_NAMED], said, message.source)
        for track, identity, before, after in shifts:
            earlier = events.get(track, ())
            if len(earlier) >= 2 * KEPT:  # thinned now and then, which costs less than every time
                earlier = _thinned(earlier)
            events[track] = earlier + ((abs(after - before), cause, identity, before, after),)  # noqa: RUF005

    def explain(self, track: str, most: int) -> list[Reason]:
        """Largest move first, and of equal ones the latest."""
        ranked = sorted(_thinned(self._events.get(track, ())), key=_SIZE)[::-1]
        return [_reason(track, event) for event in ranked[:most]]


def _thinned(events: Events) -> Events:
    """Many small events cannot bury a large one."""
    return (*sorted(events[: -KEPT // 2], key=_SIZE)[-KEPT // 2 :], *events[-KEPT // 2 :])


def _reason(track: str, event: Event) -> Reason:
    _, (t, cause, tracks, said, source), identity, before, after = event
    others = [other for other in tracks if other != track]
    listed = ", ".join(map(repr, others))
    kind = "elimination" if cause in _OF_ONE_TRACK and others else cause
    what = {
        "birth": f"born as {said}",
        "sighting": f"sighted as {said}",
        "appearance": f"looked like {said}",
        "elimination": f"{listed} {_OF_ONE_TRACK.get(cause)} {said}",
        "read": said,
        "roster": "it is one of the roster's missing" if after > before else "the roster rules it out",
        "encounter": f"met {listed}",
        "inheritance": f"may continue {listed or 'an earlier track of its number'}"
        if after > before
        else f"may go on as {listed}",
        "arrival": f"{listed} arrived from another scene" if others else "arrived from another scene",
        "departure": f"{listed} left for another scene",
        "fusion": "another scene's belief was merged" + (f" on {listed}" if track not in tracks else ""),
        "count": f"{', '.join(map(repr, tracks))} were counted as holding {said}",
    }.get(kind, said)
    return {
        "t": t,
        "kind": kind,
        "tracks": others,
        "source": source,
        "identity": identity,
        "before": before,
        "after": after,
        "text": f"{what}: {identity!r} went from {before:.0%} to {after:.0%}",
    }
