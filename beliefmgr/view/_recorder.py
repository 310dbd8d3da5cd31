"""A replay as a film of bounded size, for the report.

A frame is cut when a scene's clock moves on, and holds what changed since the frame before. The length of the
recording is not known beforehand, so when the film grows too long, neighbouring frames are merged and later
ones are cut half as often. Every frame shows the scene exactly as it was at its time.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..messages import Message, Positions
from ._activity import Activity, in_brief
from ._marks import MOST_MARKS, Json
from ._sources import source_rows

if TYPE_CHECKING:
    from ..identity import Outcome, Scene

MOST_FRAMES = 2_000  # a scene
MOST_BYTES = 24_000_000  # roughly, over all scenes
FRAME_BYTES, BELIEF_BYTES, POSITION_BYTES, MARK_BYTES, SOURCE_BYTES = 250, 550, 30, 100, 160
MOST_ALERTS = 20  # a frame


@dataclass(slots=True)
class _Frame:
    ended: set[str] = field(default_factory=set)  # of the tracks in the frame before
    born: set[str] = field(default_factory=set)
    beliefs: dict[str, Json] = field(default_factory=dict)
    alerts: list[Json] = field(default_factory=list)
    positions: Positions | None = None  # None if they are those of the frame before
    sources: Json | None = None  # likewise
    summary: Json = field(default_factory=dict)

    @property
    def size(self) -> int:
        frame = self.positions
        places = len(frame.tracks or ()) + 2 * len(frame.boxes or ()) if frame else 0
        marks = len(self.summary["marks"]) + 3 * len(self.alerts)
        sources = len(self.sources["sources"]) if self.sources else 0
        size = FRAME_BYTES + BELIEF_BYTES * len(self.beliefs) + POSITION_BYTES * places
        return size + MARK_BYTES * marks + SOURCE_BYTES * sources

    def then(self, later: "_Frame") -> "_Frame":
        lasting = {track: belief for track, belief in self.beliefs.items() if track not in later.ended}
        return _Frame(
            self.ended | (later.ended - self.born),
            (self.born - later.ended) | later.born,
            lasting | later.beliefs,
            (self.alerts + later.alerts)[-MOST_ALERTS:],
            later.positions or self.positions,
            later.sources or self.sources,
            later.summary | {"marks": (self.summary["marks"] + later.summary["marks"])[-MOST_MARKS:]},
        )


class _Film:
    def __init__(self, scene: "Scene") -> None:
        self.scene = scene
        self.activity = Activity(scene.settings.lateness)
        self.frames: list[_Frame] = []
        self.size = 0
        self._next = _Frame()
        self._shown: set[str] = set()
        self._placed: Positions | None = None
        self._sources = source_rows({})
        self._stride = 1  # instants a frame
        self._instants = 0  # that have ended since the last frame
        self._open = False  # whether the present instant is still to be counted

    def before(self, message: Message) -> None:
        if self._open and self.activity.moves_clock(message.t):
            self._open = False
            self._instants += 1
            if self._instants >= self._stride or not self.frames:
                self.cut()

    def after(self, message: Message, outcome: "Outcome") -> None:
        self._open = True
        self.activity.note(message, outcome)
        self._next.ended.update(self._shown.intersection(outcome.ended))
        self._shown.difference_update(outcome.ended)
        self.alert(outcome.alerts)

    def resume(self) -> None:
        self._open = True
        self.activity.stale.update(self.scene.tracks)
        self.activity.t = max(
            (update["t"] for update in self.scene.updates(list(self.scene.tracks))), default=None
        )

    def alert(self, alerts: list[Json]) -> None:
        self._next.alerts += alerts
        del self._next.alerts[:-MOST_ALERTS]

    def cut(self) -> None:
        frame, activity, scene = self._next, self.activity, self.scene
        for update in scene.updates(sorted(activity.stale)):
            frame.beliefs[update["track"]] = in_brief(update) | {"reasons": scene.explain(update["track"])}
        frame.born = activity.stale - self._shown
        frame.summary = activity.summary()
        if activity.positions is not self._placed:
            frame.positions = self._placed = activity.positions
        if (sources := source_rows(scene.sources())) != self._sources:
            frame.sources = self._sources = sources
        self._shown |= frame.born
        activity.stale.clear()
        activity.clear_marks()
        self.frames.append(frame)
        self.size += frame.size
        self._next, self._instants = _Frame(), 0
        if len(self.frames) > MOST_FRAMES:
            self.thin()

    def finish(self) -> None:
        if self._open or self._instants or self._next.alerts:
            self._open = False
            self.cut()

    def thin(self) -> None:
        first, *rest = self.frames or [_Frame()]
        if len(rest) < 2:
            return
        merged = [a.then(b) for a, b in zip(rest[::2], rest[1::2], strict=False)]
        self.frames = [first, *merged, *rest[2 * len(merged) :]]
        self.size = sum(frame.size for frame in self.frames)
        self._stride *= 2


class Recorder:
    def __init__(self) -> None:
        self.y_down = False  # whether the positions are pixels in an image
        self._films: dict[str, _Film] = {}
        self._latest: _Film | None = None
        self._early_alerts: list[Json] = []
        self._size, self._room = 0, MOST_BYTES

    def before(self, scene: "Scene", message: Message) -> None:
        """Call it before each message is given to its scene."""
        if film := self._films.get(scene.name):
            self._size -= film.size
            film.before(message)
            self._size += film.size
        if self._size > self._room:
            for film in self._films.values():
                film.thin()
            self._size = sum(film.size for film in self._films.values())
            self._room = max(MOST_BYTES, self._size * 5 // 4)  # each scene's first and last frames must stay

    def after(self, scene: "Scene", message: Message, outcome: "Outcome") -> None:
        if not outcome.duplicate:
            self._film_of(scene).after(message, outcome)

    def resume(self, scene: "Scene") -> None:
        """The scene begins with tracks in it, from a snapshot."""
        self._film_of(scene).resume()

    def _film_of(self, scene: "Scene") -> _Film:
        if scene.name not in self._films:
            self._films[scene.name] = _Film(scene)
            self._films[scene.name].alert(self._early_alerts)
            self._early_alerts = []
        self._latest = self._films[scene.name]
        self._latest.scene = scene  # it may have been replaced by one that records itself
        return self._latest

    def reject(self, reason: str) -> None:
        """A damaged line has no scene or time of its own, so it takes those of the message before."""
        alert = {"kind": "rejected", "t": self._latest and self._latest.activity.t, "reason": reason}
        if self._latest:
            self._latest.alert([alert])
        else:
            self._early_alerts = [*self._early_alerts, alert][-MOST_ALERTS:]

    def finish(self) -> Json:
        """The film as plain data. Beliefs refer to their reasons by number, since most are repeated."""
        reasons: dict[tuple[Any, ...], int] = {}

        def numbered(belief: Json) -> Json:
            keys = [
                (r["t"], r["kind"], r["source"], r["before"], r["after"], r["text"])
                for r in belief["reasons"]
            ]
            return belief | {"reasons": [reasons.setdefault(key, len(reasons)) for key in keys]}

        scenes = []
        for name, film in self._films.items():
            film.finish()
            frames = [
                frame.summary
                | {
                    "ended": sorted(frame.ended),
                    "beliefs": [[track, numbered(belief)] for track, belief in frame.beliefs.items()],
                    "positions": frame.positions and _rounded(frame.positions),
                    "alerts": frame.alerts,
                }
                | (frame.sources or {})
                for frame in film.frames
            ]
            scenes.append({"scene": name, "frames": frames, "readers": film.activity.readers.listed()})
        return {
            "scenes": scenes,
            "y_down": self.y_down,
            "alerts": self._early_alerts,
            "reasons": [
                [t, kind, source, round(before, 4), round(after, 4), text]
                for t, kind, source, before, after, text in reasons
            ],
        }


def _rounded(frame: Positions) -> list[list[str | float]]:
    """Each track with its x and y, and then its box if it has one."""
    boxes = frame.boxes or {}
    return [
        [track, *(float(f"{value:.9g}") for value in (x, y, *(boxes.get(track) or ())))]
        for track, (x, y, *_) in frame.points().items()
    ]
