"""Keeps an engine's scenes in a store: restores them, commits each batch, and compacts.

Rules:
- A batch is applied, then committed, and only then seen by anyone else. Only applied messages are stored.
- The whole tail was written under the stored settings and revision. They change only in the transaction
  that empties it, so a crash during an upgrade leaves the folder as the older release left it.
- Scenes are snapshotted in rounds, a few with each commit. Rows that a round has settled stay as history
  for `export` until their room is needed.
"""

import logging
from time import perf_counter
from typing import TYPE_CHECKING

import msgspec

from ... import identity
from ...messages import Message
from ..engine import Batch, Engine, Progress
from ._recovery import recover, same_revision, stored_settings
from ._store import StateError, Store, explained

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
        self._round_covers = 0
        self._round_time = self._tail_time = 0.0
        self._tail_size = 0
        with explained(store.folder):
            for ticket, done, rejected in store.progress():
                engine.progress[ticket] = Progress(done, msgspec.json.decode(rejected, type=dict[int, str]))

    def restore(self, despite_doubts: bool = False) -> list[tuple[str, str]]:
        """Give the engine its scenes. Returns the tracks whose end may not have been published."""
        store, settings = self.store, self._engine.settings
        doubts: list[str] = []
        doubt = doubts.append if despite_doubts else self._refuse
        with explained(store.folder):
            if loss := store.loss(store.committed):
                doubt(loss)
            recovered, before = recover(store, doubt), stored_settings(store)
            new_rules = before != settings or not same_revision(store)
        scenes = self._engine.scenes
        scenes.update(recovered.scenes)
        self._changed = recovered.replayed
        if doubts or recovered.set_aside:
            copy = store.back_up()
            for cause in doubts:
                log.warning("recovering although %s", cause, extra={"event": "recovery"})
            log.warning("the state as it was is kept in %s", copy, extra={"event": "recovery"})
        if scenes and before != settings:
            names = ", ".join(
                n for n in settings.__struct_fields__ if getattr(before, n) != getattr(settings, n)
            )
            text = "settings changed (%s): stored beliefs are kept, and later messages use the new values"
            log.warning(text, names, extra={"event": "settings_changed"})
        with store.transaction():
            if doubts:
                store.clear()
            if doubts or new_rules:
                for scene in scenes.values():
                    scene.reconfigure(settings)
                self._changed = set(scenes)
                store.shorten(scenes)
            store.set_fact("settings", msgspec.json.encode(settings).decode())
            store.set_fact("revision", identity.REVISION)
            self._snapshot_all()
        self._engine.committed_scene = self._reload
        self._restored = True
        if scenes:
            text = "restored %d scenes from %s"
            log.info(text, len(scenes), store.folder, extra={"event": "restored", "scenes": len(scenes)})
        return recovered.ended

    def commit(self, batch: Batch) -> None:
        if not (batch.applied or batch.progress or batch.forgotten):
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
            self._compact()

    def settle(self) -> None:
        """Leave no tail, so that any later release starts from the very same beliefs."""
        if self._restored:
            with self.store.transaction():
                self._snapshot_all()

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
        self._due.clear()
        self.store.set_fact("settled", self.store.last)

    def _snapshot(self, name: str) -> None:
        self.store.put_snapshot(name, self._engine.scenes[name].dump())
        self._changed.discard(name)

    def _reload(self, name: str) -> "Scene | None":
        with explained(self.store.folder):
            return recover(self.store, self._refuse, only=name).scenes.get(name)

    def _refuse(self, cause: str) -> None:
        raise StateError(
            f"the beliefs in {self.store.folder} cannot be restored exactly: {cause}; "
            "--recover keeps a copy and goes on with what can be restored"
        )
