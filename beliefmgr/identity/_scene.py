"""One scene's state, and every change to it.

Rules:
- A message is applied whole, or raises Rejected and changes nothing. Each handler checks and computes
  first, and writes last.
- The state depends on the settings and on the messages in their order, and on nothing else.
- A message touches only the columns that it can affect.

Theory of operation: the belief matrix holds P(track j has identity i). A mix multiplies its columns by a
doubly stochastic matrix, which keeps every sum. Evidence changes one column, and a projection restores the
sums around it (see _sighting). An ended track's column lingers so that a later track can inherit from it.
A frame of positions is turned into deaths, births and mixing by the follower.
"""

from collections import Counter
from collections.abc import KeysView, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import msgspec
import numpy as np

from ..messages import Birth, Death, Message, Mix, Observe, Positions, Rejected, Update
from ..scaling import Infeasible, NotConverged, project
from . import _snapshot
from ._entries import NOISE, Floats
from ._evidence import Evidence
from ._matrix import BeliefMatrix
from ._repeats import Repeats
from ._roster import Roster
from ._settings import Settings
from ._sighting import TOLERANCE, revise

if TYPE_CHECKING:
    from .positions import Follower

UNEXPECTED = 1e-3  # evidence with less support than this contradicts the belief
MOST_ORIGINS = 8  # ended tracks that an unnamed birth may continue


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
        self.counts: Counter[tuple[str, str]] = Counter()  # projections by verdict and route
        self.matrix = BeliefMatrix(settings.smallest_belief)
        self.roster = Roster(self.matrix, settings.forget_after)
        self.repeats = Repeats()
        self.stamps: dict[str, tuple[int, float]] = {}  # track -> seq and t of its last change
        self.follower: Follower | None = None  # from the first frame with a track in it

    @property
    def tracks(self) -> KeysView[str]:
        return self.matrix.tracks.of.keys()

    def dump(self) -> bytes:
        return _snapshot.encode(
            {
                "name": self.name,
                "settings": msgspec.to_builtins(self.settings),
                "seq": self.seq,
                "counts": [[*route, count] for route, count in self.counts.items()],
                "repeats": self.repeats.state(),
                "stamps": self.stamps,
                "matrix": _snapshot.matrix_state(self.matrix),
                "ended": list(self.roster.ended.items()),
                "busiest": self.roster.busiest,
                "follower": self.follower and self.follower.state(),
            }
        )

    @classmethod
    def load(cls, data: bytes) -> "Scene":
        """Raises ValueError for data that is damaged, or from a newer release."""
        state = _snapshot.decode(data)
        scene = cls(state["name"], msgspec.convert(state["settings"], Settings))
        scene.seq, scene.repeats = state["seq"], Repeats(state["repeats"])
        scene.counts = Counter({(verdict, route): count for verdict, route, count in state["counts"]})
        scene.stamps = {track: (seq, t) for track, (seq, t) in state["stamps"].items()}
        _snapshot.restore_matrix(scene.matrix, state["matrix"])
        scene.roster.ended, scene.roster.busiest = dict(state["ended"]), state["busiest"]
        if state["follower"]:
            from .positions import Follower

            scene.follower = Follower.restore(scene.matrix, scene.settings, state["follower"])
        return scene

    def reconfigure(self, settings: Settings) -> None:
        """Keep the beliefs, and apply these settings to later messages."""
        self.settings = settings
        self.matrix.smallest_belief, self.roster.forget_after = (
            settings.smallest_belief,
            settings.forget_after,
        )
        if self.follower:
            self.follower.settings = settings

    def step(self, message: Message) -> Outcome:
        """Apply a message that has been through `parse`."""
        if message.id is not None and self.repeats.holds(message.source, message.id):
            return Outcome(duplicate=True)
        outcome = Outcome()
        match message:
            case Mix():
                changed = self._mix(message)
            case Observe():
                changed = self._observe(message, outcome)
            case Birth():
                changed = self._birth(message, outcome)
            case Death():
                self._column(message.track)
                self._end(message.track, message.t, outcome)
                changed = []
            case Positions():
                changed = self._positions(message, outcome)
        self.seq += 1
        names = cast(list[str], self.matrix.tracks.names)
        outcome.changed = [names[column] for column in changed]
        self.stamps.update(dict.fromkeys(outcome.changed, (self.seq, message.t)))
        self.roster.forget(message.t)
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
        places: dict[str | None, float] = dict(sorted(holders.items(), key=lambda place: -place[1]))
        if (absent := 1.0 - sum(holders.values())) > NOISE:
            places[None] = absent
        return places

    def _column(self, track: str) -> int:
        column = self.matrix.tracks.of.get(track)
        if column is None:
            raise Rejected(f"unknown track {track!r}: it was never born, or has ended")
        return column

    def _start(self, track: str) -> int:
        column = self.matrix.start(track)
        if self.follower:
            self.follower.clear(column)
        return column

    def _end(self, track: str, t: float, outcome: Outcome) -> int:
        del self.stamps[track]
        outcome.ended.append(track)
        return self.roster.end(track, t)

    def _birth(self, message: Birth, outcome: Outcome) -> list[int]:
        if message.track in self.tracks:
            raise Rejected(f"track {message.track!r} is already live")
        if len(self.tracks) >= (limit := self.settings.limits.scene_tracks):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")
        matrix, unnamed = self.matrix, self.matrix.unnamed
        column = self._start(message.track)
        if message.identity is None:
            origins = self.roster.lately_ended(message.t, MOST_ORIGINS)
            if origins and self.settings.return_chance:
                matrix.mix([column, *origins], _inheritance(len(origins), self.settings.return_chance))
            return [column]
        if message.identity not in matrix.identities.of:
            block = matrix.gather([column], np.array([matrix.row(message.identity)], np.int64))
            block.values[0, 0] = 1.0
            return matrix.write(block)
        try:
            return self._weigh(column, Evidence.certain(message.identity), 0.0, message, outcome)
        except Rejected:
            matrix.drop(matrix.end(message.track))
            matrix.unnamed = unnamed
            raise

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

    def _observe(self, message: Observe, outcome: Outcome) -> list[int]:
        column, evidence = self._column(message.track), Evidence.of(message, len(self.tracks))
        if not (self.follower and self.follower.has_path(column) and evidence.favoured):
            return self._weigh(column, evidence, 0.0, message, outcome)
        trial = self.follower.before_sighting(column, evidence, message.t)
        changed = self._weigh(column, evidence, trial.surprise, message, outcome)
        self.follower.after_sighting(trial)
        return changed

    def _weigh(
        self,
        column: int,
        evidence: Evidence,
        more_surprise: float,
        message: Birth | Observe,
        outcome: Outcome,
    ) -> list[int]:
        rows = [self.matrix.row(identity) for identity in evidence.identities]
        chance = min(self.settings.surprise / len(self.tracks) + more_surprise, 1.0)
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

    def _positions(self, message: Positions, outcome: Outcome) -> list[int]:
        from .positions import Follower, Frame  # scipy.spatial is slow to import

        live = self.matrix.tracks.of
        if not message.tracks:
            for track in list(live):
                self._end(track, message.t, outcome)
            return []
        frame = Frame.of(message)
        if self.follower and self.follower.kind != frame.kind and live:
            raise Rejected(
                f"`tracks` has {frame.kind} coordinates, but the scene's are {self.follower.kind}; "
                "send an empty frame to start afresh"
            )
        if not self.follower or self.follower.kind != frame.kind:
            self.follower = Follower(self.matrix, self.settings, frame.kind, message.t)
        self.roster.forget(message.t)
        gone = [self._end(track, message.t, outcome) for track in list(live) if track not in message.tracks]
        born = [self._start(track) for track in message.tracks if track not in live]
        columns = np.fromiter(map(live.__getitem__, message.tracks), np.int64)
        changed = dict.fromkeys(born)
        for moves in self.follower.follow(frame, columns, born, gone, self.roster.ended):
            changed.update(dict.fromkeys(self.matrix.carry(moves)))
        return list(changed)


def _inheritance(origins: int, chance: float) -> Floats:
    """The mix in which a new track continues one of the ended ones with this chance."""
    moves = np.eye(origins + 1) * (1 - chance / origins)
    moves[0] = moves[:, 0] = chance / origins
    moves[0, 0] = 1 - chance
    return moves
