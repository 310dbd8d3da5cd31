"""The part of a sensor field that one node sees, under track names of its own."""

import itertools
from typing import Any

import numpy as np

from ._step import Step

KEPT_BEYOND = 1.0  # metres past the edge, so that a target that skirts it keeps its track


class NodeView:
    def __init__(
        self, name: str, centre: list[float], reach: float, jitter: float, rng: np.random.Generator
    ) -> None:
        """The node sees a square that extends `reach` from its centre each way."""
        self._name, self._centre, self._reach, self._jitter, self._rng = name, centre, reach, jitter, rng
        self._new_tracks = (f"{name}-{number}" for number in itertools.count(1))
        self._own: dict[str, str] = {}  # by the field's track

    def see(self, step: Step) -> Step:
        mixes = [message for message in step.messages if message["type"] == "mix"]
        seen = {track for track, place in step.positions.items() if self._covers(track, place)}
        # A pass at the edge is seen whole, so that no node misses a swap of its own tracks.
        while edge := [mix for mix in mixes if len(seen.intersection(mix["tracks"])) == 1]:
            seen.update(*(mix["tracks"] for mix in edge))
        names = {m["track"]: m["identity"] for m in step.messages if m["type"] == "birth"}
        events: list[dict[str, Any]] = []
        for track in sorted(self._own.keys() - seen):
            events.append({"type": "death", "track": self._own.pop(track)})
        for track in sorted(seen - self._own.keys()):
            self._own[track] = next(self._new_tracks)
            named = {"identity": names[track]} if track in names else {}
            events.append({"type": "birth", "track": self._own[track], **named})
        for message in step.messages:
            if message["type"] == "mix" or message.get("source") == self._name:
                events += self._translated(message, len(step.truth))
        places = self._rng.normal([step.positions[track] for track in self._own], self._jitter)
        return Step(
            step.t,
            [{"type": event["type"], "t": step.t, **event} for event in events],
            {own: step.truth[track] for track, own in self._own.items()},
            dict(zip(self._own.values(), places.round(2).tolist(), strict=True)),
        )

    def _covers(self, track: str, place: list[float]) -> bool:
        offset = max(abs(place[0] - self._centre[0]), abs(place[1] - self._centre[1]))
        return offset <= self._reach + KEPT_BEYOND * (track in self._own)

    def _translated(self, message: dict[str, Any], targets: int) -> list[dict[str, Any]]:
        """Nothing, if the message is about a track out of view."""
        tracks = [self._own.get(track) for track in message.get("tracks") or [message["track"]]]
        if None in tracks:
            return []
        if message["type"] != "observe":
            return [{**message, "tracks": tracks}]
        # A wrong read names any target of the whole field, which `confidence` cannot say in a part of it.
        right = message["confidence"]
        evidence = {"likelihood": {message["identity"]: right}, "other": (1 - right) / max(targets - 1, 1)}
        return [{"type": "observe", "track": tracks[0], **evidence, "source": self._name}]
