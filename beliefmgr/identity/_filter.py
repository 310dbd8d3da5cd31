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

from collections.abc import Callable
from functools import lru_cache
from typing import Any, cast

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
from ._beliefs import Beliefs
from ._frames import apply_frame
from .evidence import NOTHING, Context, Finding, appearance, counts, fusion, places, roster, sightings
from .matrix import TOLERANCE, Floats
from .outcome import Outcome, alert

MOST_ORIGINS = 8  # ended tracks that an unnamed birth may continue


class Filter(Beliefs):
    def step(self, message: Message) -> Outcome:
        """Apply a message that has been through `parse`."""
        outcome, matrix, directory = Outcome(), self.matrix, self.directory
        message, strangers = directory.respell(message)
        try:
            changed = _HANDLERS[type(message)](self, message, outcome)
            if directory.closed:
                changed += self.write(roster.fill(self), message, outcome)
        finally:
            if matrix.new_rows:
                matrix.release_unused()
        if changed:
            names: list[Any] = matrix.tracks.names
            live = self.labels.revise(changed, type(message) is Observe and message.at is not None)
            outcome.changed = list(map(names.__getitem__, live))
        if strangers:
            directory.meet(strangers, self.in_use)
        if message.t >= self.ended.next_due:
            self.forget(message.t)
        return outcome

    def _observe(self, message: Observe, outcome: Outcome) -> list[int]:
        kind = places if message.at is not None else sightings if message.embedding is None else appearance
        finding = kind.weigh(self, message)
        return [] if finding is NOTHING else self.write(finding, message, outcome)

    def _death(self, message: Death, outcome: Outcome) -> list[int]:
        return [self.end(message.track, message.t, outcome)]

    def _birth(self, message: Birth, outcome: Outcome) -> list[int]:
        if message.track in self.tracks:
            raise Rejected(f"track {message.track!r} is already live")
        self.check_room(1)
        if message.identity is not None and not self.directory.allows(message.identity):
            reason = f"track {message.track!r} is born as {message.identity!r}, which is not on the roster"
            outcome.alerts.append(alert("contradiction", message, reason))
            message = replace(message, identity=None)
        matrix, unnamed = self.matrix, self.matrix.unnamed
        column = self.start(message.track)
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
            return self.write(finding, message, outcome)
        try:
            finding = (fusion.weigh if message.identity is None else sightings.birth)(self, message)
        except Rejected:
            matrix.drop(matrix.end(message.track))
            matrix.unnamed = unnamed
            raise
        return [column, *self.write(finding, message, outcome)]

    def _leave(self, message: Leave, outcome: Outcome) -> list[int]:
        column, changed = self.column(message.track), []
        if message.belief is not None and message.belief != self.matrix.belief(column)[0]:
            changed = self.write(fusion.weigh(self, message), message, outcome)
        self.end(message.track, message.t, outcome)
        self.drop(column)
        return [*changed, column]

    def _mix(self, message: Mix, outcome: Outcome) -> list[int]:
        columns = list(map(self.column, message.tracks))
        if (p := message.p) is not None:
            moves = np.array((1 - p, p, p, 1 - p)).reshape(2, 2)
        else:
            moves = _doubly_stochastic(np.array(message.matrix), outcome)
        changed = self.matrix.mix(columns, moves)
        self.history.note(self.matrix.shifts, message, "encounter", tuple(message.tracks))
        outcome.encounters.append(tuple(message.tracks))
        return changed


Handler = Callable[[Filter, Any, Outcome], list[int]]  # returns the columns that changed or ended


def _evidence(weigh: Callable[[Context, Any], Finding]) -> Handler:
    return lambda self, message, outcome: self.write(weigh(self, message), message, outcome)


_HANDLERS: dict[type, Handler] = {
    Birth: Filter._birth,
    Death: Filter._death,
    Leave: Filter._leave,
    Mix: Filter._mix,
    Positions: apply_frame,
    Observe: Filter._observe,
    Count: _evidence(counts.weigh),
    Fuse: _evidence(fusion.weigh),
    Enrol: _evidence(appearance.enrol),
    Roster: _evidence(roster.weigh),
}


def _doubly_stochastic(moves: Floats, outcome: Outcome) -> Floats:
    if max(abs(moves.sum(0) - 1).max(), abs(moves.sum(1) - 1).max()) <= 1e-14:
        return moves
    try:
        result = project(moves, tol=TOLERANCE / 100)
    except (Infeasible, NotConverged) as error:
        raise Rejected(f"`matrix` cannot be made to sum to 1 both ways: {error}") from error
    outcome.routes.append((result.verdict.kind, result.method))
    return result.matrix


@lru_cache(64)
def _inheritance(origins: int, chance: float) -> Floats:
    """The mix in which a new track continues one of the ended ones with this chance."""
    moves = np.eye(origins + 1) * (1 - chance / origins)
    moves[0] = moves[:, 0] = chance / origins
    moves[0, 0] = 1 - chance
    return moves
