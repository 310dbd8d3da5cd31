"""One scene's state, and every change to it.

Rules:
- A message is applied whole, or raises Rejected and changes nothing. Each handler checks and computes
  first, and writes last.
- The state depends on the settings and on the messages in their order, and on nothing else.
- A message touches only the columns that it can affect.

Theory of operation: the belief matrix holds P(track j has identity i). A mix multiplies its columns by a
doubly stochastic matrix, which keeps every sum. Evidence changes one column, and a projection restores the
sums around it (see _sighting). An ended track's column lingers so that a later track can inherit from it.
"""

from collections import Counter
from collections.abc import KeysView, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, cast

import numpy as np

from ..messages import Birth, Death, Message, Mix, Observe, Rejected, Update
from ..scaling import Infeasible, NotConverged, project
from ._entries import NOISE, Floats
from ._evidence import Evidence
from ._matrix import BeliefMatrix
from ._repeats import Repeats
from ._settings import Settings
from ._sighting import TOLERANCE, revise

UNEXPECTED = 1e-3  # evidence with less support than this contradicts the belief
MOST_ORIGINS = 8  # ended tracks that an unnamed birth may continue
SPARE_ENDED = 16  # ended tracks are kept up to the number of live ones, plus these


@dataclass(slots=True)
class Outcome:
    """What one message did."""

    changed: list[str] = field(default_factory=list)
    ended: list[str] = field(default_factory=list)
    alerts: list[dict[str, Any]] = field(default_factory=list)
    duplicate: bool = False


