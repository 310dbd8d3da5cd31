"""What the demo has seen so far: the score, and each belief that blurred or recovered."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Literal, NamedTuple

from ..messages import Update
from ..replay import Belief, LastSighting, Tally
from ._simulators import Step

# Far enough apart that a belief near either does not flicker between the two states.
BLURRED_BELOW = 0.7
RECOVERED_ABOVE = 0.95

CLOSE = 7500.0  # metres: as far apart as the simulated radar can swap two aircraft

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
        self._sure: set[str] = set()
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
        """A track is born unnamed, which is no event. It can blur once it has been sure."""
        self._blurred.intersection_update(self.updates)
        self._sure.intersection_update(self.updates)
        events = []
        for track, update in self.updates.items():
            if track in self._sure and update["p"] < BLURRED_BELOW:
                self._sure.remove(track)
                self._blurred.add(track)
                events.append(Event(step.t, "blurred", update, _why_blurred(update, step)))
            elif track not in self._sure and update["p"] > RECOVERED_ABOVE:
                self._sure.add(track)
                if track in self._blurred:
                    self._blurred.remove(track)
                    events.append(Event(step.t, "recovered", update, _why_recovered(update, step)))
        return events


def _why_blurred(update: Update, step: Step) -> str:
    """A subscriber is told no reasons, so they are read from what happened in the tick."""
    track = update["track"]
    place = step.positions[track]
    for reply in (message for message in step.messages if "at" in message):
        here = math.dist(reply["at"], place) < reply["radius"]
        if here or update["candidates"].get(reply["identity"], 0.0) > 1 - RECOVERED_ABOVE:
            return "conflicting reply"
    gaps = ((math.dist(at, place), other) for other, at in step.positions.items() if other != track)
    gap, nearest = min(gaps, default=(math.inf, ""))
    return f"close to {nearest}" if gap < CLOSE else "conflicting evidence"


def _why_recovered(update: Update, step: Step) -> str:
    replied = {message["identity"] for message in step.messages if "at" in message}
    return "transponder reply" if update["identity"] in replied else "by elimination"
