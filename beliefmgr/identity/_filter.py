"""A scene's beliefs, and every change to them.

Rules:
- A message is applied whole, or raises Rejected and changes nothing. Each handler checks and computes
  first, and writes last.
- The state depends on the settings and on the messages in their order, and on nothing else.
- A message touches only the columns that it can affect.

Theory of operation: the belief matrix holds P(track j has identity i). A mix multiplies its columns by a
doubly stochastic matrix, which keeps every sum. Evidence changes some columns, and a projection restores the
sums around them (see evidence/). An ended track's column lingers so that a later track can inherit from it. A
frame of positions is turned into deaths, births and mixing by the follower (see motion/).
"""

from collections.abc import KeysView
from copy import copy
from typing import Self, cast

import numpy as np
from msgspec.structs import replace

from ..messages import (
    Birth,
    Count,
    Death,
    Enrol,
    Fuse,
    Leave,
    Message,
    Mix,
    Observe,
    Positions,
    Rejected,
    Roster,
)
from ..scaling import Infeasible, NotConverged, project
from ._history import History
from ._outcome import Outcome, UnknownTrack, alert
from ._settings import Settings
from ._snapshot import State
from .evidence import (
    Directory,
    Finding,
    Gallery,
    Looks,
    Sources,
    appearance,
    counts,
    fusion,
    places,
    roster,
    sightings,
)
from .matrix import TOLERANCE, BeliefMatrix, EndedTracks, Floats, Labels, Moves, matrix_state, restore_matrix
from .motion import Follower, Frame

MOST_ORIGINS = 8  # ended tracks that an unnamed birth may continue
SEAMLESS = 0.9  # a track that is this sure to continue its namesake needs no reason for it


