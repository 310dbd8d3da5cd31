"""The beliefs that tracks took along when they left, so that a repeated `leave` gets the same answer."""

from collections import OrderedDict
from collections.abc import Iterable

from ...messages import Message

MOST_KEPT = 10_000

Named = dict[str, float]


class Departures:
    def __init__(self, state: Iterable[tuple[str, str, Named]] = ()) -> None:
        self._beliefs = OrderedDict(((source, id), belief) for source, id, belief in state)

    def state(self) -> list[tuple[str, str, Named]]:
        return [(*key, belief) for key, belief in self._beliefs.items()]

    def add(self, message: Message, belief: Named) -> None:
        if message.id is not None:
            self._beliefs[message.source or "", message.id] = belief
            if len(self._beliefs) > MOST_KEPT:
                self._beliefs.popitem(last=False)

    def of(self, message: Message) -> Named | None:
        return self._beliefs.get((message.source or "", message.id or ""))
