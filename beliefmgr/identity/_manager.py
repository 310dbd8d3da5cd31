"""The public face of one scene."""

import os
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from .._files import write_atomically
from ..messages import HandOver, Message, Update, name
from ._history import Reason
from ._scene import Scene
from ._warm_up import warm_up_once
from .evidence import SourceReport
from .settings import DEFAULT_SCENE, settings_from

RECENT_ALERTS = 100


class IdentityManager:
    """Keeps P(track j has identity i) for one scene. The keywords are the settings in docs/settings.md."""

    def __init__(self, **settings: Any) -> None:
        self._scene = Scene(DEFAULT_SCENE, settings_from(settings))
        warm_up_once()  # so that the first message is as quick as the rest
        self._alerts: deque[dict[str, Any]] = deque(maxlen=RECENT_ALERTS)

    def apply(self, message: Mapping[str, Any] | Message) -> list[Update]:
        """Apply one message and return an update for each track whose belief or name changed.

        Raises Rejected, and changes nothing, if the message cannot be applied.
        """
        outcome = self._scene.take(message, "manager")
        if outcome.alerts:
            self._alerts.extend(outcome.alerts)
        return self._scene.updates(outcome.changed) if outcome.changed else []

    def hand_over(
        self,
        track: str | int,
        to: "IdentityManager",
        *,
        t: float | str,
        as_track: str | int | None = None,
        merge: bool = False,
    ) -> list[Update]:
        """Move a track and its whole belief to another manager, and return that one's updates.

        It is born there as `as_track`, or with `merge` joins the live track of that name. Calling again with
        the same `track` and `t` finishes a hand-over that was cut short or rejected, and never repeats one.
        """
        if to is self:
            raise ValueError("`to` must be another manager")
        move = HandOver(track, t, as_track, merge, self._scene.settings.limits)
        belief = self._scene.step(move.leaving()).belief
        return to.apply(move.arriving(self._scene.name, belief))

    def share(self) -> dict[str, dict[str, float]]:
        """{track: {identity: p}} for the live tracks: the `beliefs` of a `fuse` message to a neighbour."""
        return self._scene.share(self.tracks)

    def belief(self, track: str | int) -> dict[str | None, float]:
        """P(identity) on a live track, likeliest first. The key None holds "nobody named so far"."""
        return self._scene.belief(self._live(track))

    def locate(self, identity: str | int) -> dict[str | None, float]:
        """P(track) for an identity, likeliest first. The key None holds "on no live track"."""
        return self._scene.locate(name(identity, "identity", self._scene.settings.limits))

    def assignment(self) -> dict[str, str]:
        """The one-to-one {track: identity} with the largest expected number of right names."""
        from ._assignment import best_assignment  # scipy.optimize is slow to import

        return best_assignment(self._scene.updates(self.tracks))

    def names(self) -> dict[str, str]:
        """The {track: identity} to show: one to one, steady, and without tracks too doubtful to label."""
        return self._scene.names()

    def sources(self) -> dict[str, SourceReport]:
        """What was learned about each source of evidence. Messages without a `source` count under ""."""
        return self._scene.sources()

    def explain(self, track: str | int) -> list[Reason]:
        """The recent encounters and sightings, of any track, that moved this track's belief most."""
        return self._scene.explain(self._live(track))

    def suggest(self) -> list[str]:
        """The tracks in doubt. Identifying the first would remove the most uncertainty."""
        return self._scene.suggest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the beliefs, the settings and all that was learned. Every later release can load the file."""
        write_atomically(path, self._scene.dump())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Carry on exactly where a saved manager stopped. Raises ValueError if the file is not whole."""
        manager = cls()
        try:
            manager._scene = Scene.load(Path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
        return manager

    @property
    def tracks(self) -> list[str]:
        """The live tracks, oldest first."""
        return list(self._scene.tracks)

    @property
    def alerts(self) -> list[dict[str, Any]]:
        """The latest alerts, such as sightings that contradicted the belief, oldest first."""
        return list(self._alerts)

    def _live(self, track: str | int) -> str:
        track = name(track, "track", self._scene.settings.limits)
        if track not in self._scene.tracks:
            raise KeyError(f"{track!r} is not a live track")
        return track
