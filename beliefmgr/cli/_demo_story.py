"""What the demo has seen so far: the score, and each belief that blurred or recovered."""

from collections import deque
from collections.abc import Mapping
from typing import Literal, NamedTuple

from ..messages import Update
from ._scoring import Belief, LastSighting, Tally
from ._simulators import Step

# Far enough apart that a belief near either does not flicker between the two states.
BLURRED_BELOW = 0.7
RECOVERED_ABOVE = 0.95

TICKS_PER_SAMPLE = 3
SAMPLES = 60


class Event(NamedTuple):
    t: float
    kind: Literal["blurred", "recovered"]
    update: Update
    cause: str


class Story:
    def __init__(self) -> None:
        self.t = 0.0
        self.messages = 0
        self.ours, self.baseline = Tally(), Tally()
        self.updates: Mapping[str, Update] = {}
        self.truth: Mapping[str, str] = {}
        self.history: dict[str, deque[float]] = {}  # track -> p of its likeliest identity, oldest first
        self._last_sighting = LastSighting()
        self._blurred: set[str] = set()
        self._ticks = 0

    def advance(self, step: Step, updates: Mapping[str, Update]) -> list[Event]:
        """Take in one tick, given the subscriber's view once its messages were applied."""
        self.t, self.truth, self.updates = step.t, step.truth, updates
        self.messages += len(step.messages)
        for message in step.messages:
            self._last_sighting.apply(message)
        self.ours.add_all(self._belief, step.truth)
        self.baseline.add_all(self._last_sighting.belief, step.truth)
        self._sample()
        return self._events(step)

    def _belief(self, track: str) -> Belief:
        return dict(self.updates[track]["candidates"].items()) if track in self.updates else {}

    def _sample(self) -> None:
        self.history = {track: self.history.get(track, deque(maxlen=SAMPLES)) for track in self.updates}
        for track, history in self.history.items():
            if history and self._ticks % TICKS_PER_SAMPLE:
                history.pop()
            history.append(self.updates[track]["p"])
        self._ticks += 1

    def _events(self, step: Step) -> list[Event]:
        self._blurred.intersection_update(self.updates)
        events = []
        for track, update in self.updates.items():
            if track not in self._blurred and update["p"] < BLURRED_BELOW:
                self._blurred.add(track)
                events.append(Event(step.t, "blurred", update, _why_blurred(track, step)))
            elif track in self._blurred and update["p"] > RECOVERED_ABOVE:
                self._blurred.remove(track)
                events.append(Event(step.t, "recovered", update, _why_recovered(track, step)))
        return events


def _why_blurred(track: str, step: Step) -> str:
    for message in step.messages:
        if message["type"] == "mix" and track in message["tracks"]:
            return "close to " + ", ".join(other for other in message["tracks"] if other != track)
    return "conflicting evidence"


def _why_recovered(track: str, step: Step) -> str:
    sighted = {message["track"] for message in step.messages if message["type"] == "observe"}
    return "transponder reply" if track in sighted else "by elimination"
