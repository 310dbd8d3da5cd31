"""A scene's beliefs, and every change to them.

Rules:
- A message is applied whole, or raises Rejected and changes nothing. Each handler checks and computes
  first, and writes last.
- The state depends on the settings and on the messages in their order, and on nothing else.
- A message touches only the columns that it can affect.

Theory of operation: the belief matrix holds P(track j has identity i). A mix multiplies its columns by a
doubly stochastic matrix, which keeps every sum. Evidence changes some columns, and a projection restores the
sums around them (see _sighting and _counting). An ended track's column lingers so that a later track can
inherit from it. A frame of positions is turned into deaths, births and mixing by the follower.
"""

from collections.abc import KeysView, Mapping
from copy import copy
from typing import TYPE_CHECKING, Self, cast

import numpy as np

from ..messages import Birth, Count, Death, Fuse, Leave, Message, Mix, Observe, Positions, Rejected
from ..scaling import Infeasible, NotConverged, project
from . import _snapshot
from ._counting import recount
from ._entries import Floats
from ._evidence import Evidence
from ._fusion import merge
from ._history import History
from ._matrix import WIDEST, BeliefMatrix, Moves
from ._outcome import Outcome, UnknownTrack, alert
from ._roster import Roster
from ._settings import Settings
from ._sighting import TOLERANCE, revise

if TYPE_CHECKING:
    from .positions import Follower

UNEXPECTED = 1e-3  # evidence with less support than this contradicts the belief
MOST_ORIGINS = 8  # ended tracks that an unnamed birth may continue
EVEN = 0.5  # the weight of a `fuse` that gives none


