"""One scene as its callers see it: numbered messages in, updates and answers out.

The scene ignores repeats and numbers what it applies. The beliefs are the filter's; with the setting
`lateness`, a timeline stands between the two and puts the messages in order.
"""

from collections import Counter
from collections.abc import KeysView, Mapping, Sequence
from functools import partial
from typing import Any, Self, cast

import msgspec

from ..messages import Birth, Leave, Message, Rejected, Update, parse
from . import _snapshot
from ._filter import Filter
from ._history import Reason
from .evidence import SourceReport
from .matrix import NOISE, BeliefMatrix
from .ordering import Departures, Repeats, Timeline
from .outcome import Alert, Outcome, alert
from .settings import DEFAULT_SCENE, Settings, with_new_defaults


class Scene:
    filter_type: type[Filter] = Filter

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.seq = 0
        self.counts: Counter[tuple[str, str]] = Counter()  # projections by verdict and route
        self._repeats = Repeats()
        self._reused: Counter[str] = Counter()  # by source, new messages in a row that had old ids
        self._departures = Departures()
        self._stamps: dict[str, tuple[int, float]] = {}  # track -> seq and t of its last change
        self._take(self.filter_type(settings))

    def _take(self, filter: Filter, settled: float = -float("inf")) -> None:
        self.filter = filter
        self._timeline = None if filter.settings.lateness is None else Timeline(filter, settled)

    @property
    def settings(self) -> Settings:
        return self.filter.settings

    @property
    def matrix(self) -> BeliefMatrix:
        return self.filter.matrix

    @property
    def tracks(self) -> KeysView[str]:
        return self.filter.tracks

    def take(self, message: Mapping[str, Any] | Message, holder: str) -> Outcome:
        """Check and apply a message, for a `holder` of one scene: that of its first message."""
        parsed = parse(message, self.filter.settings.limits)
        if not self.seq:
            self.name = parsed.scene or DEFAULT_SCENE
        elif parsed.scene is not None and parsed.scene != self.name:
            raise Rejected(f"`scene` is {parsed.scene!r}, but this {holder} holds the scene {self.name!r}")
        return self.step(parsed)

    def step(self, message: Message, journalled: bool = False) -> Outcome:
        """Apply a message that has been through `parse`, or raise Rejected and change no belief.

        A `journalled` message was applied once before, so it is not too late, whatever was rejected around
        it.
        """
        sent = message
        if message.id is not None and self.knows(message):
            return Outcome(duplicate=True, alerts=self._reuse(message), belief=self._departures.of(message))
        if type(message) is Leave:
            message = self._packed(message)
        elif type(message) is Birth and message.belief is not None:
            message = msgspec.structs.replace(message, t=self._in_time(message.t))
        if self._timeline:
            outcome = self._timeline.step(message, journalled)
            self.filter, t = self._timeline.filter, self._timeline.latest
        else:
            outcome, t = self.filter.step(message), message.t
        self.seq += 1
        for track in outcome.ended:
            self._stamps.pop(track, None)
        if outcome.changed:
            stamps, stamp = self._stamps, (self.seq, t)
            for track in outcome.changed:
                stamps[track] = stamp
        for route in outcome.routes:
            self.counts[route] += 1
        for raised in outcome.alerts:
            raised["scene"] = self.name
        if message.id is not None:
            self._repeats.add(sent)
            self._reused.pop(message.source or "", None)
        if type(message) is Leave:
            outcome.belief = dict(message.belief or {})
            self._departures.add(message, outcome.belief)
        return outcome

    def knows(self, message: Message) -> bool:
        """Whether the message is a repeat."""
        return message.id is not None and self._repeats.holds(message.source or "", message.id)

    def _reuse(self, message: Message) -> list[Alert]:
        """An alert at the first, tenth, hundredth... new message in a row that is dropped for its old id."""
        source = message.source or ""
        if isinstance(message, Birth) and message.track in self.tracks:  # it had nothing to add
            return []
        if not self._repeats.is_reused(message):
            return []
        self._reused[source] += 1
        if str(self._reused[source]).rstrip("0") != "1":
            return []
        sender = f"the source {source!r}" if source else "a sender with no `source`"
        reason = (
            f"{sender} used the id {message.id!r} before, for another message, so this is dropped "
            "as a repeat; if its ids restart, put the sender's start time in front of them"
        )
        return [alert("repeat", message, reason) | {"scene": self.name}]

    def _packed(self, message: Leave) -> Leave:
        """Fix what the track takes along, so that no late message can leave any of it behind."""
        if message.track not in self.tracks:  # never held for a late birth: the answer is due now
            raise Rejected(f"unknown track {message.track!r}: it was never born, or has ended")
        t, belief = self._in_time(message.t, not_before=self._stamps[message.track][1]), message.belief
        if belief is None:
            belief = self.share([message.track])[message.track]
        return msgspec.structs.replace(message, t=t, belief=belief)

    def _in_time(self, t: float, not_before: float = -float("inf")) -> float:
        """A hand-over is never too late, since its belief would be lost. It then happens now."""
        return self._timeline.in_time(t, not_before) if self._timeline else t

    @property
    def empty(self) -> bool:
        """Whether it has no live track, and nothing that it was told to keep."""
        return not (self.tracks or self.filter.gallery.names or self.filter.directory.closed)

    def share(self, tracks: Sequence[str]) -> dict[str, dict[str, float]]:
        beliefs = [self.matrix.belief(self.matrix.tracks.of[track]) for track in tracks]
        return {
            track: {identity: min(p, 1.0) for identity, p in named.items()}
            for track, (named, _) in zip(tracks, beliefs, strict=True)
        }

    def dump(self) -> bytes:
        return _snapshot.encode(
            {
                "name": self.name,
                "settings": msgspec.to_builtins(self.settings),
                "seq": self.seq,
                "counts": [[*route, count] for route, count in self.counts.items()],
                **self._repeats.state(),
                "stamps": self._stamps,
                **({"departures": departures} if (departures := self._departures.state()) else {}),
                **(self._timeline.state() if self._timeline else {"filter": self.filter.state()}),
            }
        )

    @classmethod
    def load(cls, data: bytes) -> Self:
        """Raises ValueError for data that is damaged, or from a newer release."""
        state = _snapshot.decode(data)
        settings = msgspec.convert(state["settings"], Settings)
        scene = cls(state["name"], settings)
        scene.seq = state["seq"]
        scene._repeats = Repeats(state["repeats"], state.get("id_times"), state.get("id_samples"))
        scene._departures = Departures(state.get("departures", ()))
        scene.counts = Counter({(verdict, route): count for verdict, route, count in state["counts"]})
        scene._stamps = {track: (seq, t) for track, (seq, t) in state["stamps"].items()}
        if scene._timeline:
            scene._timeline = Timeline.restore(partial(cls.filter_type.restore, settings), state)
            scene.filter = scene._timeline.filter
        else:
            scene.filter = cls.filter_type.restore(settings, state["filter"])
        return scene

    def reconfigure(self, settings: Settings) -> None:
        """Keep the beliefs, and apply these settings to later messages. What was applied is settled."""
        if settings == self.settings:
            return
        if self._timeline and with_new_defaults(settings) == with_new_defaults(self.settings):
            # An upgrade leaves the window open, with the messages that wait in it.
            state = _snapshot.decode(_snapshot.encode(self._timeline.state()))
            self._timeline = Timeline.restore(partial(self.filter_type.restore, settings), state)
            self.filter = self._timeline.filter
        else:
            self._take_over(self, settings)

    def _take_over(self, scene: "Scene", settings: Settings) -> None:
        settled = scene._timeline.latest if scene._timeline else -float("inf")
        self.seq, self._repeats, self._stamps = scene.seq, scene._repeats, scene._stamps
        self._take(self.filter_after(scene, settings), settled)

    def filter_after(self, scene: "Scene", settings: Settings) -> Filter:
        """A filter with the beliefs that the scene has now."""
        return self.filter_type.restore(settings, scene.filter.state())

    @classmethod
    def continuing(cls, scene: "Scene") -> Self:
        """A scene of this class that goes on from where another stands. What that one applied is settled."""
        self = cls(scene.name, scene.settings)
        self._take_over(scene, scene.settings)
        return self

    @property
    def changed_at(self) -> float:
        """The time of the latest change to a live track."""
        return max((t for _, t in self._stamps.values()), default=0.0)

    @property
    def clock(self) -> float | None:
        """With `lateness`, the present."""
        return self._timeline.now if self._timeline else None

    def updates(self, tracks: Sequence[str]) -> list[Update]:
        return self.filter.labels.updates(self.name, self._stamps, list(tracks))

    def belief(self, track: str) -> dict[str | None, float]:
        candidates, unknown = self.matrix.belief(self.matrix.tracks.of[track])
        belief = cast(dict[str | None, float], candidates)
        if unknown:
            belief[None] = unknown
        return belief

    def locate(self, identity: str) -> dict[str | None, float]:
        holders = self.matrix.holders(self.filter.directory.spelling(identity))
        places: dict[str | None, float] = dict(sorted(holders.items(), key=lambda place: -place[1]))
        if (absent := 1.0 - sum(holders.values())) > NOISE:
            places[None] = absent
        return places

    def names(self) -> dict[str, str]:
        return self.filter.labels.all()

    def sources(self) -> dict[str, SourceReport]:
        return self.filter.sources.report()

    def explain(self, track: str, most: int = 10) -> list[Reason]:
        return self.filter.history.explain(track, most)

    def suggest(self) -> list[str]:
        """The tracks in doubt, by the entropy that identifying each would remove from the whole scene."""
        doubts = zip(self.tracks, self.matrix.entropies().tolist(), strict=True)
        return [track for track, doubt in sorted(doubts, key=lambda pair: -pair[1]) if doubt > NOISE]
