"""What a backward pass found: each track's smoothed belief from one step on, until its next revision."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import count, islice, repeat

import numpy as np

from ..matrix import Floats, Ints
from ._tables import NOBODY, Table
from ._tape import Named


class Revisions:
    """Arrays, oldest first. A dict is made only for a belief that is asked for."""

    def __init__(self, seqs: Ints, times: Floats, names: list[str | None], pool: Table, table: Table) -> None:
        self.seqs, self.times = seqs, times  # by step
        self.pool, self.table = pool, table
        self.names = np.array([*names, None], object)  # by number; NOBODY finds the last
        self._identities, self._chances = pool["name"], pool["p"]
        self._histories: dict[str, tuple[list[float], list[int], list[int], list[int]]] = {}

    def at(self, track: str, t: float) -> Named | None:
        """The likeliest first, or None if the track was not live at that time."""
        times, _, starts, stops = self._histories.get(track) or self._history(track)
        place = bisect_right(times, t) - 1
        return None if place < 0 else self.named(starts[place], stops[place])

    def after(self, track: str, seq: int) -> Named | None:
        _, seqs, starts, stops = self._histories.get(track) or self._history(track)
        place = bisect_right(seqs, seq) - 1
        return None if place < 0 else self.named(starts[place], stops[place])

    def named(self, start: int, stop: int) -> Named | None:
        if start == NOBODY:
            return None
        identities = self.names.take(self._identities[start:stop]).tolist()
        return dict(zip(identities, self._chances[start:stop].tolist(), strict=False))

    def beliefs(self, starts: Ints, stops: Ints) -> list[Named]:
        """`named` for many at once."""
        lengths = stops - starts
        entries = np.arange(lengths.sum()) + np.repeat(stops - lengths.cumsum(), lengths)
        pairs = zip(
            self.names[self._identities[entries]].tolist(), self._chances[entries].tolist(), strict=True
        )
        return list(map(dict, map(islice, repeat(pairs), lengths.tolist())))

    def numbers(self, others: Iterable[str | None]) -> dict[str | None, int]:
        """The number of each name, once these others have one too. None has NOBODY."""
        names = self.names.tolist()
        number = dict(zip(names, range(len(names)), strict=True))
        if new := [name for name in dict.fromkeys(others) if name not in number]:
            number.update(zip(new, count(len(names) - 1)))
            self.names = np.array([*names[:-1], *new, None], object)
        number[None] = NOBODY
        return number

    def _history(self, track: str) -> tuple[list[float], list[int], list[int], list[int]]:
        if track not in self._by_track:
            return [], [], [], []
        own = self.table[self._by_track[track]]
        # Times may go back. A revision then hides the earlier ones with a later time.
        times = np.minimum.accumulate(self.times[own["step"]][::-1])[::-1]
        history = times.tolist(), self.seqs[own["step"]].tolist(), own["start"].tolist(), own["stop"].tolist()
        self._histories[track] = history
        return history

    @cached_property
    def _by_track(self) -> dict[str, Ints]:
        order = np.argsort(self.table["track"], kind="stable")
        tracks, starts = np.unique(self.table["track"][order], return_index=True)
        return dict(zip(self.names[tracks].tolist(), np.split(order, starts)[1:], strict=True))
