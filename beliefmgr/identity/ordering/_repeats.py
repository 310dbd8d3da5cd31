"""Remembers which (source, id) pairs were applied, in bounded memory."""

from bisect import bisect_right
from collections import OrderedDict, defaultdict
from collections.abc import Iterable

MOST_RUNS = 100_000

Times = tuple[str, float, float]  # a source's first id and its time, and the latest time of any


class Repeats:
    """Ids that end in a counter are kept as runs, so a source that counts up is remembered for ever.

    Past MOST_RUNS runs, the source with the most forgets its oldest. So one that sends UUIDs, each a run of
    its own, pushes out only its own.
    """

    def __init__(
        self, runs: Iterable[tuple[str, str, list[int]]] = (), times: dict[str, Times] | None = None
    ) -> None:
        # source -> prefix -> [start, stop, start, stop, ...], ascending, stops excluded; the longest quiet
        # first
        self._runs: OrderedDict[str, OrderedDict[str, list[int]]] = OrderedDict()
        self._times = times or {}
        self._counts: dict[str, int] = defaultdict(int)  # of runs, by source
        self._with_count: dict[int, set[str]] = defaultdict(set)
        self._total = self._most = 0
        for source, prefix, edges in runs:
            self._runs.setdefault(source, OrderedDict())[prefix] = list(edges)
            self._count(source, len(edges) // 2)

    def state(self) -> dict[str, object]:
        runs = [
            (source, prefix, edges) for source, some in self._runs.items() for prefix, edges in some.items()
        ]
        return {"repeats": runs, "id_times": self._times}

    def holds(self, source: str, message_id: str) -> bool:
        prefix, number = _split(message_id)
        return source in self._runs and bisect_right(self._runs[source].get(prefix, ()), number) % 2 == 1

    def is_reused(self, source: str, message_id: str, t: float) -> bool:
        """Whether an id that is held comes with a time that its message cannot have had."""
        first_id, first_t, latest = self._times.get(source, (message_id, t, t))
        return t > latest or (message_id == first_id and t != first_t)

    def add(self, source: str, message_id: str, t: float) -> None:
        prefix, number = _split(message_id)
        if source not in self._runs:
            self._runs[source] = OrderedDict()
        first_id, first_t, latest = self._times.get(source, (message_id, t, t))
        self._times[source] = first_id, first_t, max(latest, t)
        self._runs.move_to_end(source)
        edges = self._runs[source].setdefault(prefix, [])
        self._runs[source].move_to_end(prefix)
        if edges and edges[-1] == number:
            edges[-1] += 1
            return
        at = bisect_right(edges, number)
        if at % 2:
            return
        joins_left = at > 0 and edges[at - 1] == number
        joins_right = at < len(edges) and edges[at] == number + 1
        edges[at - joins_left : at + joins_right] = [number, number + 1][joins_left : 2 - joins_right]
        self._count(source, 1 - joins_left - joins_right)
        if self._total > MOST_RUNS:
            self._forget_one()

    def _count(self, source: str, more: int) -> None:
        self._with_count[self._counts[source]].discard(source)
        if not self._with_count[self._counts[source]]:
            del self._with_count[self._counts[source]]
        self._counts[source] += more
        self._with_count[self._counts[source]].add(source)
        self._total, self._most = self._total + more, max(self._most, self._counts[source])
        while self._most not in self._with_count:
            self._most -= 1

    def _forget_one(self) -> None:
        source = min(self._with_count[self._most]) if self._most > 1 else next(iter(self._runs))
        prefix, edges = next(iter(self._runs[source].items()))
        del edges[:2]
        self._count(source, -1)
        if not edges:
            del self._runs[source][prefix]
        if not self._runs[source]:
            del self._runs[source], self._counts[source], self._with_count[0]
            self._times.pop(source, None)


def _split(message_id: str) -> tuple[str, int]:
    """An id's prefix and counter (-1 without one). Leading zeros stay in the prefix: "07" is not "7"."""
    digits = message_id[max(len(message_id.rstrip("0123456789")), len(message_id) - 15) :]
    if not digits:
        return message_id, -1
    number = int(digits)
    return message_id[: -len(str(number))], number
