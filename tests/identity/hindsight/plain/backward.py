"""The walk back along a tape."""

from collections import defaultdict
from typing import NamedTuple

from .smoothed import Smoothed
from .tape import Column, Drop, End, Event, Mixing, Named, Naming, Sighting, Start, Step, Survey, View

Subject = int | str  # a column or an identity
ROUNDING = 1e-11


class Revision(NamedTuple):
    """A track's smoothed belief from one step on."""

    seq: int
    t: float
    track: str
    named: Named | None  # None: the track has ended


def smooth(steps: list[Step], final: dict[int, Column]) -> list[Revision]:
    """Oldest first. The first step has a revision for every track that is live after it.

    `final` is the filter's belief on every column, live or ended, after the last step.
    """
    walk, revisions = _Walk(steps, final), []
    for index in range(len(steps) - 1, 0, -1):
        step = steps[index]
        for event in reversed(step.events):
            walk.undo(event, steps[index - 1].t if isinstance(event, Survey) else step.t)
        revisions += [Revision(step.seq, step.t, *change) for change in walk.changes()]
    first = steps[0]
    revisions += [Revision(first.seq, first.t, *belief) for belief in reversed(walk.beliefs.items())]
    return revisions[::-1]


def alike(first: Named | None, second: Named | None) -> bool:
    """Whether two beliefs differ by no more than rounding."""
    if first is second or first is None or second is None:
        return first is second
    return first.keys() == second.keys() and all(abs(p - second[i]) <= ROUNDING for i, p in first.items())


class _Walk:
    def __init__(self, steps: list[Step], final: dict[int, Column]) -> None:
        self._matrix = Smoothed({column: belief.named for column, belief in final.items()})
        self._live = {belief.track: column for column, belief in final.items() if belief.track is not None}
        self.beliefs = {track: self._matrix.columns[column] for track, column in self._live.items()}
        self._touched: dict[str, None] = {}
        self._rates: dict[int, float] = {}  # by column: its next sighting's surprise, for each second before
        self._put_off: dict[int, float] = {}  # by column: the seconds that later surveys left alone
        self._sources = _promptness(steps, final)
        self._prompt: dict[int, float] = {}  # by column, of the sources that sight it before the next survey
        self._beginning = steps[0].t
        # When each column and identity was last sighted or born, and the earlier times to go back to.
        self._sighted: dict[Subject, float] = {}
        self._earlier: list[float] = []
        for step in steps:
            for event in step.events:
                for subject in _subjects(event):
                    self._earlier.append(self._sighted.get(subject, self._beginning))
                    self._sighted[subject] = step.t

    def changes(self) -> list[tuple[str, Named | None]]:
        """The beliefs, as they were at the last call, of the tracks that have changed since."""
        changes = []
        for track in reversed(self._touched):
            later = self.beliefs.pop(track, None)
            earlier = self._matrix.columns[self._live[track]] if track in self._live else None
            if alike(earlier, later):
                earlier = later
            else:
                changes.append((track, later))
            if earlier is not None:
                self.beliefs[track] = earlier
        self._touched = {}
        return changes

    def undo(self, event: Event, t: float) -> None:
        for subject in reversed(_subjects(event)):
            self._sighted[subject] = self._earlier.pop()
            self._put_off.pop(subject, None)
        match event:
            case Start(column, track):
                self._matrix.put(column, {})
                self._rates.pop(column, None)
                self._prompt.pop(column, None)
                del self._live[track]
                self._touched[track] = None
            case End(column, track, view):
                self._live[track] = column
                self._matrix.reconcile(view, self._enter(view, t), lambda column, identity: 0.0, {})
            case Drop():
                self._matrix.undrop(event)
            case Mixing():
                self._matrix.unmix(event, self._enter(event.before, t))
            case Sighting(column, favoured, surprise, source):
                self._prompt[column] = max(self._prompt.get(column, 0.0), self._sources[source])
                self._matrix.sighted_later.update(favoured)
                wait = self._age(column, t)
                self._rates[column] = surprise / wait if wait else 0.0
            case Naming(identities):
                self._matrix.sighted_later.update(identities)
            case Survey(view, seconds):

                def hazard(column: int, identity: str) -> float:
                    put_off = self._put_off.get(column, 0.0)
                    age = min(self._age(column, t), self._age(identity, t)) + put_off
                    return (seconds + put_off) / age if 0 < seconds + put_off < age else 1.0

                prompt, self._prompt = self._prompt, {}
                self._put_off = {
                    column: self._put_off.get(column, 0.0) + seconds
                    for column in self._matrix.reconcile(view, self._enter(view, t), hazard, prompt)
                    if seconds < self._age(column, t)
                }

    def _age(self, subject: Subject, t: float) -> float:
        return max(t - self._sighted.get(subject, self._beginning), 0.0)

    def _enter(self, view: View, t: float) -> dict[int, float]:
        """Note that the view's tracks may change. Returns the chance of an unreported swap on each."""
        surprise = {}
        for column, belief in view.columns.items():
            if belief.track is not None:
                self._touched[belief.track] = None
                grown = self._rates.get(column, 0.0) * (self._age(column, t) + self._put_off.get(column, 0.0))
                surprise[column] = min(max(grown, view.surprise), 1.0)
        return surprise


def _promptness(steps: list[Step], final: dict[int, Column]) -> dict[str | None, float]:
    """For each source, the share of its sightings in a track's first second, beyond chance."""
    born, lives, ages = {}, [], defaultdict(list)
    for step in steps:
        for event in step.events:
            if isinstance(event, Start):
                born[event.column] = step.t
            elif isinstance(event, End):
                lives.append(step.t - born[event.column])
            elif isinstance(event, Sighting):
                ages[event.source].append(step.t - born[event.column])
    lives += [steps[-1].t - born[column] for column, belief in final.items() if belief.track is not None]
    chance = sum(min(life, 1) for life in lives) / sum(lives)
    shares = {source: sum(age <= 1 for age in own) / (len(own) + 1) for source, own in ages.items()}
    beyond = {source: (share - chance) / (1 - chance) for source, share in shares.items()}
    return {source: share if share > 0.5 else 0.0 for source, share in beyond.items()}


def _subjects(event: Event) -> list[Subject]:
    if isinstance(event, Sighting):
        return [event.column, *event.favoured]
    return [event.column] if isinstance(event, Start) else []
