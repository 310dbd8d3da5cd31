"""Keeps an engine's scenes in a store: restores them, commits each batch, and compacts.

Rules:
- A batch is applied, then committed, and only then seen by anyone else. Only applied messages are stored.
- The whole tail was written under the stored settings and revision. They change only in the transaction
  that empties it, so a crash during an upgrade leaves the folder as the older release left it.
- Scenes are snapshotted in rounds, a few with each commit. Rows that a round has settled stay as history
  for `export` until their room is needed.
- Updates in hindsight are committed with their batch, and kept until the broker is known to have them.
"""

import logging
from collections import deque
from time import perf_counter
from typing import TYPE_CHECKING, NoReturn

import msgspec

from ... import identity
from ...messages import Message
from ..engine import Batch, Engine, Progress, Stored, Unrestorable, checked_dump, rebuild
from ._reader import ASIDE, HINDSIGHT, UNSENT, StateError, explained
from ._recovery import recover, same_revision, stored_scene, stored_settings
from ._store import Store

if TYPE_CHECKING:
    from ...identity import Scene

REPLAY_TIME = 2.0  # seconds of work in the tail at which a round of snapshots begins
WORK_PER_SNAPSHOT = 10  # the least ratio of work to snapshots, for scenes that are slow to write
SNAPSHOT_TIME = 0.002  # seconds of snapshots with one commit, though one once begun is finished

log = logging.getLogger("beliefmgr")


