"""A partition's scenes in memory: its engine, on the thread that all of a worker's partitions share."""

import asyncio
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

from .. import identity
from ..messages import Message
from ..service.engine import Batch, Engine, Pipeline

if TYPE_CHECKING:
    from ..identity import Scene

T = TypeVar("T")


class PartitionPipeline(Pipeline):
    """The methods that take an engine are jobs for `call`."""

    def __init__(self, thread: Pipeline, settings: identity.Settings) -> None:
        self.engine = Engine(settings)
        self.engine.committed_scene = self._rebuild
        super().__init__(self.engine, capacity=0)  # the stream holds what waits
        self.commit = self._remember
        self.dump_time = 0.0
        self._shared = thread
        self._dumps: dict[str, bytes] = {}
        self._tails: dict[str, list[Message]] = {}  # what each scene has applied since its dump

    def call(self, job: Callable[[Engine], T]) -> "asyncio.Future[T]":
        return self._shared.call(lambda _: job(self.engine))

    def load(self, engine: Engine, dumps: dict[str, bytes]) -> None:
        """Raises ValueError."""
        self._dumps = dumps
        engine.scenes.update({name: self._load(name) for name in dumps})

    def dump(self, engine: Engine) -> dict[str, bytes]:
        began = perf_counter()
        self._dumps = self._dumps | {name: engine.scenes[name].dump() for name in self._tails}
        self._tails.clear()
        self.dump_time = perf_counter() - began
        return self._dumps

    def _load(self, name: str) -> "Scene":
        if name not in self._dumps:
            return self.engine.scenes.new(name)
        scene = identity.Scene.load(self._dumps[name])
        scene.reconfigure(self.engine.settings)
        return scene

    def _remember(self, batch: Batch) -> None:
        for name, message in batch.applied:
            self._tails.setdefault(name, []).append(message)

    def _rebuild(self, name: str) -> "Scene":
        scene = self._load(name)
        for message in self._tails.get(name, ()):
            scene.step(message, journalled=True)
        return scene