class Scene:
    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.seq = 0
        self.counts: Counter[tuple[str, str]] = Counter()
        self.matrix = BeliefMatrix(settings.smallest_belief)
        self.repeats = Repeats()
        self.ended: dict[int, float] = {}  # column -> when its track ended, oldest first
        self.stamps: dict[str, tuple[int, float]] = {}  # track -> seq and t of its last change

    @property
    def tracks(self) -> KeysView[str]:
        return self.matrix.tracks.of.keys()

    def step(self, message: Message) -> Outcome:
        """Apply a message that has been through `parse`."""
        if message.id is not None and self.repeats.holds(message.source, message.id):
            return Outcome(duplicate=True)
        outcome = Outcome()
        match message:
            case Mix():
                changed = self._mix(message)
            case Observe():
                evidence = Evidence.of(message, len(self.tracks))
                changed = self._observe(self._column(message.track), evidence, message, outcome)
            case Birth():
                changed = self._birth(message, outcome)
            case Death():
                changed = self._death(message, outcome)
            case _:
                raise Rejected("this release cannot apply `positions`")
        self.seq += 1
        names, stamp = cast(list[str], self.matrix.tracks.names), (self.seq, message.t)
        for column in changed:
            outcome.changed.append(names[column])
            self.stamps[names[column]] = stamp
        if self.ended:
            self._forget(message.t)
        if message.id is not None:
            self.repeats.add(message.source, message.id)
        return outcome

    def updates(self, tracks: Sequence[str]) -> list[Update]:
        updates: list[Update] = []
        beliefs = self.matrix.beliefs([self.matrix.tracks.of[track] for track in tracks])
        for track, (candidates, unknown) in zip(tracks, beliefs, strict=True):
            seq, t = self.stamps[track]
            identity = next(iter(candidates), None)
            updates.append(
                {
                    "scene": self.name,
                    "seq": seq,
                    "t": t,
                    "track": track,
                    "identity": identity,
                    "p": 0.0 if identity is None else candidates[identity],
                    "candidates": candidates,
                    "unknown": unknown,
                }
            )
        return updates

    def belief(self, track: str) -> dict[str | None, float]:
        candidates, unknown = next(self.matrix.beliefs([self.matrix.tracks.of[track]]))
        belief = cast(dict[str | None, float], candidates)
        if unknown:
            belief[None] = unknown
        return belief

    def locate(self, identity: str) -> dict[str | None, float]:
        holders = self.matrix.holders(identity)
        places: dict[str | None, float] = {
            track: holders[track] for track in sorted(holders, key=holders.__getitem__, reverse=True)
        }
        if (absent := 1.0 - sum(holders.values())) > NOISE:
            places[None] = absent
        return places

    def _column(self, track: str) -> int:
        column = self.matrix.tracks.of.get(track)
        if column is None:
            raise Rejected(f"unknown track {track!r}: it was never born, or has ended")
        return column

    def _birth(self, message: Birth, outcome: Outcome) -> list[int]:
        if message.track in self.tracks:
            raise Rejected(f"track {message.track!r} is already live")
        if len(self.tracks) >= (limit := self.settings.limits.scene_tracks):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")
        matrix, unnamed = self.matrix, self.matrix.unnamed
        column = matrix.start(message.track)
        if message.identity is None:
            recent = (
                c for c, t in reversed(self.ended.items()) if message.t - t <= self.settings.forget_after
            )
            origins = list(islice(recent, MOST_ORIGINS))
            if origins and self.settings.return_chance:
                matrix.mix([column, *origins], _inheritance(len(origins), self.settings.return_chance))
            return [column]
        if message.identity not in matrix.identities.of:
            block = matrix.gather([column], np.array([matrix.row(message.identity)], np.int64))
            block.values[0, 0] = 1.0
            return matrix.write(block)
        try:
            return self._observe(column, Evidence.certain(message.identity), message, outcome)
        except Rejected:
            matrix.drop(matrix.end(message.track))
            matrix.unnamed = unnamed
            raise

    def _death(self, message: Death, outcome: Outcome) -> list[int]:
        self._column(message.track)
        self.ended[self.matrix.end(message.track)] = message.t
        del self.stamps[message.track]
        outcome.ended.append(message.track)
        return []

    def _forget(self, now: float) -> None:
        while self.ended:
            column, ended_at = next(iter(self.ended.items()))
            crowded = len(self.ended) > len(self.tracks) + SPARE_ENDED
            if not crowded and now - ended_at <= self.settings.forget_after:
                return
            del self.ended[column]
            self.matrix.drop(column)

    def _mix(self, message: Mix) -> list[int]:
        columns = [self._column(track) for track in message.tracks]
        if (p := message.p) is not None:
            return self.matrix.mix(columns, np.array(((1 - p, p), (p, 1 - p))))
        moves = np.array(message.matrix)
        if max(abs(moves.sum(0) - 1).max(), abs(moves.sum(1) - 1).max()) > 1e-14:
            try:
                result = project(moves, tol=TOLERANCE / 100)
            except (Infeasible, NotConverged) as error:
                raise Rejected(f"`matrix` cannot be made to sum to 1 both ways: {error}") from error
            self.counts[result.verdict.kind, result.method] += 1
            moves = result.matrix
        return self.matrix.mix(columns, moves)

    def _observe(
        self, column: int, evidence: Evidence, message: Birth | Observe, outcome: Outcome
    ) -> list[int]:
        rows = [self.matrix.row(identity) for identity in evidence.identities]
        chance = self.settings.surprise / len(self.tracks)
        try:
            block, support, route = revise(
                self.matrix, column, evidence, np.array(rows, np.int64), chance, self.settings
            )
            changed = [] if block is None else self.matrix.write(block)
        finally:
            self.matrix.release_empty(rows)
        if route:
            self.counts[route] += 1
        if support < UNEXPECTED:
            outcome.alerts.append(
                {
                    "kind": "contradiction",
                    "scene": self.name,
                    "t": message.t,
                    "track": message.track,
                    "source": message.source,
                    "id": message.id,
                    "reason": f"track {message.track!r} is said to be {evidence}, "
                    f"which had probability {round(max(support, 0.0), 9):.2g}",
                }
            )
        return changed


def _inheritance(origins: int, chance: float) -> Floats:
    """The mix in which a new track continues one of the ended ones with this chance."""
    moves = np.eye(origins + 1) * (1 - chance / origins)
    moves[0] = moves[:, 0] = chance / origins
    moves[0, 0] = 1 - chance
    return moves
