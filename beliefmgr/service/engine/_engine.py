"""Payloads in, batches of results out, for any number of scenes. No transport, no disk and no asyncio.

Rules:
- A scene's messages are applied in the order in which they were submitted.
- Scenes with work take turns of a bounded length, so that a busy one cannot starve the rest.
- A bad message gives an alert and a receipt, and affects nothing else, not even the rest of its array.
- A payload that its transport delivers again goes on where it stopped, whether or not it has ids.
- A scene's removal ends its batch, so whoever stores the batch removes the scene last.
- One thread at a time calls the engine. What it returns is the caller's to keep.
"""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ... import identity
from ...messages import Rejected, is_receipts_request, parse, split_payload
from ._answers import ReceiptGroup, open_group, record, reject, salvage
from ._batch import REMOVAL, Batch, Changes, Key, Payload, Progress, Receipt, notice, rejection
from ._deaths import Deaths, Fatal
from ._hindsight import Hindsight
from ._holdings import Holdings
from ._stored import Unrestorable

if TYPE_CHECKING:
    from ...identity import Scene

TURN = 0.002  # seconds for one scene, though a message once begun is finished
BATCH = 0.010  # seconds before results are handed back
FEW = 32  # updates that cost less to read at once than to come back for
MOST_REASONS = 1_000  # rejections of one payload that are remembered for its redelivery

log = logging.getLogger("beliefmgr")


@dataclass(slots=True)
class _Backlog:
    payloads: deque[Payload] = field(default_factory=deque)
    # The first payload, once it is decoded.
    items: deque[tuple[int, Any]] = field(default_factory=deque)
    progress: Progress = field(default_factory=Progress)
    group: ReceiptGroup | None = None


