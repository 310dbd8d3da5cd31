"""The live filter, noting on a tape how objects moved.

Any other write is evidence. That leaves a smoothed belief as it is, so only the names in it are noted.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ...messages import Message, Positions
from .. import Filter
from ..evidence import Finding
from ..matrix import BeliefMatrix, Floats, Ints, Moves, Slots
from ..outcome import Outcome
from ..settings import Settings
from ._tape import DROP, END, FAVOUR, MIXING, NAMING, RELEASE, SIGHTING, START, SURVEY, Event, Step
from ._views import SECONDS, SURPRISE, UNNAMED_OBJECTS, take_view, thin

SURVEYS_A_ROUND = 4  # a round is a message for each live track, so surveys add a fixed cost to a message
NO_CHANCES = np.empty(0)


class _Rows(Slots):
    """Notes whose a row was before it is reused, so that views need no names."""

    events: list[Event]

    def release(self, slot: int) -> None:
        self.events.append((RELEASE, slot, 0.0, self.names[slot], None))
        super().release(slot)


class RecordingMatrix(BeliefMatrix):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.smallest_belief)
        self._surprise = settings.surprise
        self.record()

    def record(self) -> None:
        """Begin a list of events. It is needed again whenever `identities` is replaced."""
        self.events: list[Event] = []
        rows = _Rows()
        vars(rows).update(vars(self.identities), events=self.events)
        self.identities = rows

    def copy(self) -> Self:
        twin = super().copy()
        twin.record()
        return twin

    def view(
        self, sources: Ints, targets: Ints, chances: Floats = NO_CHANCES, count_ended: bool = True
    ) -> Floats:
        links, values, rows, columns = self.entries[:4]
        view = take_view(links, values, rows, columns, sources, targets, chances, count_ended)
        view[UNNAMED_OBJECTS] = max(self.unnamed, 1.0)
        view[SURPRISE] = self._surprise / (len(self.tracks.of) or 1)
        view[SECONDS] = 0.0
        return view

    def start(self, track: str) -> int:
        column = super().start(track)
        self.events.append((START, column, 0.0, None, None))
        return column

    def end(self, track: str) -> int:
        column = self.tracks.of[track]
        chosen = np.array([column], np.int64)
        self.events.append((END, column, 0.0, track, self.view(chosen, chosen)))
        return super().end(track)

    def drop(self, column: int) -> None:
        chosen = np.array([column], np.int64)
        self.events.append((DROP, column, 0.0, None, self.view(chosen, chosen, count_ended=False)))
        super().drop(column)

    def mix(self, columns: Sequence[int], moves: Floats) -> list[int]:
        chosen, made = np.array(columns, np.int64), moves.nonzero()
        self._note(chosen[made[0]], chosen[made[1]], moves[made])
        return super().mix(columns, moves)

    def carry(self, moves: Moves) -> list[int]:
        self._note(*moves)
        return super().carry(moves)

    def _note(self, sources: Ints, targets: Ints, chances: Floats) -> None:
        if len(chances):
            self.events.append((MIXING, 0, 0.0, None, self.view(sources, targets, chances)))


class RecordingFilter(Filter):
    matrix: RecordingMatrix

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, RecordingMatrix(settings))
        self.last: Step | None = None
        self.survey: Floats | None = None  # the latest, which is not on the tape yet
        self._rounds = 0.0  # since then
        self._surveyed_at = -float("inf")
        self._source: str | None = None  # of the message at hand

    @classmethod
    def restore(cls, settings: Settings, state: dict[str, Any]) -> Self:
        self = super().restore(settings, state)
        self.matrix.record()
        return self

    def hear(self, finding: Finding) -> None:
        note = self.matrix.events.append
        for column, identities, surprise in finding.sighted:
            note((SIGHTING, column, surprise, self._source, None))
            for identity in identities:
                note((FAVOUR, 0, 0.0, identity, None))
        if not finding.sighted and finding.block is not None and finding.kind != "birth":
            note((NAMING, 0, 0.0, None, finding.block.rows.astype(np.float64)))

    def step(self, message: Message) -> Outcome:
        last, events, survey = self.last, self.matrix.events, None
        events.clear()
        self._source = message.source
        # A survey waits for the end of a moment, unless the moment goes on and on.
        if last and self._rounds >= (1 if message.t == last.t else 1 / SURVEYS_A_ROUND):
            survey = self._take_survey(last.t - self._surveyed_at)
        outcome = super().step(message)
        if last and survey is not None:
            self.survey, self._rounds, self._surveyed_at = survey, 0.0, last.t
        tracks = len(self.matrix.tracks.of) or 1
        if not isinstance(message, Positions):
            self._rounds += 1 / tracks
        elif message.partial:
            self._rounds += min((len(message.shapes) or 1) / tracks, 1 / SURVEYS_A_ROUND)
        else:
            self._rounds += 1 / SURVEYS_A_ROUND
        # With `lateness`, only a sighting that waited for its track's birth can be behind the last step.
        t, lateness = message.t, self.settings.lateness
        if last and lateness is not None and 0 < last.t - t <= lateness:
            t = last.t
        self.last = Step(last.seq + 1 if last else 1, t, message, events.copy(), last)
        return outcome

    def _take_survey(self, seconds: float) -> Floats:
        matrix, thinned = self.matrix, None
        live = np.fromiter(matrix.tracks.of.values(), np.int64, len(matrix.tracks.of))
        survey = matrix.view(live, live)
        survey[SECONDS] = seconds
        if self.survey is not None:
            thinned = np.empty(len(self.survey))
            thinned = thinned[: thin(self.survey, survey, matrix.entries.columns, thinned)].copy()
        matrix.events.append((SURVEY, 0, 0.0, None, thinned))
        return survey
