"""Remembers which (source, id) pairs were applied, in bounded memory."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterable

MOST_RUNS = 100_000


class Repeats:
    """Ids that end in a counter are kept as runs, so a source that counts up is remembered for ever.

    Past MOST_RUNS runs, those of the source and prefix that has been quiet the longest are forgotten.
    """

    def __init__(self, state: Iterable[tuple[str, str, list[int]]] = ()) -> None:
        # (source, prefix) -> [start, stop, start, stop, ...], ascending, stops excluded
        self.runs = OrderedDict(((source, prefix), list(edges)) for source, prefix, edges in state)
        self.count = sum(map(len, self.runs.values())) // 2

    def state(self) -> list[tuple[str, str, list[int]]]:
        return [(source, prefix, list(edges)) for (source, prefix), edges in self.runs.items()]

    def holds(self, source: str | None, message_id: str) -> bool:
        prefix, number = _split(message_id)
        return bisect_right(self.runs.get((source or "", prefix), ()), number) % 2 == 1

    def add(self, source: str | None, message_id: str) -> None:
        prefix, number = _split(message_id)
        key = (source or "", prefix)
        edges = self.runs.setdefault(key, [])
        self.runs.move_to_end(key)
        if edges and edges[-1] == number:
            edges[-1] += 1
            return
        at = bisect_right(edges, number)
        if at % 2:
            return
        joins_left = at > 0 and edges[at - 1] == number
        joins_right = at < len(edges) and edges[at] == number + 1
        edges[at - joins_left : at + joins_right] = [number, number + 1][joins_left : 2 - joins_right]
        self.count += 1 - joins_left - joins_right
        if self.count > MOST_RUNS:
            oldest, edges = next(iter(self.runs.items()))
            del edges[:2]
            self.count -= 1
            if not edges:
                del self.runs[oldest]


def _split(message_id: str) -> tuple[str, int]:
    """An id's prefix and counter (-1 without one). Leading zeros stay in the prefix: "07" is not "7"."""
    digits = message_id[max(len(message_id.rstrip("0123456789")), len(message_id) - 15) :]
    if not digits:
        return message_id, -1
    number = int(digits)
    return message_id[: -len(str(number))], number