class Filter:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.matrix = BeliefMatrix(settings.smallest_belief)
        self.roster = Roster(self.matrix, settings.forget_after)
        self.history = History()
        self.follower: Follower | None = None  # from the first frame with a track in it

    @property
    def tracks(self) -> KeysView[str]:
        return self.matrix.tracks.of.keys()

    def copy(self) -> Self:
        twin = copy(self)
        twin.matrix, twin.history = self.matrix.copy(), self.history.copy()
        twin.roster = Roster(twin.matrix, self.settings.forget_after, self.roster.state())
        if self.follower:
            twin.follower = self.follower.restore(twin.matrix, self.settings, self.follower.state())
        return twin

    def state(self) -> _snapshot.State:
        return {
            "matrix": _snapshot.matrix_state(self.matrix),
            "roster": self.roster.state(),
            "history": self.history.state(),
            "follower": self.follower and self.follower.state(),
        }

    @classmethod
    def restore(cls, settings: Settings, state: _snapshot.State) -> Self:
        self = cls(settings)
        _snapshot.restore_matrix(self.matrix, state["matrix"])
        self.roster = Roster(self.matrix, settings.forget_after, state["roster"])
        self.history = History.restore(state["history"])
        if state["follower"]:
            from .positions import Follower

            self.follower = Follower.restore(self.matrix, settings, state["follower"])
        return self

    def step(self, message: Message) -> Outcome:
        """Apply a message that has been through `parse`."""
        outcome = Outcome()
        match message:
            case Mix():
                changed = self._mix(message, outcome)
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
            case Count():
                changed = self._count(message, outcome)
            case Leave():
                changed = self._leave(message, outcome)
            case Fuse():
                changed = self._fuse(message, outcome)
        names = cast("list[str]", self.matrix.tracks.names)
        outcome.changed = [names[column] for column in changed]
        self.roster.forget(message.t)
        return outcome

    def _column(self, track: str) -> int:
        column = self.matrix.tracks.of.get(track)
        if column is None:
            raise UnknownTrack(f"unknown track {track!r}: it was never born, or has ended")
        return column

    def _start(self, track: str) -> int:
        column = self.matrix.start(track)
        if self.follower:
            self.follower.clear(column)
        return column

    def _end(self, track: str, t: float, outcome: Outcome) -> int:
        self.history.forget(track)
        outcome.ended.append(track)
        return self.roster.end(track, t)

    def _birth(self, message: Birth, outcome: Outcome) -> list[int]:
        if message.track in self.tracks:
            raise Rejected(f"track {message.track!r} is already live")
        if len(self.tracks) >= (limit := self.settings.limits.scene_tracks):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")
        matrix, unnamed = self.matrix, self.matrix.unnamed
        column = self._start(message.track)
        if message.identity is None and message.belief is None:
            origins = self.roster.lately_ended(message.t, MOST_ORIGINS)
            if origins and self.settings.return_chance:
                matrix.mix([column, *origins], _inheritance(len(origins), self.settings.return_chance))
                ended = tuple(cast(str, matrix.tracks.names[origin]) for origin in origins)
                self.history.note(matrix.shifts, message, "inheritance", ended)
            return [column]
        if message.identity is not None and message.identity not in matrix.identities.of:
            block = matrix.gather([column], np.array([matrix.row(message.identity)], np.int64))
            block.values[0, 0] = 1.0
            changed = matrix.write(block)
            self.history.note(matrix.shifts, message, "birth", (message.track,), repr(message.identity))
            return changed
        try:
            if message.identity is None:
                changed = self._merge({message.track: message.belief or {}}, 1.0, "arrival", message, outcome)
                return list(dict.fromkeys([column, *changed]))
            return self._weigh(column, Evidence.certain(message.identity), 0.0, message, outcome)
        except Rejected:
            matrix.drop(matrix.end(message.track))
            matrix.unnamed = unnamed
            raise

    def _leave(self, message: Leave, outcome: Outcome) -> list[int]:
        column, changed = self._column(message.track), []
        if message.belief is not None and message.belief != next(self.matrix.beliefs([column]))[0]:
            changed = self._merge({message.track: message.belief}, 1.0, "departure", message, outcome)
        self._end(message.track, message.t, outcome)
        del self.roster.ended[column]
        self.matrix.drop(column)
        return [other for other in changed if other != column]

    def _fuse(self, message: Fuse, outcome: Outcome) -> list[int]:
        shared = {track: belief for track, belief in message.beliefs.items() if track in self.tracks}
        if message.beliefs and not shared:
            raise Rejected(
                f"none of the tracks in `beliefs`, such as {next(iter(message.beliefs))!r}, is live"
            )
        weight = EVEN if message.weight is None else message.weight
        return self._merge(shared, weight, "fusion", message, outcome) if shared and weight else []

    def _merge(
        self,
        beliefs: Mapping[str, Mapping[str, float]],
        weight: float,
        kind: str,
        message: Message,
        outcome: Outcome,
    ) -> list[int]:
        matrix = self.matrix
        columns = {self._column(track): belief for track, belief in beliefs.items()}
        block, contested, route = merge(matrix, columns, weight, self.settings, isinstance(message, Leave))
        changed = matrix.write(block, max(WIDEST, *map(len, beliefs.values())))
        matrix.release_empty(block.rows.tolist())
        self.history.note(matrix.shifts, message, kind, tuple(beliefs))
        if route:
            outcome.routes.append(route)
        if contested:
            reason = f"another scene is sure of {contested[0]!r}, which this one was sure is on another track"
            outcome.alerts.append(alert("contradiction", message, reason))
        return changed

    def _mix(self, message: Mix, outcome: Outcome) -> list[int]:
        columns = [self._column(track) for track in message.tracks]
        if (p := message.p) is not None:
            moves = np.array(((1 - p, p), (p, 1 - p)))
        else:
            moves = _doubly_stochastic(np.array(message.matrix), outcome)
        changed = self.matrix.mix(columns, moves)
        self.history.note(self.matrix.shifts, message, "encounter", tuple(message.tracks))
        outcome.encounters.append(tuple(message.tracks))
        return changed

    def _observe(self, message: Observe, outcome: Outcome) -> list[int]:
        column, evidence = self._column(message.track), Evidence.of(message, len(self.tracks))
        if not (self.follower and self.follower.has_path(column) and evidence.favoured):
            return self._weigh(column, evidence, 0.0, message, outcome)
        trial = self.follower.before_sighting(column, evidence, message.t)
        changed = self._weigh(column, evidence, trial.surprise, message, outcome)
        self.follower.after_sighting(trial)
        return changed

    def _surprise_chance(self, more_surprise: float) -> float:
        """That an unreported swap brought a sighted identity to its track."""
        return min(self.settings.surprise / len(self.tracks) + more_surprise, 1.0)

    def _weigh(
        self,
        column: int,
        evidence: Evidence,
        more_surprise: float,
        message: Birth | Observe,
        outcome: Outcome,
    ) -> list[int]:
        matrix = self.matrix
        rows = [matrix.row(identity) for identity in evidence.identities]
        chance = self._surprise_chance(more_surprise)
        try:
            block, support, route = revise(
                matrix, column, evidence, np.array(rows, np.int64), chance, self.settings
            )
            changed = [] if block is None else matrix.write(block)
        finally:
            matrix.release_empty(rows)
        if route:
            outcome.routes.append(route)
            if matrix.shifts:
                kind = "birth" if isinstance(message, Birth) else "sighting"
                self.history.note(matrix.shifts, message, kind, (message.track,), str(evidence))
        if support < UNEXPECTED:
            chance = round(max(support, 0.0), 9)
            reason = f"track {message.track!r} is said to be {evidence}, which had probability {chance:.2g}"
            outcome.alerts.append(alert("contradiction", message, reason))
        return changed

    def _count(self, message: Count, outcome: Outcome) -> list[int]:
        columns = [self._column(track) for track in message.tracks]
        block, possible = recount(self.matrix, columns, message, self.settings)
        if block is None:
            return []
        changed = self.matrix.write(block)
        self.matrix.release_empty(block.rows.tolist())
        said = f"{message.count:g} of {len(message.identities)} identities"
        self.history.note(self.matrix.shifts, message, "count", tuple(message.tracks), said)
        if not possible:
            reason = f"{len(columns)} tracks are said to hold {said}, which the belief had ruled out"
            outcome.alerts.append(alert("contradiction", message, reason))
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
        for kind, moves in self.follower.follow(frame, columns, born, gone, self.roster.ended):
            changed.update(dict.fromkeys(self._carry(kind, moves, message, outcome)))
        return list(changed)

    def _carry(self, kind: str, moves: Moves, message: Positions, outcome: Outcome) -> list[int]:
        changed = self.matrix.carry(moves)
        if self.matrix.shifts:
            names, order = self.matrix.tracks.names, np.argsort(moves.chances, kind="stable")
            # Of all that took part, a track's strongest partner is the one worth naming.
            ends = np.column_stack([moves.sources[order], moves.targets[order]])
            partners = dict(zip(ends.ravel().tolist(), ends[:, ::-1].ravel().tolist(), strict=True))
            for shift in self.matrix.shifts:
                pair = shift[0], cast(str, names[partners[self.matrix.tracks.of[shift[0]]]])
                self.history.note([shift], message, kind, pair)
                if kind == "encounter":
                    outcome.encounters.append(pair)
        return changed


def _doubly_stochastic(moves: Floats, outcome: Outcome) -> Floats:
    if max(abs(moves.sum(0) - 1).max(), abs(moves.sum(1) - 1).max()) <= 1e-14:
        return moves
    try:
        result = project(moves, tol=TOLERANCE / 100)
    except (Infeasible, NotConverged) as error:
        raise Rejected(f"`matrix` cannot be made to sum to 1 both ways: {error}") from error
    outcome.routes.append((result.verdict.kind, result.method))
    return result.matrix


def _inheritance(origins: int, chance: float) -> Floats:
    """The mix in which a new track continues one of the ended ones with this chance."""
    moves = np.eye(origins + 1) * (1 - chance / origins)
    moves[0] = moves[:, 0] = chance / origins
    moves[0, 0] = 1 - chance
    return moves
