"""What a simulator yields, and when."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Step:
    """One tick of a simulated world."""

    t: float
    #: What was sent in this tick, in order.
    messages: list[dict[str, Any]]
    #: The identity that is really on each live track, once the messages are applied.
    truth: dict[str, str]
    #: Where the tracker puts each live track: [x, y] in metres.
    positions: dict[str, list[float]]


def ticks(duration: float, interval: float) -> Iterator[float]:
    """The times from 0 to `duration`, both included."""
    # Rounded, so that three ticks of 0.1 s come to 0.3.
    times = (round(float(tick * interval), 9) for tick in itertools.count())
    return itertools.takewhile(lambda t: t <= duration, times)
