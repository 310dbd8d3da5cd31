"""The ended tracks whose columns are kept, since their objects may return."""

import math
from itertools import islice
from typing import Any

from ._matrix import BeliefMatrix

SPARE_ENDED = 16  # ended tracks are kept up to the most that were ever live at once, plus these


class EndedTracks:
    def __init__(
        self, matrix: BeliefMatrix, forget_after: float, state: dict[str, Any] | None = None
    ) -> None:
        self._matrix = matrix
        self._forget_after = forget_after
        self.since: dict[int, float] = dict(state["ended"]) if state else {}  # column -> when, oldest first
        self.busiest: int = state["busiest"] if state else 0
        self.next_due = -math.inf  # no column is `overdue` before this time

    def state(self) -> dict[str, Any]:
        return {"ended": list(self.since.items()), "busiest": self.busiest}

    def end(self, track: str, t: float) -> int:
        self.busiest = max(self.busiest, len(self._matrix.tracks.of))
        column = self._matrix.end(track)
        self.since[column], self.next_due = t, -math.inf
        return column

    def drop(self, column: int) -> None:
        del self.since[column]
        self.next_due = -math.inf
        self._matrix.drop(column)

    def lately_ended(self, t: float, most: int) -> list[int]:
        """The latest first."""
        latest = islice(reversed(self.since.items()), most)
        return [column for column, ended_at in latest if t - ended_at <= self._forget_after]

    def overdue(self, now: float) -> int | None:
        """The oldest column, if it is time to forget it."""
        for column, ended_at in self.since.items():
            crowded = len(self.since) > self.busiest + SPARE_ENDED
            self.next_due = -math.inf if crowded else ended_at + self._forget_after
            return column if crowded or now - ended_at > self._forget_after else None
        self.next_due = math.inf
        return None
