"""A partition's scenes in memory: its engine, on the thread that all of a worker's partitions share."""

import asyncio
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

import msgspec

from .. import identity
from ..messages import Message
from ..service.engine import Batch, Engine, Pipeline, Stored, Unrestorable, checked_dump, load, rebuild
from .jetstream import Pack

if TYPE_CHECKING:
    from ..identity import Scene

T = TypeVar("T")


class PartitionPipeline(Pipeline):
    """The methods that take an engine are jobs for `call`."""

    def __init__(self, thread: Pipeline, settings: identity.Settings, lag: float | None = None) -> None:
        self.engine = Engine(settings, lag)
        self.engine.committed_scene = self._rebuild
        super().__init__(self.engine, capacity=0)  # the stream holds what waits
        self.commit = self._remember
        self.dump_time = 0.0
        self._unaudited: set[str] = set()  # scenes that have gone, and may have left retained tracks
        self._shared = thread
        self._dumps: dict[str, bytes] = {}
        self._tails: dict[str, list[Message]] = {}  # what each scene has applied since its dump
        self._aside: dict[str, bytes] = {}
        self._pages: dict[str, list[bytes]] = {}

    def call(self, job: Callable[[Engine], T]) -> "asyncio.Future[T]":
        return self._shared.call(lambda _: job(self.engine))

    def load(self, engine: Engine, pack: Pack) -> None:
        """A scene that was set aside is tried again."""
        self._dumps, self._pages = dict(pack.scenes), dict(pack.hindsight)
        engine.holdings.resting = {name: pack.scenes[name] for name in pack.resting}
        for name, dump in pack.scenes.items():
            if name not in engine.holdings.resting:
                self._restore(name, Stored(engine.settings, identity.REVISION, dump))
        for name, record in pack.aside.items():
            self._restore(name, Stored.decode(record))
            if name in engine.scenes:
                self._dumps[name] = engine.scenes[name].dump()
                engine.news.touched.update(dict.fromkeys((name, t) for t in engine.scenes[name].tracks))
        engine.hindsight.resume(pack.hindsight, engine.scenes, engine.news, engine.deaths)

    def dump(self, engine: Engine) -> Pack:
        began = perf_counter()
        for name, tail in self._tails.items():
            try:
                self._dumps[name] = checked_dump(engine.scenes[name], engine.deaths)
            except Unrestorable as error:
                rows = [msgspec.json.encode(tail)]
                self._set_aside(
                    name, Stored(engine.settings, identity.REVISION, self._dumps.get(name), rows), error
                )
        self._tails.clear()
        self.dump_time = perf_counter() - began
        resting = [name for name in self._dumps if name not in engine.scenes]
        pages = {name: list(own) for name, own in self._pages.items()}
        return Pack(scenes=dict(self._dumps), resting=resting, aside=dict(self._aside), hindsight=pages)

    def to_audit(self, engine: Engine) -> list[str]:
        gone, self._unaudited = self._unaudited, set()
        return list(gone | engine.scenes.keys() | engine.holdings.resting.keys())

    def _restore(self, name: str, stored: Stored) -> None:
        try:
            scene = rebuild(name, stored, self.engine.deaths).scene
        except Unrestorable as error:
            self._set_aside(name, stored, error)
        else:
            scene.reconfigure(self.engine.settings)
            self.engine.holdings.keep(scene)

    def _set_aside(self, name: str, stored: Stored, error: Unrestorable) -> None:
        self._aside[name] = stored.encode()
        self._dumps.pop(name, None)
        self._unaudited.add(name)
        self.engine.set_aside(name, str(error))

    def _remember(self, batch: Batch) -> None:
        for name, message in batch.applied:
            self._tails.setdefault(name, []).append(message)
        for name in batch.gone & self.engine.holdings.resting.keys():
            self._dumps[name] = self.engine.holdings.resting[name]
            self._tails.pop(name, None)
        if batch.removed:
            self._unaudited.add(batch.removed)
            for held in (self._dumps, self._tails, self._aside):
                held.pop(batch.removed, None)
        for name, afresh, data in batch.pages:
            if afresh:
                self._pages.pop(name, None)
            if data is not None:
                self._pages.setdefault(name, []).append(data)

    def _rebuild(self, name: str) -> "Scene":
        engine, dump = self.engine, self._dumps.get(name)
        scene = engine.scenes.new(name) if dump is None else load(name, dump, engine.settings, engine.deaths)
        for message in self._tails.get(name, ()):
            scene.step(message, journalled=True)
        return scene
