"""Applies messages in the order of their times, whatever the order in which they arrive.

The messages of the last `lateness` seconds are logged, with a copy of the filter every so often. A late
message takes its place in the log, and the filter is run again from the last copy before it. The present
filter is replaced only at the end, so a late message that is rejected changes nothing.

A message about an unknown track is held, and tried again after each birth, until `lateness` has passed.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import msgspec

from ...messages import Birth, Message, Observe, Positions, Rejected
from ..matrix import UNCHANGED, BeliefMatrix, Labels
from ..outcome import Outcome, UnknownTrack, alert
from ..settings import Settings
from ._clock import Clock, Timing

LEAST_SPACING = 24  # messages between copies
ENTRIES_A_MESSAGE = 500  # copying this many entries costs a small share of one message
MOST_COPIES = 16  # roughly, in one window
MOST_LOGGED = 100_000  # past this many messages, the window closes early
MOST_HELD = MOST_SOURCES = 1000
NEAR_RUN, FAR_RUN = (
    10,
    3,
)  # messages in a row that show a clock set back by less, and by more, than `clock_jump`


State = dict[str, Any]


class Rewindable(Protocol):
    """What a timeline needs of a filter."""

    settings: Settings
    labels: Labels

    @property
    def matrix(self) -> BeliefMatrix: ...
    def step(self, message: Message) -> Outcome: ...
    def copy(self) -> Self: ...
    def state(self) -> State: ...


Filter = TypeVar("Filter", bound=Rewindable)


@dataclass(slots=True, eq=False)
class _Entry:
    t: float
    message: Message
    alerted: bool = False
    touched: Iterable[str] = ()  # when it was last applied


class _Run(NamedTuple, Generic[Filter]):
    """The filter after some of the log, and the messages that then waited for a birth."""

    filter: Filter
    held: list[_Entry]

    def copy(self) -> "_Run[Filter]":
        return _Run(self.filter.copy(), list(self.held))


class Timeline(Generic[Filter]):
    def __init__(self, filter: Filter, settled: float = -float("inf")) -> None:
        self._run = _Run(filter, [])
        self._log: list[_Entry] = []
        self._copies = [(0, self._run.copy())]  # each with how many logged messages it has had
        self._settled = settled  # the time of the last message that has left the log
        self._clock = Clock()
        self._latest_of: dict[str, float] = {}  # each source's latest time
        self._behind = 0  # messages in a row that were too late, and behind their own source

    @property
    def filter(self) -> Filter:
        return self._run.filter

    @property
    def latest(self) -> float:
        return self._log[-1].t if self._log else self._settled

    @property
    def now(self) -> float | None:
        """The present, which one wrong clock does not move."""
        return self._clock.now

    @property
    def oldest(self) -> Filter:
        """The filter before the messages at `open_times`, which a late one may still precede."""
        return self._copies[0][1].filter

    @property
    def open_times(self) -> list[float]:
        return [entry.t for entry in self._log]

    def run_again(self) -> Filter:
        """Make the present filter anew from the oldest, for one that notes what it does."""
        self._run = self._copies[0][1].copy()
        for entry in self._log:
            self._apply(self._run, entry, arriving=None)
        return self.filter

    def in_time(self, t: float, not_before: float) -> float:
        """`t` if a message may still have that time, and otherwise the present."""
        if (now := self._clock.now) is None:
            return t
        return max(t, now if t < max(now - self._lateness, self._settled) else min(not_before, now))

    @property
    def _lateness(self) -> float:
        return self.filter.settings.lateness or 0.0

    def step(self, message: Message, journalled: bool = False) -> Outcome:
        jump = max(self.filter.settings.clock_jump, self._lateness)
        clock, timing = self._clock.read(message.t, message.source or "", jump)
        assert clock.now is not None
        entry = _timed(message, clock.now) if timing is Timing.SKEWED else _Entry(message.t, message)
        earliest = clock.now - self._lateness
        if self._settled <= clock.now:
            earliest = max(earliest, self._settled)
        if entry.t < earliest:
            if journalled or self._is_set_back(message, clock.now, jump):
                return self._start_afresh(entry, clock.now)
            raise Rejected(
                f"`t` is {clock.now - entry.t:g} s behind the scene, which is settled up to {earliest:.15g}; "
                f"the setting lateness is {self._lateness:g}"
            )
        if timing is not Timing.REFUTES and (not self._log or entry.t >= self._log[-1].t):
            outcome = self._apply(self._run, entry, arriving=entry)
            self._log.append(entry)
        else:
            outcome = self._rewind(entry, clock.now if timing is Timing.REFUTES else None)
        if timing is Timing.REFUTES:
            self._settled = min(self._settled, clock.now - self._lateness)
            source = repr(clock.skewed[-1]) if clock.skewed[-1] else "with no name"
            reason = f"the source {source} has a clock far ahead; its messages now count as sent on arrival"
            outcome.alerts.append(alert("clock", message, reason))
        self._clock = clock
        self._heard(message)
        if len(self._log) - self._copies[-1][0] >= LEAST_SPACING:
            self._tidy(clock.now)
        return outcome

    def _heard(self, message: Message) -> None:
        source, self._behind = message.source or "", 0
        self._latest_of[source] = max(self._latest_of.pop(source, message.t), message.t)
        if len(self._latest_of) > MOST_SOURCES:
            del self._latest_of[next(iter(self._latest_of))]

    def _is_set_back(self, message: Message, now: float, jump: float) -> bool:
        """Counts a message that is too late. A backlog is behind the others; a new clock, behind itself."""
        own = self._latest_of.get(message.source or "", message.t) if self._latest_of else now
        if message.t >= own - self._lateness:
            return False
        self._behind += 1
        if message.t >= now - jump:
            return self._behind >= NEAR_RUN
        return self._behind >= FAR_RUN or (len(self._log) == 1 and self._settled == -float("inf"))

    def _start_afresh(self, entry: _Entry, was: float) -> Outcome:
        """All that was applied is settled, and the present is this message's time."""
        run: _Run[Filter] = _Run(self.filter.copy(), [])
        start = run.copy()
        outcome = self._apply(run, entry, arriving=entry)
        reason = f"the clock went back by {was - entry.t:g} s; the scene's present is now {entry.t:.15g}"
        outcome.alerts.append(alert("clock", entry.message, reason))
        self._run, self._log, self._copies = run, [entry], [(0, start)]
        self._settled, self._clock, self._latest_of = -float("inf"), Clock(entry.t), {}
        self._heard(entry.message)
        return outcome

    def _spacing(self) -> int:
        cost = len(self.filter.matrix.entries.values) // ENTRIES_A_MESSAGE
        return max(LEAST_SPACING, cost, len(self._log) // MOST_COPIES)

    def _tidy(self, now: float) -> None:
        """Take a copy if one is due, and drop what no message can come before any more."""
        if len(self._log) - self._copies[-1][0] < self._spacing():
            return
        self._copies.append((len(self._log), self._run.copy()))
        closed = bisect_right(self._log, now - self._lateness, key=attrgetter("t"))
        closed = max(closed, len(self._log) - MOST_LOGGED)
        dropped = max(done for done, _ in self._copies if done <= closed)
        if dropped:
            self._settled = self._log[dropped - 1].t
            del self._log[:dropped]
            self._copies = [(done - dropped, run) for done, run in self._copies if done >= dropped]
        if len(self._copies) > 2 * MOST_COPIES:
            self._copies = self._copies[::2]

    def _rewind(self, late: _Entry, pull_back_to: float | None) -> Outcome:
        """Run the filter again with a late message in its place, and any refuted times put right."""
        place = bisect_right(self._log, late.t, key=attrgetter("t"))
        undone = self._log[place:]
        if pull_back_to is None:
            ahead = undone
        else:
            ahead = [_timed(e.message, pull_back_to, e.alerted) if e.t > pull_back_to else e for e in undone]
        log = [*self._log[:place], *sorted([*ahead, late], key=attrgetter("t"))]
        copies = [(done, run) for done, run in self._copies if done <= place]
        start, run, spacing = copies[-1][0], copies[-1][1].copy(), self._spacing()
        touched = [track for entry in undone for track in entry.touched]
        outcome = Outcome()
        for index in range(start, len(log)):
            if index - copies[-1][0] >= spacing:
                copies.append((index, run.copy()))
            result = self._apply(run, log[index], arriving=late)
            outcome.alerts += result.alerts
            if index >= place:
                touched += log[index].touched
            if log[index] is late:
                outcome.routes, outcome.encounters = result.routes, result.encounters
        outcome.changed, outcome.ended = _differences(self.filter, run.filter, list(dict.fromkeys(touched)))
        self._run, self._log, self._copies = run, log, copies
        return outcome

    def _apply(self, run: _Run[Filter], entry: _Entry, arriving: _Entry | None) -> Outcome:
        """Only the arriving message can still be rejected. An earlier one that now fails raises an alert."""
        try:
            outcome = run.filter.step(entry.message)
        except Rejected as error:
            outcome = Outcome()
            if isinstance(error, UnknownTrack) and len(run.held) < MOST_HELD:
                run.held.append(entry)
            elif entry is arriving:
                raise
            else:
                outcome.alerts.append(alert("rejected", entry.message, f"after a late message: {error}"))
        if outcome.alerts:
            outcome.alerts, entry.alerted = [] if entry.alerted else outcome.alerts, True
        if run.held:
            self._retry(run, entry, outcome)
        entry.touched = outcome.changed + outcome.ended
        return outcome

    def _retry(self, run: _Run[Filter], latest: _Entry, outcome: Outcome) -> None:
        expired = bisect_right(run.held, False, key=lambda held: held.t >= latest.t - self._lateness)
        for held in run.held[:expired]:
            if not held.alerted:
                reason = f"unknown track: it was not born within {self._lateness:g} s, or had ended"
                outcome.alerts.append(alert("rejected", held.message, reason))
                held.alerted = True
        del run.held[:expired]
        if not isinstance(latest.message, Birth | Positions):
            return
        for held in list(run.held):
            # Only a sensor can be ahead of the tracker. An earlier mix or death was of an earlier track.
            if held.t < latest.t and not isinstance(held.message, Observe):
                continue
            try:
                result = run.filter.step(held.message)
            except UnknownTrack:
                continue
            except Rejected as error:
                result = Outcome(alerts=[alert("rejected", held.message, str(error))])
            run.held.remove(held)
            if result.alerts and not held.alerted:
                outcome.alerts += result.alerts
                held.alerted = True
            outcome.ended += result.ended
            outcome.routes += result.routes
            changed = dict.fromkeys(outcome.changed + result.changed)
            outcome.changed = [track for track in changed if track in run.filter.matrix.tracks.of]

    def state(self) -> State:
        first = self._copies[0][1]
        entries = [*first.held, *self._log]
        return {
            "filter": self.filter.state(),
            "first": first.filter.state(),
            "entries": [[entry.message, entry.alerted, entry.touched] for entry in entries],
            "held_first": len(first.held),
            "held": [entries.index(entry) for entry in self._run.held],
            "settled": self._settled,
            "clock": self._clock,
            "latest_of": self._latest_of,
            "behind": self._behind,
        }

    @classmethod
    def restore(cls, restore_filter: Callable[[State], Filter], state: State) -> Self:
        self = cls(restore_filter(state["filter"]), state["settled"])
        entries = []
        for raw, alerted, touched in state["entries"]:
            message: Message = msgspec.convert(raw, Message)
            entries.append(_Entry(message.t, message, alerted, touched))
        self._copies = [(0, _Run(restore_filter(state["first"]), entries[: state["held_first"]]))]
        self._log = entries[state["held_first"] :]
        self._run.held.extend(entries[index] for index in state["held"])
        self._clock = msgspec.convert(state["clock"], Clock)
        self._latest_of, self._behind = state.get("latest_of", {}), state.get("behind", 0)
        return self


def _timed(message: Message, t: float, alerted: bool = False) -> _Entry:
    return _Entry(t, msgspec.structs.replace(message, t=t), alerted)


def _differences(old: Rewindable, new: Rewindable, tracks: list[str]) -> tuple[list[str], list[str]]:
    """Which of the tracks have another belief or label in `new`, and which are no longer live."""
    were, are = old.matrix.tracks.of, new.matrix.tracks.of
    both = [track for track in tracks if track in were and track in are]
    before, after = ([side.matrix.belief(side.matrix.tracks.of[t]) for t in both] for side in (old, new))
    same = {
        track
        for track, (a, _), (b, _) in zip(both, before, after, strict=True)
        if (a == b or all(abs(a.get(name, 0.0) - b.get(name, 0.0)) <= UNCHANGED for name in a | b))
        and old.labels.of(track) == new.labels.of(track)
    }
    changed = [track for track in tracks if track in are and track not in same]
    return changed, [track for track in tracks if track in were and track not in are]