class Journal:
    def __init__(self, store: Store, engine: Engine, size: int) -> None:
        self.store = store
        self._engine = engine
        self._size = size
        self._restored = False
        self._changed: set[str] = set()  # the scenes with a tail
        self._due: set[str] = set()  # those that this round has yet to snapshot
        self._to_erase: set[str] = set()  # within a transaction, the scenes whose rows must go
        self._unsent: deque[int] = deque()  # the rows of history that the broker may lack
        self._round_covers = 0
        self._round_time = self._tail_time = 0.0
        self._tail_size = 0
        with explained(store.folder):
            for ticket, done, rejected in store.progress():
                engine.progress[ticket] = Progress(done, msgspec.json.decode(rejected, type=dict[int, str]))

    def restore(self, despite_doubts: bool = False) -> list[tuple[str, str]]:
        """Give the engine its scenes. Returns the tracks whose end may not have been published."""
        store, engine, settings = self.store, self._engine, self._engine.settings
        engine.deaths = store.deaths
        doubts: list[str] = []
        doubt = doubts.append if despite_doubts else self._refuse
        with explained(store.folder):
            if loss := store.loss(store.committed):
                doubt(loss)
            recovered = recover(store, doubt, store.deaths, salvage=despite_doubts, resting=despite_doubts)
            before, pages, unsent = stored_settings(store), store.kept(HINDSIGHT), store.kept(UNSENT)
            new_rules = before != settings or not same_revision(store)
        scenes = engine.scenes
        for scene in recovered.scenes.values():
            engine.holdings.keep(scene)
        self._changed = recovered.replayed
        if doubts or recovered.mended:
            copy = store.back_up()
            for cause in doubts:
                log.warning("recovering although %s", cause, extra={"event": "recovery"})
            log.warning("the state as it was is kept in %s", copy, extra={"event": "recovery"})
        if scenes and before != settings:
            _log_changes(before, settings)
        engine.news.alerts += recovered.alerts
        with store.transaction():
            if doubts:
                store.clear()
            for name in recovered.altered:
                store.discard(ASIDE, name)
            for name, (stored, reason) in recovered.aside.items():
                self._set_aside(name, stored, reason)
            if doubts or new_rules:
                for scene in scenes.values():
                    scene.reconfigure(settings)
                self._changed = set(scenes)
            self._snapshot_all()
            store.shorten(store.covered() if doubts or new_rules else recovered.altered & scenes.keys())
            store.set_fact("settings", msgspec.json.encode(settings).decode())
            store.set_fact("revision", identity.REVISION)
        self._resume_hindsight(pages, unsent.get("", []))
        engine.committed_scene, engine.holdings.rested_on_disk = self._reload, self._snapshot_at_rest
        self._restored = True
        if scenes:
            text = "restored %d scenes from %s"
            log.info(text, len(scenes), store.folder, extra={"event": "restored", "scenes": len(scenes)})
        return recovered.ended

    def commit(self, batch: Batch) -> None:
        if not (
            batch.applied or batch.progress or batch.forgotten or batch.gone or batch.pages or batch.history
        ):
            return
        by_scene: dict[str, list[Message]] = {}
        for scene, message in batch.applied:
            by_scene.setdefault(scene, []).append(message)
        store, encode = self.store, msgspec.json.encode
        with store.transaction():
            size = store.size
            for scene, messages in by_scene.items():
                store.append(scene, encode(messages))
            store.drop_progress(batch.forgotten)
            store.put_progress([(key, p.done, encode(p.rejected)) for key, p in batch.progress.items()])
            self._changed.update(by_scene)
            self._tail_size += store.size - size
            self._tail_time += batch.seconds
            self._store_hindsight(batch)
            self._follow_departures(batch)
            # An export holds no rejected message, and it is by those that a replay finds a clock set back.
            for scene in {alert["scene"] for alert in batch.alerts if alert["kind"] == "clock"}:
                store.shorten([scene])
                if scene in self._changed:
                    self._snapshot(scene)
            self._compact()
            if self._to_erase:
                self._snapshot_all()

    def published(self, batches: int) -> None:
        """The broker has the history of this many more of the batches that had any."""
        if rows := [self._unsent.popleft() for _ in range(batches)]:
            with self.store.transaction():
                self.store.discard(UNSENT, "", up_to=rows[-1])

    def settle(self) -> None:
        """Leave no tail, so that any later release starts from the very same beliefs."""
        if self._restored:
            with self.store.transaction():
                self._snapshot_all()

    def _resume_hindsight(self, pages: dict[str, list[bytes]], unsent: list[bytes]) -> None:
        engine = self._engine
        engine.news.history += [update for row in unsent for update in msgspec.json.decode(row)]
        engine.hindsight.resume(pages, engine.scenes, engine.news, engine.deaths)

    def _store_hindsight(self, batch: Batch) -> None:
        for scene, afresh, data in batch.pages:
            if afresh:
                self.store.discard(HINDSIGHT, scene)
            if data is not None:
                self.store.keep(HINDSIGHT, scene, data)
        if batch.history:
            if not self._unsent:  # any rows are an earlier run's, and this batch starts with their updates
                self.store.discard(UNSENT, "")
            self._unsent.append(self.store.keep(UNSENT, "", msgspec.json.encode(batch.history)))

    def _follow_departures(self, batch: Batch) -> None:
        resting = self._engine.holdings.resting
        for name, snapshot in resting.items():
            self.store.put_snapshot(name, snapshot, resting=True)
            self._forget(name)
        resting.clear()
        if batch.removed:
            self.store.discard(ASIDE, batch.removed)
            self._forget(batch.removed)
            self._to_erase.add(batch.removed)

    def _compact(self) -> None:
        slow = self._tail_time > max(REPLAY_TIME, WORK_PER_SNAPSHOT * self._round_time)
        large = self._tail_size > self._size / 4
        if not self._due and (slow or large):
            self._due, self._round_covers = set(self._changed), self.store.last
            self._round_time = self._tail_time = self._tail_size = 0
            large = False
        if self._due:
            began = perf_counter()
            # A round that the journal has outrun is finished at once.
            while self._due and (large or perf_counter() - began < SNAPSHOT_TIME):
                self._snapshot(self._due.pop())
            self._round_time += perf_counter() - began
            if not self._due:
                self.store.set_fact("settled", self._round_covers)
        if self.store.size > self._size:
            self.store.trim(self._size - min(self._size // 16, 1 << 16))

    def _snapshot_all(self) -> None:
        for name in list(self._changed):
            self._snapshot(name)
        self.store.set_fact("settled", self.store.last)
        self._round_covers = self.store.last
        while self._to_erase:
            self.store.erase(self._to_erase.pop())

    def _snapshot(self, name: str) -> None:
        try:
            self.store.put_snapshot(name, checked_dump(self._engine.scenes[name], self.store.deaths))
        except Unrestorable as error:
            self._set_aside(name, stored_scene(self.store, name, self._refuse), str(error))
        self._forget(name)

    def _set_aside(self, name: str, stored: Stored, reason: str) -> None:
        """Its data moves to a record of its own, so that it holds back no compaction and no upgrade."""
        stored.past = stored.past or self.store.past(name)
        self.store.discard(ASIDE, name)
        self.store.keep(ASIDE, name, stored.encode())
        self._to_erase.add(name)
        self._engine.set_aside(name, reason)

    def _forget(self, name: str) -> None:
        self._changed.discard(name)
        self._due.discard(name)

    def _snapshot_at_rest(self, name: str) -> bytes | None:
        with explained(self.store.folder):
            return self.store.snapshot(name)

    def _reload(self, name: str) -> "Scene":
        with explained(self.store.folder):
            stored = stored_scene(self.store, name, self._refuse)
        try:
            return rebuild(name, stored, self.store.deaths).scene
        except Unrestorable as error:
            self._refuse(str(error))

    def _refuse(self, cause: str) -> NoReturn:
        raise StateError(
            f"the beliefs in {self.store.folder} cannot be restored exactly: {cause}; "
            "--recover keeps a copy and goes on with what can be restored"
        )


def _log_changes(before: identity.Settings, after: identity.Settings) -> None:
    names = ", ".join(n for n in after.__struct_fields__ if getattr(before, n) != getattr(after, n))
    if identity.with_new_defaults(before) == after:
        text = "this release has a new default for %s: stored beliefs are kept, and nothing needs doing"
        log.info(text, names, extra={"event": "settings_changed"})
        return
    text = "settings changed (%s): stored beliefs are kept, and later messages use the new values"
    log.warning(text, names, extra={"event": "settings_changed"})
