"""Payloads in, batches of results out, for any number of scenes. No transport, no disk and no asyncio.

Rules:
- A scene's messages are applied in the order in which they were submitted.
- Scenes with work take turns of a bounded length, so that a busy one cannot starve the rest.
- A bad message gives an alert and a receipt, and affects nothing else, not even the rest of its array.
- A payload that its transport delivers again goes on where it stopped, whether or not it has ids.
- One thread at a time calls the engine. What it returns is the caller's to keep.
"""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from ... import identity
from ...messages import Limits, Message, Rejected, Update, name, parse, split_payload

if TYPE_CHECKING:
    from ...identity import Outcome, Scene

TURN = 0.002  # seconds for one scene, though a message once begun is finished
BATCH = 0.010  # seconds before results are handed back
FEW = 32  # updates that cost less to read at once than to come back for
MOST_REASONS = 1_000  # rejections of one payload that are remembered for its redelivery

log = logging.getLogger("beliefmgr")

Alert = dict[str, Any]
Key = tuple[str, str]  # scene and track
Changes = dict[Key, Update | None]  # None for a track that is not live


@dataclass(slots=True, eq=False)
class Payload:
    """One message or an array of them, as it came off the wire."""

    scene: str
    data: bytes
    ticket: str | None = None  # names the delivery, if its transport may repeat it
    again: bool = False  # whether this may be such a repeat
    arrived: float = field(default_factory=perf_counter)


@dataclass(slots=True)
class Progress:
    """How far a payload has come."""

    done: int = 0
    rejected: dict[int, str] = field(default_factory=dict)  # reasons by position, for messages with an id


class Receipt(NamedTuple):
    scene: str
    source: str | None
    id: str
    status: str
    reason: str | None = None
    belief: dict[str, float] | None = None  # what a leaving track took along


@dataclass(slots=True)
class Batch:
    """The results of one spell of work."""

    touched: dict[Key, None] = field(default_factory=dict)  # the tracks that changed or ended
    changes: Changes = field(default_factory=dict)  # their updates, but only if they are few
    alerts: list[Alert] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    applied: list[tuple[str, Message]] = field(default_factory=list)  # with its scene, in order
    outcomes: list["Outcome"] = field(default_factory=list)  # one for each of those
    duplicates: int = 0
    finished: list[Payload] = field(default_factory=list)  # those whose last message is now dealt with
    progress: dict[str, Progress] = field(default_factory=dict)  # by ticket; it moves on with later batches
    forgotten: list[str] = field(default_factory=list)  # tickets
    seconds: float = 0.0


@dataclass(slots=True)
class _Backlog:
    payloads: deque[Payload] = field(default_factory=deque)
    # The first payload, once it is decoded.
    items: deque[tuple[int, Any]] = field(default_factory=deque)
    progress: Progress = field(default_factory=Progress)


def rejection(scene: str | None, reason: str, source: str | None = None, id: str | None = None) -> Alert:
    return {"kind": "rejected", "scene": scene, "source": source, "id": id, "reason": reason}


