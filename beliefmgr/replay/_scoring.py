"""Beliefs held against ground truth, and the simple rule they are compared with."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Belief = Mapping[str | None, float]

# Caps the loss of one confident mistake, which would otherwise be infinite.
_LEAST_PROBABILITY = 1e-4
_METRES_A_DEGREE = 111_195.0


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
    """The baseline: a track keeps the last name that was seen on it.

    A read at a place is seen on the nearest track, and an embedding shows the most similar of those enrolled.
    """

    def __init__(self, silence: float = math.inf) -> None:
        self._names: dict[str, str] = {}
        self._silence = silence
        self._frames: dict[str, Mapping[str, Any]] = {}  # the last to report each track
        self._gallery: dict[str, np.ndarray] = {}  # the sum of each identity's unit vectors
        self._templates: np.ndarray | None = None

    def apply(self, message: Mapping[str, Any]) -> tuple[str, str] | None:
        """Returns the track and the name, if the message shows one on the other."""
        kind, track, identity = (message.get(field) for field in ("type", "track", "identity"))
        if kind == "positions":
            reported = dict.fromkeys(message.get("tracks") or message.get("boxes") or (), message)
            if not message.get("partial"):
                self._frames.clear()
            self._frames.update(reported)
        elif kind == "death":
            self._names.pop(message["track"], None)
            self._frames.pop(message["track"], None)
        elif kind == "leave":
            self._frames.pop(message["track"], None)
        elif kind == "enrol":
            self._enrol(message["identity"], message["embeddings"])
        else:
            if message.get("at") is not None:
                track = self._nearest(message["at"], message.get("t", 0.0))
            elif message.get("embedding") is not None:
                identity = self._most_similar(message["embedding"])
            if track is not None and identity is not None:
                self._names[track] = identity
                return track, identity
        return None

    def _nearest(self, at: Sequence[float], t: float) -> str | None:
        points: dict[str, Sequence[float]] = {}
        for track, frame in self._frames.items():
            field = "tracks" if frame.get("boxes") is None else "boxes"
            shape, silent = frame[field][track], frame.get("partial") and t - frame["t"] > self._silence
            if shape is not None and any(shape) and not silent:  # 0, 0 means no target
                points[track] = shape if field == "tracks" else ((shape[0] + shape[2]) / 2, shape[3])

        def distance(track: str) -> float:
            offset = [a - b for a, b in zip(points[track], at, strict=False)]
            if self._frames[track].get("frame"):
                east = math.remainder(offset[0], 360) * math.cos(math.radians(at[1]))
                offset[:2] = east * _METRES_A_DEGREE, offset[1] * _METRES_A_DEGREE
            return math.hypot(*offset)

        return min(points, key=distance, default=None)

    def _enrol(self, identity: str, embeddings: Sequence[Sequence[float]]) -> None:
        self._templates = None
        if not len(embeddings):
            self._gallery.pop(identity, None)
            return
        total = _unit(np.asarray(embeddings, float)).sum(axis=0)
        earlier = self._gallery.get(identity)
        self._gallery[identity] = total if earlier is None or len(earlier) != len(total) else earlier + total

    def _most_similar(self, embedding: Sequence[float]) -> str | None:
        names = [name for name, total in self._gallery.items() if len(total) == len(embedding)]
        if not names:
            return None
        if self._templates is None or self._templates.shape[1] != len(embedding):
            self._templates = _unit(np.array([self._gallery[name] for name in names]))
        return names[int(np.argmax(self._templates @ np.asarray(embedding, float)))]

    def belief(self, track: str) -> dict[str | None, float]:
        return {self._names[track]: 1.0} if track in self._names else {}


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
