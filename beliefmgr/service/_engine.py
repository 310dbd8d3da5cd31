"""Payloads in, batches of results out, for any number of scenes. No transport and no asyncio.

Rules:
- A scene's messages are applied in the order in which they were submitted.
- Scenes with work take turns of a bounded length, so that a busy one cannot starve the rest.
- A bad message gives an alert and a receipt, and affects nothing else, not even the rest of its array.
- One thread at a time calls the engine. What it returns is the caller's to keep.
"""

import logging
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from .. import identity
from ..messages import Limits, Message, Rejected, Update, parse, split_payload
from ..messages._fields import name

if TYPE_CHECKING:
    from ..identity import Outcome, Scene

TURN = 0.002  # seconds for one scene, though a message once begun is finished
BATCH = 0.010  # seconds before results are handed back

log = logging.getLogger("beliefmgr")

Alert = dict[str, Any]
Changes = dict[tuple[str, str], Update | None]  # (scene, track) -> its latest update, or None if it ended


class Payload(NamedTuple):
    """One message or an array of them, as it came off the wire."""

    scene: str
    data: bytes


class Receipt(NamedTuple):
    scene: str
    source: str | None
    id: str
    status: str
    reason: str | None = None


@dataclass(slots=True)
class Batch:
    """The results of one spell of work."""

    changes: Changes = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    applied: list[tuple[str, Message]] = field(default_factory=list)  # with its scene, in order
    finished: list[Payload] = field(default_factory=list)  # those whose last message is now dealt with


@dataclass(slots=True)
class _Backlog:
    payloads: deque[Payload] = field(default_factory=deque)
    items: deque[Any] = field(default_factory=deque)  # what is left of the first payload, once decoded


def rejection(scene: str | None, reason: str, source: str | None = None, id: str | None = None) -> Alert:
    return {"kind": "rejected", "scene": scene, "source": source, "id": id, "reason": reason}


class Engine:
    def __init__(self, settings: identity.Settings) -> None:
        self.settings = settings
        self.scenes: dict[str, Scene] = {}
        self._backlogs: dict[str, _Backlog] = {}  # in the order of their turns

    def submit(self, payload: Payload) -> None:
        if payload.scene not in self._backlogs:
            self._backlogs[payload.scene] = _Backlog()
        self._backlogs[payload.scene].payloads.append(payload)

    def work(self, seconds: float = BATCH) -> Batch:
        """Give turns until nothing waits or the time is up. If anything waits, some of it is done."""
        batch, deadline = Batch(), perf_counter() + seconds
        touched: dict[tuple[str, str], None] = {}
        while self._backlogs:
            scene = next(iter(self._backlogs))
            backlog = self._backlogs.pop(scene)
            for item in self._turn(backlog, batch, min(deadline, perf_counter() + TURN)):
                if outcome := self._handle(scene, item, batch):
                    for track in (*outcome.changed, *outcome.ended):
                        touched[scene, track] = None
            if backlog.payloads:
                self._backlogs[scene] = backlog
            if perf_counter() >= deadline:
                break
        batch.changes = self._changes(list(touched))
        return batch

    def live(self) -> Changes:
        """The update of every live track."""
        return self._changes([(key, track) for key, scene in self.scenes.items() for track in scene.tracks])

    def counts(self) -> Counter[tuple[str, str]]:
        """How many projections had each (verdict, route), over all scenes."""
        return sum((scene.counts for scene in self.scenes.values()), Counter())

    def _turn(self, backlog: _Backlog, batch: Batch, deadline: float) -> Iterator[Any]:
        while backlog.payloads:
            if not backlog.items:
                payload = backlog.payloads[0]
                try:
                    backlog.items.extend(split_payload(payload.data, self.settings.limits))
                except Rejected as error:
                    batch.alerts.append(rejection(payload.scene, str(error)))
            if backlog.items:
                yield backlog.items.popleft()
            if not backlog.items:
                batch.finished.append(backlog.payloads.popleft())
            if perf_counter() >= deadline:
                return

    def _handle(self, scene: str, item: Any, batch: Batch) -> "Outcome | None":
        try:
            message = parse(item, self.settings.limits)
            outcome = self._apply(scene, message)
        except Rejected as error:
            self._reject(scene, item, str(error), batch)
            return None
        except Exception as error:  # a fault of ours in one message must not take every scene down
            log.exception("a message in the scene %r could not be applied", scene)
            self._reject(
                scene, item, f"internal error ({type(error).__name__}); see the service's log", batch
            )
            return None
        if not outcome.duplicate:
            batch.applied.append((scene, message))
            batch.alerts += outcome.alerts
        if message.id is not None:
            status = "duplicate" if outcome.duplicate else "applied"
            batch.receipts.append(Receipt(scene, message.source, message.id, status))
        return outcome

    def _apply(self, scene: str, message: Message) -> "Outcome":
        if message.scene not in (None, scene):
            raise Rejected(f"`scene` is {message.scene!r}, but the message was sent to the scene {scene!r}")
        if scene in self.scenes:
            return self.scenes[scene].step(message)
        if len(self.scenes) >= (limit := self.settings.limits.scenes):
            raise Rejected(f"there is no room for a new `scene`; the limit scenes is {limit}")
        # Kept only once a message has been applied, so that rejected ones use up no scenes.
        new = identity.Scene(scene, self.settings)
        outcome = new.step(message)
        self.scenes[scene] = new
        return outcome

    def _reject(self, scene: str, item: Any, reason: str, batch: Batch) -> None:
        source, id = (_salvage(item, key, self.settings.limits) for key in ("source", "id"))
        batch.alerts.append(rejection(scene, reason, source, id))
        if id is not None:
            batch.receipts.append(Receipt(scene, source, id, "rejected", reason))

    def _changes(self, keys: list[tuple[str, str]]) -> Changes:
        changes: Changes = dict.fromkeys(keys)
        live: dict[str, list[str]] = {}
        for scene, track in keys:
            if track in self.scenes[scene].tracks:
                live.setdefault(scene, []).append(track)
        for scene, tracks in live.items():
            for update in self.scenes[scene].updates(tracks):
                changes[scene, update["track"]] = update
        return changes


def _salvage(item: Any, key: str, limits: Limits) -> str | None:
    """A name from a message that is wrong elsewhere."""
    try:
        return name(item.get(key), key, limits) if isinstance(item, dict) else None
    except Rejected:
        return None