class Engine:
    def __init__(self, settings: identity.Settings) -> None:
        self.settings = settings
        self.scenes = identity.Scenes(settings)
        self.progress: dict[str, Progress] = {}
        # Gives a scene as it was after the last batch, where something keeps that.
        self.committed_scene: Callable[[str], Scene | None] | None = None
        self._backlogs: dict[str, _Backlog] = {}  # in the order of their turns
        self._forgotten: list[str] = []

    def submit(self, payload: Payload) -> None:
        if payload.ticket and not payload.again:
            self.forget([payload.ticket])
        if payload.scene not in self._backlogs:
            self._backlogs[payload.scene] = _Backlog()
        self._backlogs[payload.scene].payloads.append(payload)

    def forget(self, tickets: Iterable[str]) -> None:
        """These will not be delivered again."""
        self._forgotten += [ticket for ticket in tickets if self.progress.pop(ticket, None)]

    def work(self, seconds: float = BATCH) -> Batch:
        """Give turns until nothing waits or the time is up. If anything waits, some of it is done."""
        batch, began = Batch(forgotten=self._forgotten), perf_counter()
        self._forgotten = []
        while self._backlogs:
            scene = next(iter(self._backlogs))
            backlog = self._backlogs.pop(scene)
            self._turn(backlog, batch, min(began + seconds, perf_counter() + TURN))
            if backlog.payloads:
                self._backlogs[scene] = backlog
            if perf_counter() >= began + seconds:
                break
        batch.seconds = perf_counter() - began
        if len(batch.touched) <= FEW:
            batch.changes = self.changes(batch.touched)
        return batch

    def live(self) -> list[Key]:
        return [(key, track) for key, scene in self.scenes.items() for track in scene.tracks]

    def changes(self, keys: Iterable[Key]) -> Changes:
        """These tracks' updates, as of now."""
        changes: Changes = dict.fromkeys(keys)
        live: dict[str, list[str]] = {}
        for scene, track in changes:
            if scene in self.scenes and track in self.scenes[scene].tracks:
                live.setdefault(scene, []).append(track)
        for scene, tracks in live.items():
            for update in self.scenes[scene].updates(tracks):
                changes[scene, update["track"]] = update
        return changes

    def counts(self) -> Counter[tuple[str, str]]:
        """How many projections had each (verdict, route), over all scenes."""
        total: Counter[tuple[str, str]] = Counter()
        for scene in self.scenes.values():
            total.update(scene.counts)
        return total

    def _turn(self, backlog: _Backlog, batch: Batch, deadline: float) -> None:
        while backlog.payloads:
            payload = backlog.payloads[0]
            if not backlog.items:
                self._begin(payload, backlog, batch)
            if backlog.items:
                position, item = backlog.items.popleft()
                self._handle(payload.scene, item, position, backlog.progress, batch)
                if payload.ticket:
                    self.progress[payload.ticket] = batch.progress[payload.ticket] = backlog.progress
            if not backlog.items:
                batch.finished.append(backlog.payloads.popleft())
            if perf_counter() >= deadline:
                return

    def _begin(self, payload: Payload, backlog: _Backlog, batch: Batch) -> None:
        earlier = self.progress.get(payload.ticket) if payload.again and payload.ticket else None
        backlog.progress = earlier or Progress()
        try:
            backlog.items.extend(enumerate(split_payload(payload.data, self.settings.limits)))
        except Rejected as error:
            batch.alerts.append(rejection(payload.scene, str(error)))

    def _handle(self, scene: str, item: Any, position: int, progress: Progress, batch: Batch) -> None:
        if position < progress.done:
            # Its receipt may never have gone out. If it was applied, the scene will say so.
            if position in progress.rejected:
                self._reject(scene, item, progress.rejected[position], batch)
                return
            if _salvage(item, "id", self.settings.limits) is None:
                batch.duplicates += 1
                return
        progress.done = max(progress.done, position + 1)
        try:
            message = parse(item, self.settings.limits)
            outcome = self._apply(scene, message)
        except Rejected as error:
            reason = str(error)
        except Exception as error:  # a fault of ours in one message must not take every scene down
            log.exception("a message in the scene %r could not be applied", scene, extra={"event": "fault"})
            reason = f"internal error ({type(error).__name__}); see the service's log"
            self._roll_back(scene, batch)
        else:
            _record(scene, message, outcome, batch)
            return
        if self._reject(scene, item, reason, batch) and len(progress.rejected) < MOST_REASONS:
            progress.rejected[position] = reason

    def _apply(self, scene: str, message: Message) -> "Outcome":
        if message.scene not in (None, scene):
            raise Rejected(f"`scene` is {message.scene!r}, but the message was sent to the scene {scene!r}")
        return self.scenes.step(message, scene)[1]

    def _roll_back(self, scene: str, batch: Batch) -> None:
        """A fault may have left the scene half changed, and so unlike what a restart would give."""
        if self.committed_scene and scene in self.scenes:
            self.scenes[scene] = self.committed_scene(scene) or self.scenes.new(scene)
            for key, message in batch.applied:
                if key == scene:
                    self.scenes[scene].step(message, journalled=True)

    def _reject(self, scene: str, item: Any, reason: str, batch: Batch) -> bool:
        """Returns whether the message has an id."""
        source, id = (_salvage(item, key, self.settings.limits) for key in ("source", "id"))
        batch.alerts.append(rejection(scene, reason, source, id))
        if id is not None:
            batch.receipts.append(Receipt(scene, source, id, "rejected", reason))
        return id is not None


def _record(scene: str, message: Message, outcome: "Outcome", batch: Batch) -> None:
    batch.alerts += outcome.alerts
    if outcome.duplicate:
        batch.duplicates += 1
    else:
        batch.applied.append((scene, message))
        batch.outcomes.append(outcome)
        for track in outcome.changed + outcome.ended:
            batch.touched[scene, track] = None
    if message.id is not None:
        status = "duplicate" if outcome.duplicate else "applied"
        batch.receipts.append(Receipt(scene, message.source, message.id, status, belief=outcome.belief))


def _salvage(item: Any, key: str, limits: Limits) -> str | None:
    """A name from a message that is wrong elsewhere."""
    try:
        return name(item[key], key, limits) if isinstance(item, dict) and key in item else None
    except Rejected:
        return None
