"""Remembers which (source, id) pairs were applied, in bounded memory."""

from bisect import bisect_right
from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from functools import lru_cache
from zlib import crc32

import msgspec

from ...messages import Message

MOST_RUNS = 100_000
COUNTER_DIGITS = 15
MOST_SAMPLES = 32  # for each source: enough for a counter to reach two billion

Times = tuple[str, float, float]  # a source's first id and its time, and the latest time of any


class Repeats:
    """Ids that end in a counter are kept as runs, so a source that counts up is remembered for ever.

    Past MOST_RUNS runs, the source with the most forgets its oldest. So one that sends UUIDs, each a run of
    its own, pushes out only its own.

    To tell a sender whose ids restart from one that resends, it keeps each source's first and latest time,
    and a checksum of the messages whose counter is a power of two, in case the sender's clock restarts too.
    """

    def __init__(
        self,
        runs: Iterable[tuple[str, str, list[int]]] = (),
        times: dict[str, Times] | None = None,
        samples: dict[str, dict[str, int]] | None = None,
    ) -> None:
        # source -> prefix -> [start, stop, start, stop, ...], ascending, stops excluded; the longest quiet
        # first
        self._runs: OrderedDict[str, OrderedDict[str, list[int]]] = OrderedDict()
        self._times = times or {}
        self._samples = samples or {}  # source -> id -> checksum, the oldest first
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
        return {"repeats": runs, "id_times": self._times, "id_samples": self._samples}

    def holds(self, source: str, message_id: str) -> bool:
        prefix, number = _split(message_id)
        return source in self._runs and bisect_right(self._runs[source].get(prefix, ()), number) % 2 == 1

    def is_reused(self, message: Message) -> bool:
        """Whether a message with an id that is held cannot be the one that had it."""
        source, message_id, t = message.source or "", message.id or "", message.t
        first_id, first_t, latest = self._times.get(source, (message_id, t, t))
        if t > latest or (message_id == first_id and t != first_t):
            return True
        sample = self._samples.get(source, {}).get(message_id)
        return sample is not None and sample != _checksum(message)

    def add(self, message: Message) -> None:
        source, message_id, t = message.source or "", message.id or "", message.t
        prefix, number = _split(message_id)
        if (runs := self._runs.get(source)) is None:
            runs = self._runs[source] = OrderedDict()
        first_id, first_t, latest = self._times.get(source) or (message_id, t, t)
        self._times[source] = first_id, first_t, t if t > latest else latest
        if number > 0 and not number & (number - 1):
            samples = self._samples.setdefault(source, {})
            samples[message_id] = _checksum(message)
            if len(samples) > MOST_SAMPLES:
                del samples[next(iter(samples))]
        self._runs.move_to_end(source)
        edges = runs.setdefault(prefix, [])
        runs.move_to_end(prefix)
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
            self._samples.pop(source, None)


def _checksum(message: Message) -> int:
    """Without `scene`, which the service takes from the topic and an export writes out."""
    return crc32(msgspec.json.encode(msgspec.structs.replace(message, scene=None), order="sorted"))


@lru_cache(maxsize=1)  # each id is looked up and then added
def _split(message_id: str) -> tuple[str, int]:
    """An id's prefix and counter (-1 without one). Leading zeros stay in the prefix: "07" is not "7"."""
    prefix = message_id.rstrip("0123456789")
    if not (digits := message_id[len(prefix) :]):
        return message_id, -1
    if len(digits) <= COUNTER_DIGITS and digits[0] != "0":
        return prefix, int(digits)
    number = int(digits[-COUNTER_DIGITS:])
    return message_id[: -len(str(number))], number
