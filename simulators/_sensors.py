"""Sensors that either world can add, each with one habit of real ones. A sensor's name is its `source`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._tracker import Floats, Tracker

NAMES = ("repeating", "garbled", "unstated", "camera", "roster")

_SPELL = 5.0  # mean number of steps for which `repeating` holds an answer

# An embedding is a sum of four random directions, and these are their shares of its squared length. So the
# cosine of two is about 0.8 for one object and 0.5 for two, as networks for re-identification give.
_COMMON, _OWN, _POSE, _NOISE = 0.5, 0.3, 0.12, 0.08
_POSE_STEPS = 10.0  # over which a pose is forgotten
_LENGTH = 32
_PICTURES = 3  # in an enrolment


def chosen(value: Any) -> list[str]:
    """The setting `sensors`: names in a list, or in a text with commas."""
    names = value.replace(",", " ").split() if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or any(name not in NAMES for name in names):
        raise ValueError(f"setting `sensors` must list some of {', '.join(NAMES)}, not {value!r}")
    return [name for name in NAMES if name in names]


class Sensors:
    def __init__(
        self, names: str | Sequence[str], seed: int, *, chance: float, confidence: float, strangers: float
    ) -> None:
        """Each sensor looks at each object with this `chance` in a step."""
        self._sensors: list[_Recogniser | _Camera | _Roster] = []
        for name in chosen(names):
            # A stream for each, so that adding one changes nothing else.
            rng = np.random.default_rng([seed, 2, NAMES.index(name)])
            if name == "roster":
                self._sensors.append(_Roster())
            elif name == "camera":
                self._sensors.append(_Camera(rng, chance, strangers))
            else:
                self._sensors.append(_Recogniser(name, rng, chance, confidence))

    def sense(self, tracker: Tracker) -> None:
        for sensor in self._sensors:
            sensor.sense(tracker)


class _Recogniser:
    """Names tracks, rightly with `confidence`."""

    def __init__(self, habit: str, rng: np.random.Generator, chance: float, confidence: float) -> None:
        self._habit, self._rng, self._chance, self._confidence = habit, rng, chance, confidence
        self._held: dict[str, str] = {}  # the answer that is being repeated, by the object's true identity

    def sense(self, tracker: Tracker) -> None:
        rng, present = self._rng, tracker.identities
        looks = rng.random(len(present)) < self._chance
        stated = {} if self._habit == "unstated" else {"confidence": float(self._confidence)}
        answers = {}
        for slot, identity in enumerate(present):
            if identity in self._held and rng.random() >= 1 / _SPELL:
                answers[identity] = self._held[identity]
            elif looks[slot]:
                answers[identity] = self._answer(tracker, slot)
            else:
                continue
            seen = {"track": tracker.tracks[slot], "identity": answers[identity]}
            tracker.send({"type": "observe", **seen, **stated, "source": self._habit})
        if self._habit == "repeating":
            self._held = answers

    def _answer(self, tracker: Tracker, slot: int) -> str:
        if self._habit != "garbled":
            return tracker.guess(slot, self._confidence, self._rng)
        if self._rng.random() < self._confidence:
            return tracker.identities[slot]
        return f"X{self._rng.integers(10**6):06}"


class _Camera:
    """Enrols each object as it appears, unless it is a stranger, and sends what tracks look like."""

    def __init__(self, rng: np.random.Generator, chance: float, strangers: float) -> None:
        self._rng, self._chance, self._strangers = rng, chance, strangers
        self._common = self._directions(_COMMON, 1)[0]
        self._known: list[str | None] = []  # by slot, as are the next two
        self._looks = self._poses = np.empty((0, _LENGTH))

    def sense(self, tracker: Tracker) -> None:
        count = len(tracker.identities)
        if not self._known:
            self._known = [None] * count
            self._looks, self._poses = np.empty((count, _LENGTH)), self._directions(_POSE, count)
        for slot, identity in enumerate(tracker.identities):
            if self._known[slot] != identity:
                self._meet(tracker, slot, identity)
        kept = math.exp(-1 / _POSE_STEPS)
        self._poses = kept * self._poses + self._directions(_POSE * (1 - kept**2), count)
        slots = np.flatnonzero(self._rng.random(count) < self._chance)
        embeddings = self._pictures(self._looks[slots] + self._poses[slots])
        for slot, embedding in zip(slots.tolist(), embeddings, strict=True):
            track = tracker.tracks[slot]
            tracker.send({"type": "observe", "track": track, "embedding": embedding, "source": "camera"})

    def _meet(self, tracker: Tracker, slot: int, identity: str) -> None:
        self._known[slot], self._looks[slot] = identity, self._common + self._directions(_OWN, 1)[0]
        pictures = self._pictures(self._looks[slot] + self._directions(_POSE, _PICTURES))
        if self._rng.random() >= self._strangers:
            tracker.send({"type": "enrol", "identity": identity, "embeddings": pictures, "source": "camera"})

    def _pictures(self, views: Floats) -> list[list[float]]:
        noisy = views + self._directions(_NOISE, len(views))
        return (noisy / np.linalg.norm(noisy, axis=1, keepdims=True)).round(3).tolist()

    def _directions(self, share: float, count: int) -> Floats:
        drawn = self._rng.normal(size=(count, _LENGTH))
        return drawn * math.sqrt(share) / np.linalg.norm(drawn, axis=1, keepdims=True)


class _Roster:
    """Lists everybody, ahead of the step's other messages. One who leaves stays listed for that step."""

    def __init__(self) -> None:
        self._before: set[str] = set()
        self._listed: set[str] = set()

    def sense(self, tracker: Tracker) -> None:
        present = set(tracker.identities)
        listed, self._before = present | self._before, present
        if listed != self._listed:
            self._listed = listed
            tracker.announce({"type": "roster", "identities": sorted(listed), "source": "roster"})