class Filter:
    def __init__(self, settings: Settings, matrix: BeliefMatrix | None = None) -> None:
        self.settings = settings
        self.matrix = matrix or BeliefMatrix(settings.smallest_belief)
        self.ended = EndedTracks(self.matrix, settings.forget_after)
        self.labels = Labels(self.matrix)
        self.history = History()
        self.directory, self.sources, self.gallery, self.looks = Directory(), Sources(), Gallery(), Looks()
        self.follower: Follower | None = None  # from the first frame with a track in it

    @property
    def tracks(self) -> KeysView[str]:
        return self.matrix.tracks.of.keys()

    def copy(self) -> Self:
        twin = copy(self)
        for part in "matrix", "history", "directory", "sources", "gallery", "looks":
            setattr(twin, part, getattr(self, part).copy())
        twin.ended = EndedTracks(twin.matrix, self.settings.forget_after, self.ended.state())
        twin.labels = Labels(twin.matrix, self.labels.state())
        if self.follower:
            twin.follower = self.follower.restore(twin.matrix, self.settings, self.follower.state())
        return twin

    def state(self) -> State:
        parts = "labels", "directory", "sources", "gallery", "looks"
        return {
            "matrix": matrix_state(self.matrix),
            "roster": self.ended.state(),
            "follower": self.follower and self.follower.state(),
            **self.history.state(),
            **{part: getattr(self, part).state() for part in parts},
        }

    @classmethod
    def restore(cls, settings: Settings, state: State) -> Self:
        self = cls(settings)
        restore_matrix(self.matrix, state["matrix"])
        self.ended = EndedTracks(self.matrix, settings.forget_after, state["roster"])
        self.history = History.restore(state)
        self.labels = Labels(self.matrix, state.get("labels"))
        if "labels" in state:
            self.directory = Directory(**state["directory"])
            self.sources, self.gallery = Sources(state["sources"]), Gallery(state["gallery"])
            self.looks = Looks(state["looks"])
        else:  # format 1
            self.directory = Directory(reversed(self.matrix.identities.of))
            self.labels.revise(list(self.matrix.tracks.of.values()))
        if state["follower"]:
            self.follower = Follower.restore(self.matrix, settings, state["follower"])
        return self

    def step(self, message: Message) -> Outcome:
        """Apply a message that has been through `parse`."""
        outcome = Outcome()
        message, identities = self.directory.respell(message)
        try:
            changed = self._dispatch(message, outcome)
            if self.directory.closed:
                changed += self._write(roster.fill(self), message, outcome)
        finally:
            self.matrix.release_unused()
        if changed:
            names, live = cast("list[str]", self.matrix.tracks.names), self.matrix.tracks.of
            changed += self.labels.revise(changed, isinstance(message, Observe) and message.at is not None)
            outcome.changed = [names[c] for c in dict.fromkeys(changed) if live.get(names[c]) == c]
        if identities:
            self.directory.meet(identities, self._in_use)
        self._forget(message.t)
        return outcome

    def _dispatch(self, message: Message, outcome: Outcome) -> list[int]:
        """Returns the columns that changed or ended."""
        match message:
            case Mix():
                return self._mix(message, outcome)
            case Observe(at=None, embedding=None):
                finding = sightings.weigh(self, message)
            case Observe(at=None):
                finding = appearance.weigh(self, message)
            case Observe():
                finding = places.weigh(self, message)
            case Birth():
                return self._birth(message, outcome)
            case Death():
                self.column(message.track)
                return [self._end(message.track, message.t, outcome)]
            case Positions():
                return self._positions(message, outcome)
            case Leave():
                return self._leave(message, outcome)
            case Count():
                finding = counts.weigh(self, message)
            case Fuse():
                finding = fusion.weigh(self, message)
            case Enrol():
                finding = appearance.enrol(self, message)
            case Roster():
                finding = roster.weigh(self, message)
        return self._write(finding, message, outcome)

    def hear(self, finding: Finding) -> None:
        """The hook for hindsight: it is called with each piece of evidence, just before that is written."""

    def column(self, track: str) -> int:
        column = self.matrix.tracks.of.get(track)
        if column is None:
            raise UnknownTrack(f"unknown track {track!r}: it was never born, or has ended")
        return column

    def _in_use(self, identity: str) -> bool:
        return identity in self.matrix.identities.of or identity in self.gallery

    def _write(self, finding: Finding, message: Message, outcome: Outcome) -> list[int]:
        matrix = self.matrix
        self.hear(finding)
        for sighted in finding.sighted if self.looks.origins else ():
            self.looks.origins.pop(sighted.column, None)  # its belief is no longer the sum of its origins
        if finding.route:
            outcome.routes.append(finding.route)
        if finding.contradiction:
            outcome.alerts.append(alert("contradiction", message, finding.contradiction))
        if finding.removed:
            changed = matrix.remove(finding.removed)
        elif finding.block is not None:
            changed = matrix.write(finding.block, finding.widest)
        else:
            return []
        self.history.note(matrix.shifts, message, finding.kind, finding.tracks, finding.said)
        return changed

    def _start(self, track: str) -> int:
        column = self.matrix.start(track)
        self.labels.begin(column)
        if self.follower:
            self.follower.clear(column)
        return column

    def _end(self, track: str, t: float, outcome: Outcome) -> int:
        self.history.shelve(track, self.column(track))
        sightings.close(self, self.column(track))
        outcome.ended.append(track)
        return self.ended.end(track, t)

    def _forget(self, now: float) -> None:
        while (column := self.ended.overdue(now)) is not None:
            self._drop(column)

    def _drop(self, column: int) -> None:
        del self.ended.since[column]
        self.matrix.drop(column)
        self.looks.forget(column)
        if self.follower:
            self.follower.clear(column)
        self.sources.tracks.pop(column, None)
        self.history.drop(column)

    def _birth(self, message: Birth, outcome: Outcome) -> list[int]:
        if message.track in self.tracks:
            raise Rejected(f"track {message.track!r} is already live")
        if len(self.tracks) >= (limit := self.settings.limits.scene_tracks):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")
        if message.identity is not None and not self.directory.allows(message.identity):
            reason = f"track {message.track!r} is born as {message.identity!r}, which is not on the roster"
            outcome.alerts.append(alert("contradiction", message, reason))
            message = replace(message, identity=None)
        matrix, unnamed = self.matrix, self.matrix.unnamed
        column = self._start(message.track)
        if message.identity is None and message.belief is None:
            origins = self.ended.lately_ended(message.t, MOST_ORIGINS)
            if origins and self.settings.return_chance:
                matrix.mix([column, *origins], _inheritance(len(origins), self.settings.return_chance))
                ended = tuple(cast(str, matrix.tracks.names[origin]) for origin in origins)
                self.history.note(matrix.shifts, message, "inheritance", ended)
            return [column]
        if message.identity is not None and message.identity not in matrix.identities.of:
            block = matrix.gather([column], matrix.rows([message.identity]))
            block.values[0, 0] = 1.0
            finding = Finding(block, "birth", (message.track,), repr(message.identity))
            return self._write(finding, message, outcome)
        try:
            finding = (fusion.weigh if message.identity is None else sightings.birth)(self, message)
        except Rejected:
            matrix.drop(matrix.end(message.track))
            matrix.unnamed = unnamed
            raise
        return [column, *self._write(finding, message, outcome)]

    def _leave(self, message: Leave, outcome: Outcome) -> list[int]:
        column, changed = self.column(message.track), []
        if message.belief is not None and message.belief != next(self.matrix.beliefs([column]))[0]:
            changed = self._write(fusion.weigh(self, message), message, outcome)
        self._end(message.track, message.t, outcome)
        self._drop(column)
        return [*changed, column]

    def _mix(self, message: Mix, outcome: Outcome) -> list[int]:
        columns = [self.column(track) for track in message.tracks]
        if (p := message.p) is not None:
            moves = np.array(((1 - p, p), (p, 1 - p)))
        else:
            moves = _doubly_stochastic(np.array(message.matrix), outcome)
        changed = self.matrix.mix(columns, moves)
        self.history.note(self.matrix.shifts, message, "encounter", tuple(message.tracks))
        outcome.encounters.append(tuple(message.tracks))
        return changed

    def _positions(self, message: Positions, outcome: Outcome) -> list[int]:
        t, live, partial = message.t, self.matrix.tracks.of, message.partial
        shapes, frame = message.shapes, Frame.of(message)
        if self.follower and frame.kind not in (None, self.follower.kind) and live:
            raise Rejected(
                f"`tracks` has {frame.kind} coordinates, but the scene's are {self.follower.kind}; "
                "send an empty frame to start afresh"
            )
        if partial and len(live) + sum(track not in live for track in shapes) > (
            limit := self.settings.limits.scene_tracks
        ):
            raise Rejected(f"the scene is full; the limit scene_tracks is {limit}")
        if frame.kind is not None and not (self.follower and self.follower.kind == frame.kind):
            self.follower = Follower(self.matrix, self.settings, frame.kind, t)
        follower = self.follower
        self._forget(t)
        names = cast("list[str]", self.matrix.tracks.names)
        if follower and follower.restarts(t, partial):
            missing = list(live)
        elif partial:
            missing = [names[c] for c in follower.silent(t) if names[c] not in shapes] if follower else []
        else:
            missing = [track for track in live if track not in shapes]
        gone = [self._end(track, t, outcome) for track in missing]
        born = [self._start(track) for track in shapes if track not in live]
        changed = gone + born
        if follower:
            columns = np.fromiter(map(live.__getitem__, shapes), np.int64)
            if jumped := follower.advance(frame, columns):
                tracks = [names[column] for column in columns[jumped].tolist()]
                gone += [self._end(track, t, outcome) for track in tracks]
                born += [self._start(track) for track in tracks]
                follower.advance(frame, np.array(born[-len(tracks) :]), np.array(jumped))
                changed = gone + born
            for kind, moves in follower.moves(t, born, gone, self.ended.since):
                changed += self._carry(kind, moves, message, outcome)
            for column in follower.spent(self.ended.since) if born else ():
                self._drop(column)
        if lacking := [track for track, shape in shapes.items() if shape is None]:
            more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
            reason = f"track {lacking[0]!r}{more} had no usable position in this frame"
            outcome.alerts.append(alert("position", message, reason) | {"track": lacking[0]})
        outcome.ended = [track for track in outcome.ended if track not in live]
        return changed

    def _carry(self, kind: str, moves: Moves, message: Positions, outcome: Outcome) -> list[int]:
        matrix, names = self.matrix, cast("list[str]", self.matrix.tracks.names)
        if self.looks.of:
            self.looks.note(matrix, moves)
        changed = matrix.carry(moves)
        # Of all that took part, a track's strongest partner is the one worth naming.
        partners: dict[int, tuple[int, float]] = {}
        for chance, source, target in (
            sorted(zip(moves.chances.tolist(), moves.sources.tolist(), moves.targets.tolist(), strict=True))
            if matrix.shifts
            else ()
        ):
            partners[source], partners[target] = (target, chance), (source, chance)
        for shift in matrix.shifts:
            track, column = shift[0], matrix.tracks.of[shift[0]]
            partner, chance = partners[column]
            if kind == "birth" and names[partner] == track and chance > 0.5:  # it only missed some frames
                self.history.resume(track, partner)
                self.labels.resume(column, partner)
                self.sources.resume(column, partner)
                if chance > SEAMLESS:
                    continue
            self.history.note(
                [shift], message, "inheritance" if kind == "birth" else kind, (track, names[partner])
            )
            if kind == "encounter":
                outcome.encounters.append((track, names[partner]))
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
