"""Beliefs held against ground truth, and the simple rule they are compared with."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Belief = Mapping[str | None, float]

# Caps the loss of one confident mistake, which would otherwise be infinite.
_LEAST_PROBABILITY = 1e-4


@dataclass
class Tally:
    """Accuracy is the share of beliefs whose likeliest named identity is the true one.

    Log loss is the mean of -ln(max(P(true identity), 1e-4)). Both are NaN until something is added.
    """

    asked: int = 0
    right: int = 0
    loss: float = 0.0

    def add(self, belief: Belief, identity: str) -> None:
        """Score one track's belief against its true identity."""
        named = {name: p for name, p in belief.items() if name is not None}
        self.asked += 1
        self.right += bool(named) and max(named, key=named.__getitem__) == identity
        self.loss -= math.log(max(named.get(identity, 0.0), _LEAST_PROBABILITY))

    def add_all(self, belief_of: Callable[[str], Belief], truth: Mapping[str, str]) -> None:
        """Score every track in `truth`."""
        for track, identity in truth.items():
            self.add(belief_of(track), identity)

    @property
    def accuracy(self) -> float:
        return self.right / self.asked if self.asked else math.nan

    @property
    def log_loss(self) -> float:
        return self.loss / self.asked if self.asked else math.nan


class LastSighting:
    """The baseline: a track keeps the last name that was seen on it."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def apply(self, message: Mapping[str, Any]) -> None:
        if message.get("identity") is not None:
            self._names[message["track"]] = message["identity"]
        elif message.get("type") == "death":
            self._names.pop(message["track"], None)

    def belief(self, track: str) -> dict[str | None, float]:
        return {self._names[track]: 1.0} if track in self._names else {}
