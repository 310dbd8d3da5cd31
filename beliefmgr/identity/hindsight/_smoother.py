"""The public face of hindsight."""

import functools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

from ...messages import Message, Update, name, parse, seconds
from .. import warm_up_once
from ..matrix import NOISE
from ..settings import DEFAULT_SCENE, Settings, settings_from
from ._revisions import Revisions
from ._scene import RecordedScene
from ._tape import Step
from ._updates import Narrator

BATCH = 0.5  # of the lag: moments go out this many at a time, so each message is in three backward passes
MOST_KEPT = 200_000  # messages; past this the older half goes out, whatever the lag


class Smoother:
    """Gives each track's identity in the light of the next `lag` seconds, or with None of all that follows.

    The other keywords are the settings in docs/settings.md.
    """

    def __init__(self, lag: float | None = None, **settings: Any) -> None:
        if lag is not None and (isinstance(lag, bool) or not isinstance(lag, Real) or not lag >= 0):
            raise ValueError(f"lag must be None or a number of seconds from 0 up, not {lag!r}")
        self._lag = None if lag is None or lag == math.inf else float(lag)
        self._scene = RecordedScene(DEFAULT_SCENE, settings_from(settings))
        _warm_up()  # so that no message waits for the compiler
        self._forgotten = 0  # the tape before this step is gone
        self._waiting_since = math.inf  # the time of the step after it
        self._sent = 0  # the last step whose updates have gone out
        self._narrator = Narrator()
        self._revisions: Revisions | None = None  # until the next message

    def apply(self, message: Mapping[str, Any] | Message) -> list[Update]:
        """Take one message, and return updates for the moments that have grown older than the lag.

        Raises Rejected, and changes nothing, if the message cannot be applied.
        """
        return [] if self._scene.take(message, "smoother").duplicate else self._due()

    def _due(self) -> list[Update]:
        scene, settings = self._scene, self._scene.settings
        self._revisions = None
        if self._lag is None or scene.filter.last is None:
            return []
        if self._waiting_since > scene.now + settings.clock_jump:
            self._waiting_since = scene.now
        horizon = scene.now - self._lag - (settings.lateness or 0.0)
        crowded = scene.filter.last.seq - self._forgotten > MOST_KEPT
        return self._move_on(horizon) if crowded or self._waiting_since < horizon - BATCH * self._lag else []

    def flush(self) -> list[Update]:
        """The updates for all the moments that are still held back. More messages may follow."""
        steps = self._tape()
        return self._send(steps, steps[-1].seq) if steps else []

    def belief(self, track: str | int, t: float | str) -> dict[str | None, float]:
        """P(identity) on a track at time `t`, given every message so far. None holds "nobody named".

        Raises KeyError if the track was not live then, and ValueError if that time is forgotten.
        """
        track, t = name(track, "track", self._scene.settings.limits), seconds(t)
        if self._revisions is None:
            self._revisions = self._scene.smooth(self._tape())
        if self._forgotten and t < (earliest := self._revisions.times.item(0)):
            raise ValueError(f"{t:.15g} is further back than the lag; times from {earliest:.15g} are kept")
        named = self._revisions.at(track, t)
        if named is None:
            raise KeyError(f"{track!r} was not a live track at {t:.15g}")
        belief = cast("dict[str | None, float]", named)
        if (unknown := 1.0 - sum(named.values())) > NOISE:
            belief[None] = unknown
        return belief

    def _tape(self) -> list[Step]:
        # A rewind may have brought forgotten steps back.
        return [step for step in self._scene.tape() if step.seq >= self._forgotten]

    def _move_on(self, horizon: float) -> list[Update]:
        """Send and forget the steps before `horizon`. The last of them stays, as the start of the tape."""
        whole, steps = self._scene.tape(), self._tape()
        # A time far ahead, stray or from before a clock was set back, must not hold back the messages behind
        # it.
        stray = self._scene.now + self._scene.settings.clock_jump
        done = next((k for k, step in enumerate(steps) if horizon <= step.t <= stray), len(steps))
        if len(steps) - done >= MOST_KEPT:
            done = len(steps) - MOST_KEPT // 2
        self._waiting_since = steps[done].t if done < len(steps) else math.inf
        if not done:
            return []
        self._forgotten = steps[done - 1].seq
        updates = self._send(steps, self._forgotten)
        for step in whole[: self._forgotten - whole[0].seq + 1]:
            step.previous = None
        return updates

    def _send(self, steps: list[Step], until: int) -> list[Update]:
        if until <= self._sent:
            return []
        revisions = self._revisions or self._scene.smooth(steps)
        first, stop = revisions.seqs.searchsorted([self._sent, until], "right").tolist()
        self._sent = until
        return list(self._narrator.updates(self._scene.name, revisions, first, stop))


@functools.cache
def _warm_up() -> None:
    warm_up_once()
    scene = RecordedScene("rehearsal", Settings())
    for t in range(4):
        scene.step(parse({"type": "birth", "t": t, "track": t}))
    list(Narrator().updates(scene.name, scene.smooth(scene.tape())))
