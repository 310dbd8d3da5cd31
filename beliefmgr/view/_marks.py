"""The latest encounters and evidence, as the map and the log show them. A mark never holds an embedding.

A source may report on every frame, so its marks are rationed: in each period of the scene's time, each of its
answers is marked once, and only so many of them.
"""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import Any

from ..messages import Enrol, Observe, Roster

Json = dict[str, Any]

MOST_MARKS = 200
MOST_MARKED = 8  # tracks in one encounter
PERIOD = 10.0  # seconds
RATION = 20  # marks of one kind from one source in a period: half of the rows that the log shows
MOST_RATIONED = 10_000  # sources; one more begins a new period, so that memory is bounded


class Marks:
    def __init__(self) -> None:
        self.latest: deque[Json] = deque(maxlen=MOST_MARKS)
        self._began = -float("inf")
        self._answers: dict[tuple[str | None, str], set[Hashable]] = {}  # by source and kind

    def encounter(self, t: float, tracks: Sequence[str]) -> None:
        self.latest.append({"t": t, "kind": "encounter", "tracks": tracks[:MOST_MARKED], "identity": None})

    def evidence(self, message: Observe | Enrol | Roster, now: float) -> None:
        """`now` is the scene's time, which a late message is behind."""
        if not 0 <= now - self._began < PERIOD or len(self._answers) > MOST_RATIONED:
            self._began, self._answers = now, {}
        if isinstance(message, Roster):
            self._mark(message, "roster", None, None, count=len(message.identities))
        elif isinstance(message, Enrol):
            kind = "enrol" if len(message.embeddings) else "unenrol"
            self._mark(message, kind, None, message.identity, count=len(message.embeddings))
        elif message.embedding is not None:
            self._mark(message, "appearance", None, None)
        elif message.at is not None:
            self._mark(message, "read", None, message.identity, at=message.at, radius=message.radius)
        else:
            self._mark(message, "sighting", message.track, message.identity)

    def _mark(
        self, message: Observe | Enrol | Roster, kind: str, track: str | None, name: str | None, **more: Any
    ) -> None:
        answer = hash(tuple(message.identities)) if isinstance(message, Roster) else (track, name)
        given = self._answers.setdefault((message.source, kind), set())
        if len(given) < RATION and answer not in given:
            given.add(answer)
            tracks = () if track is None else (track,)
            mark = {"t": message.t, "kind": kind, "tracks": tracks, "identity": name}
            self.latest.append(mark | {"source": message.source} | more)
