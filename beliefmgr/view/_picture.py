"""A live scene as the page shows it: its activity, and each track's belief now and in the past.

Beliefs are not copied at every message. Whoever owns the scene asks `take_stale` which tracks to look at
when it has the time, and hands their updates to `refresh`.
"""

from collections.abc import Mapping, Sequence
from heapq import nsmallest

from ..messages import Update
from ._activity import Activity, in_brief
from ._marks import Json
from ._sources import source_rows

MOST_TRACKS = 5_000  # in one snapshot
LONGEST_HISTORY = 200  # beliefs a track
NOTABLE = 0.005  # a smaller change adds nothing to a history


class Picture(Activity):
    def __init__(self, lateness: float | None) -> None:
        super().__init__(lateness)
        self.beliefs: dict[str, Json] = {}
        self.sources = source_rows({})
        self._histories: dict[str, list[Json]] = {}

    def take_stale(self, most: int) -> list[str]:
        return [self.stale.pop() for _ in range(min(most, len(self.stale)))]

    def refresh(self, updates: Mapping[str, Update | None], history: int = LONGEST_HISTORY) -> None:
        """None stands for a track that is not live. Each of these tracks keeps at most `history` beliefs."""
        longest = max(2, min(history, LONGEST_HISTORY))
        for track, update in updates.items():
            if update is None:
                self._forget(track)
                continue
            belief = self.beliefs[track] = in_brief(update)
            past = self._histories.setdefault(track, [])
            if not past or _differ(past[-1], belief):
                past.append(belief)
            while len(past) > longest:
                del past[1 : max(2, len(past) // 2) : 2]  # the older half grows coarser

    def snapshot(self) -> Json:
        beliefs = self.beliefs
        shown: Sequence[str] = list(beliefs)
        if len(shown) > MOST_TRACKS:
            shown = nsmallest(MOST_TRACKS, shown, key=lambda track: _certainty(beliefs[track]))
        places = self.positions.points() if self.positions else {}
        boxes = (self.positions and self.positions.boxes) or {}
        summary = self.summary() | self.sources
        if self.t is None:  # restored, and no message since
            summary["t"] = max((belief["t"] for belief in beliefs.values()), default=None)
        return summary | {
            "live": len(beliefs) + len(self.stale.difference(beliefs)),
            "readers": self.readers.listed(),
            "tracks": [
                {"track": track, **beliefs[track], "position": places.get(track), "box": boxes.get(track)}
                for track in shown
            ],
        }

    def history(self, track: str) -> list[Json]:
        """Oldest first, and ending with the present belief."""
        past, now = self._histories[track], self.beliefs[track]
        return list(past) if past[-1] == now else [*past, now]

    def _end(self, tracks: list[str]) -> None:
        super()._end(tracks)
        for track in tracks:
            self._forget(track)

    def _forget(self, track: str) -> None:
        self.beliefs.pop(track, None)
        self._histories.pop(track, None)


def _differ(old: Json, new: Json) -> bool:
    before, after = old["candidates"], new["candidates"]
    return any(abs(before.get(name, 0.0) - after.get(name, 0.0)) > NOTABLE for name in before | after)


def _certainty(belief: Json) -> float:
    return max(belief["unknown"], next(iter(belief["candidates"].values()), 0.0))
