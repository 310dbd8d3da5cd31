"""A playback that follows one track, up to a time, in order to explain it."""

import math
from collections.abc import Container, Iterator
from datetime import UTC, datetime
from typing import Any

from ..formats import FormatError
from ..identity import DEFAULT_SCENE, Outcome, Scene, Settings
from ..messages import Message, Observe, Positions
from ._playback import Note, Playback

Answer = dict[str, Any]

FIRST_DATE = 1e8  # smaller times count from the start of a recording
MOST_LISTED = 5
LEAST_LISTED = 0.0005


class Inquiry(Playback):
    def __init__(
        self, settings: Settings, name: str, track: str, scene: str | None, until: float, note: Note
    ) -> None:
        super().__init__(settings, name, None, note)
        self._track, self._wanted, self._until = track, scene, until
        self._at_its_end: dict[str, Answer] = {}  # by scene
        self._scene_names: dict[str, None] = {}
        self._next_mention = math.inf
        self._passed_over = self._scenes.new(DEFAULT_SCENE), Outcome(duplicate=True)

    def answer(self) -> Answer:
        live = {name: self._ask(scene) for name, scene in self._scenes.items() if self._track in scene.tracks}
        found = [a for name, a in (self._at_its_end | live).items() if self._wanted in (None, name)]
        if len(found) > 1:
            scenes = _some([answer["scene"] for answer in found])
            raise FormatError(
                f"the scenes {scenes} each have a track {self._track!r}; choose one with --scene"
            )
        if not found:
            raise FormatError(self._why_not())
        return found[0]

    def _apply(self, message: Message) -> tuple[Scene, Outcome]:
        name, track = message.scene or DEFAULT_SCENE, self._track
        if len(self._scene_names) < self._settings.limits.scenes:
            self._scene_names[name] = None
        if self._wanted not in (None, name):
            return self._passed_over
        if message.t > self._until:
            if getattr(message, "track", None) == track or track in _listed(message):
                self._next_mention = min(self._next_mention, message.t)
            return self._passed_over
        # A track's reasons go with it, so they are taken before a message that may end it.
        scene, last = self._scenes.get(name), None
        if scene and track in scene.tracks and _may_end(message, track):
            last = self._ask(scene) | {"ended": message.t}
        scene, outcome = super()._apply(message)
        if last and track in outcome.ended:
            self._at_its_end[name] = last
        return scene, outcome

    def _ask(self, scene: Scene) -> Answer:
        return {**scene.updates([self._track])[0], "ended": None, "reasons": scene.explain(self._track)}

    def _why_not(self) -> str:
        names = list(dict.fromkeys([*self._scene_names, *self._scenes]))
        if not names:
            return f"{self._name} holds no usable message"
        if self._wanted is not None and self._wanted not in names:
            return f"{self._name} has no scene {self._wanted!r}, only {_some(names)}"
        if self._next_mention < math.inf:
            asked, first = _when(self._until), _when(self._next_mention)
            return f"track {self._track!r} is not yet live at {asked}; it first appears at {first}"
        scenes = [scene for name, scene in self._scenes.items() if self._wanted in (None, name)]
        holders = [track for scene in scenes for track in scene.locate(self._track) if track is not None]
        if holders:
            return f"{self._track!r} is an identity, not a track; it is most likely on track {holders[0]!r}"
        live = [track for scene in scenes for track in scene.tracks]
        return f"{self._name} has no track {self._track!r}" + (
            f"; its last ones are {_some(live)}" if live else ""
        )


def in_words(answer: Answer) -> Iterator[str]:
    ended = "" if answer["ended"] is None else f", which ended at {_when(answer['ended'])}"
    yield f"Track {answer['track']!r} in the scene {answer['scene']!r}{ended}"
    named = [(name, p) for name, p in answer["candidates"].items() if p >= LEAST_LISTED][:MOST_LISTED]
    others = sum(answer["candidates"].values()) - sum(p for _, p in named)
    for name, p in (*named, ("(others)", others), ("(nobody named)", answer["unknown"])):
        if p >= LEAST_LISTED:
            yield f"  {p:6.1%}  {name}"
    yield ""
    yield "Why, largest move first:" if answer["reasons"] else "Nothing has moved its belief."
    width = max((len(_when(reason["t"])) for reason in answer["reasons"]), default=0)
    for reason in answer["reasons"]:
        source = "" if reason["source"] is None else f" ({reason['source']})"
        yield f"  {_when(reason['t']):>{width}}  {reason['kind']:11}  {reason['text']}{source}"


def _listed(message: Message) -> Container[str]:
    return getattr(message, "tracks", None) or getattr(message, "boxes", None) or ()


def _may_end(message: Message, track: str) -> bool:
    if isinstance(message, Positions):
        return track not in _listed(message)
    return not isinstance(message, Observe) and getattr(message, "track", None) == track


def _when(t: float) -> str:
    if t < FIRST_DATE or t > datetime.max.replace(microsecond=0, tzinfo=UTC).timestamp():
        return f"{round(t, 3):.12g} s"
    return datetime.fromtimestamp(t, UTC).isoformat(timespec="milliseconds").replace(".000", "")[:-6] + "Z"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(repr, names[:MOST_LISTED])) + more