class Engine:
    def __init__(self, settings: identity.Settings, lag: float | None = None) -> None:
        self.settings = settings
        self.holdings = Holdings(settings)
        self.scenes = self.holdings.scenes
        self.hindsight = Hindsight(lag)
        self.deaths = Deaths()
        self.news = Batch()  # what happened between batches; the next one starts with it
        self.progress: dict[str, Progress] = {}
        # Gives a scene as it was after the last batch, where something keeps that.
        self.committed_scene: Callable[[str], Scene | None] | None = None
        self._backlogs: dict[str, _Backlog] = {}  # in the order of their turns

    def submit(self, payload: Payload) -> None:
        if payload.ticket and not payload.again:
            self.forget([payload.ticket])
        if payload.scene not in self._backlogs:
            self._backlogs[payload.scene] = _Backlog()
        self._backlogs[payload.scene].payloads.append(payload)

    def forget(self, tickets: Iterable[str]) -> None:
        """These will not be delivered again."""
        self.news.forgotten += [ticket for ticket in tickets if self.progress.pop(ticket, None)]

    def set_aside(self, scene: str, reason: str) -> None:
        """Refuse the scene's input until it is removed. Keeping its data is the caller's job."""
        self.news.touched.update(dict.fromkeys((scene, track) for track in self.holdings.drop(scene)))
        self.holdings.aside = self.holdings.aside | {scene: reason}
        self._part_with(scene, self.news)
        text = f"the scene is set aside with its data kept and its input refused, since {reason}"
        self.news.alerts.append(notice("set_aside", scene, text))
        log.error("%s", text, extra={"event": "scene_set_aside", "scene": scene})

    @property
    def has_news(self) -> bool:
        return bool(self.news.alerts or self.news.history or self.news.pages)

    def work(self, seconds: float = BATCH) -> Batch:
        """Give turns until nothing waits or the time is up. If anything waits, some of it is done."""
        batch, self.news, began = self.news, Batch(), perf_counter()
        while self._backlogs:
            scene = next(iter(self._backlogs))
            backlog = self._backlogs.pop(scene)
            self._turn(backlog, batch, min(began + seconds, perf_counter() + TURN))
            if backlog.payloads:
                self._backlogs[scene] = backlog
            if batch.removed or perf_counter() >= began + seconds:
                break
        self.hindsight.write_pages(batch)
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
        return self.holdings.counts()

    def _turn(self, backlog: _Backlog, batch: Batch, deadline: float) -> None:
        while backlog.payloads:
            payload = backlog.payloads[0]
            if not backlog.items:
                self._begin(payload, backlog, batch)
            items, progress, first_receipt = backlog.items, backlog.progress, len(batch.receipts)
            if payload.ticket and items:
                self.progress[payload.ticket] = batch.progress[payload.ticket] = progress
            while items:
                position, item = items.popleft()
                self._handle(payload.scene, item, position, progress, batch)
                if batch.removed or perf_counter() >= deadline:
                    break
            if backlog.group:
                backlog.group.gather(batch, first_receipt, last=not items)
            if not items:
                batch.finished.append(backlog.payloads.popleft())
            if batch.removed or perf_counter() >= deadline:
                return

    def _begin(self, payload: Payload, backlog: _Backlog, batch: Batch) -> None:
        earlier = self.progress.get(payload.ticket) if payload.again and payload.ticket else None
        backlog.progress = earlier or Progress()
        try:
            backlog.items.extend(enumerate(split_payload(payload.data, self.settings.limits)))
        except Rejected as error:
            batch.alerts.append(rejection(payload.scene, str(error)))
        backlog.group = open_group(payload.scene, backlog.items, batch, self.settings.limits)

    def _handle(self, scene: str, item: Any, position: int, progress: Progress, batch: Batch) -> None:
        if dealt_with := position < progress.done:
            # Its receipt may never have gone out.
            if position in progress.rejected:
                reject(scene, item, progress.rejected[position], batch, self.settings.limits)
                return
            if salvage(item, "id", self.settings.limits) is None:
                batch.duplicates += 1
                return
        progress.done = max(progress.done, position + 1)
        applied_before = dealt_with and len(progress.rejected) < MOST_REASONS
        try:
            if isinstance(item, dict) and item.get("type") == REMOVAL:
                self._remove(scene, item, batch, dealt_with)
            elif is_receipts_request(item):
                raise Rejected("`receipts` must be the first item of its array")
            else:
                self._apply(scene, item, batch, applied_before)
            return
        except Rejected as error:
            reason = str(error)
            if isinstance(error, Fatal):
                extra = {"event": "set_aside", "scene": scene}
                log.error("a message of the scene %r is %s: %.1000a", scene, error, item, extra=extra)
        except Exception as error:  # a fault of ours in one message must not take every scene down
            log.exception("a message in the scene %r could not be applied", scene, extra={"event": "fault"})
            reason = f"internal error ({type(error).__name__}); see the service's log"
            self._roll_back(scene, batch)
        if reject(scene, item, reason, batch, self.settings.limits) and len(progress.rejected) < MOST_REASONS:
            progress.rejected[position] = reason

    def _apply(self, name: str, item: Any, batch: Batch, applied_before: bool) -> None:
        message = parse(item, self.settings.limits)
        if message.scene not in (None, name):
            raise Rejected(f"`scene` is {message.scene!r}, but the message was sent to the scene {name!r}")
        held = self.scenes.get(name)
        scene = self._find(name) if held is None else held
        if applied_before and not scene.knows(message):  # the scene was removed since
            record(name, message, identity.Outcome(duplicate=True), batch)
            return
        if held is None and not scene.knows(message):
            for rested in self.holdings.make_room(name, self.deaths):
                self._part_with(rested, batch)
            if scene.seq:
                self.holdings.wake(scene)
                batch.gone.discard(name)
        self.hindsight.prepare(scene)
        try:
            self.deaths.begin(name, item)
            outcome = scene.step(message)
        finally:
            self.deaths.end()
        record(name, message, outcome, batch)
        if not outcome.duplicate:
            self.holdings.keep(scene)
            self.hindsight.follow(name, message, batch, self.deaths)

    def _find(self, name: str) -> "Scene":
        if name not in self.holdings.aside:
            try:
                return self.holdings.find(name, self.deaths)
            except Unrestorable as error:
                self.set_aside(name, str(error))
        raise Rejected(f"the scene is set aside, since {self.holdings.aside[name]}")

    def _remove(self, scene: str, item: dict[str, Any], batch: Batch, done_before: bool) -> None:
        if item.get("scene") != scene or item.keys() - {"type", "scene", "source", "id"}:
            raise Rejected(
                f"`{REMOVAL}` needs `scene` to be {scene!r}, and takes only a `source` and an `id`"
            )
        source, id = (salvage(item, key, self.settings.limits) for key in ("source", "id"))
        if id is not None:
            batch.receipts.append(Receipt(scene, source, id, "duplicate" if done_before else "applied"))
        if not done_before:
            log.warning("the scene %r was removed", scene, extra={"event": "removed", "scene": scene})
            batch.alerts.append(notice("removed", scene, "the scene was removed on request", source, id))
            batch.touched.update(dict.fromkeys((scene, track) for track in self.holdings.drop(scene)))
            self._part_with(scene, batch)
            batch.removed = scene

    def _part_with(self, scene: str, batch: Batch) -> None:
        batch.gone.add(scene)
        self.hindsight.finish(scene, batch, self.deaths)

    def _roll_back(self, scene: str, batch: Batch) -> None:
        """A fault may have left the scene half changed, and so unlike what a restart would give."""
        if self.committed_scene and scene in self.scenes:
            self.scenes[scene] = self.committed_scene(scene) or self.scenes.new(scene)
            for key, message in batch.applied:
                if key == scene:
                    self.scenes[scene].step(message, journalled=True)
