"""The live filter, noting on a tape how objects moved.

Any other write is evidence. That leaves a smoothed belief as it is, so only the names in it are noted.
"""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from beliefmgr.identity import Filter
from beliefmgr.identity.evidence import Finding
from beliefmgr.identity.matrix import BeliefMatrix, Floats, Moves
from beliefmgr.identity.outcome import Outcome
from beliefmgr.identity.settings import Settings
from beliefmgr.messages import Message, Positions

from .tape import Column, Drop, End, Event, Mixing, Named, Naming, Sighting, Start, Step, Survey, View

SURVEYS_A_ROUND = 4  # a round is a message for each live track, so surveys add a fixed cost to a message


class RecordingMatrix(BeliefMatrix):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.smallest_belief)
        self.events: list[Event] = []
        self._surprise = settings.surprise

    def columns(self, chosen: Iterable[int]) -> dict[int, Column]:
        chosen, tracks = list(chosen), {column: track for track, column in self.tracks.of.items()}
        beliefs = zip(chosen, map(self.belief, chosen), strict=True)
        return {column: Column(*belief, tracks.get(column)) for column, belief in beliefs}

    def view(self, chosen: Iterable[int]) -> View:
        columns = self.columns(chosen)
        identities = {identity: None for column in columns.values() for identity in column.named}
        off_track = self._absent(list(identities), count_ended=True)
        return View(columns, off_track, max(self.unnamed, 1.0), self._surprise / max(len(self.tracks.of), 1))

    def _absent(self, identities: list[str], count_ended: bool) -> Named:
        rows = np.array([self.identities.of[identity] for identity in identities], np.int64)
        return dict(zip(identities, self.off_track(rows, count_ended).tolist(), strict=True))

    def start(self, track: str) -> int:
        column = super().start(track)
        self.events.append(Start(column, track))
        return column

    def end(self, track: str) -> int:
        column = self.tracks.of[track]
        self.events.append(End(column, track, self.view([column])))
        return super().end(track)

    def drop(self, column: int) -> None:
        named = self.columns([column])[column].named
        absent = self._absent(list(named), count_ended=False)
        self.events.append(Drop(column, named, {name: p + absent[name] for name, p in named.items()}))
        super().drop(column)

    def mix(self, columns: Sequence[int], moves: Floats) -> list[int]:
        self._note(Moves.of(np.array(columns, np.int64), np.minimum(moves, 1.0)))
        return super().mix(columns, moves)

    def carry(self, moves: Moves) -> list[int]:
        self._note(moves)
        return super().carry(moves)

    def _note(self, moves: Moves) -> None:
        columns = np.union1d(moves.sources, moves.targets).tolist()
        if columns:
            self.events.append(Mixing(moves, self.view(columns)))


class RecordingFilter(Filter):
    matrix: RecordingMatrix

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, RecordingMatrix(settings))
        self.last: Step | None = None
        self._rounds = 0.0  # since the last survey
        self._surveyed_at = -float("inf")

    def hear(self, finding: Finding) -> None:
        events, names = self.matrix.events, cast("list[str]", self.matrix.identities.names)
        events += [
            Sighting(column, list(identities), surprise, self._source)
            for column, identities, surprise in finding.sighted
        ]
        if finding.block is not None and not finding.sighted and finding.kind != "birth":
            events.append(Naming([names[row] for row in finding.block.rows.tolist()]))

    def step(self, message: Message) -> Outcome:
        last, matrix = self.last, self.matrix
        # A survey waits for the end of a moment, unless the moment goes on and on.
        due = last is not None and self._rounds >= (1 if message.t == last.t else 1 / SURVEYS_A_ROUND)
        matrix.events, self._source = [], message.source
        if last and due:
            matrix.events.append(Survey(matrix.view(matrix.tracks.of.values()), last.t - self._surveyed_at))
        outcome = super().step(message)
        if last and due:
            self._rounds, self._surveyed_at = 0.0, last.t
        frame = isinstance(message, Positions) and not message.partial
        self._rounds += 1 / (SURVEYS_A_ROUND if frame else max(len(self.tracks), 1))
        self.last = Step(last.seq + 1 if last else 1, message.t, message, matrix.events, last)
        return outcome
