"""Compiles, or loads from the cache, everything that applying a message needs."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from numba.core import event

from .. import scaling
from ..messages import parse
from ._scene import Scene
from .settings import Settings

_REHEARSAL: list[dict[str, Any]] = [
    {"type": "birth", "t": 0, "track": "a", "identity": "A"},
    {"type": "birth", "t": 0, "track": "b"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "p": 0.25},
    {"type": "observe", "t": 2, "track": "a", "identity": "B", "confidence": 0.9},
    {"type": "observe", "t": 3, "track": "a", "identity": "B", "confidence": 0.9},
]
_REHEARSAL_OF_FRAMES: list[dict[str, Any]] = [
    *(
        {"type": "positions", "t": t, "tracks": {"a": [t, 1], "b": [t, 2], f"c{t // 3}": [t, 3]}}
        for t in range(6)
    ),
    {"type": "observe", "t": 5, "identity": "A", "at": [5, 1], "radius": 1},
    {"type": "enrol", "t": 5, "identity": "A", "embeddings": [[1, 0]]},
    {"type": "observe", "t": 5, "track": "a", "embedding": [1, 0]},
    {"type": "observe", "t": 5, "track": "a", "identity": "A"},
    {"type": "mix", "t": 5, "tracks": ["a", "b"], "p": 0.25},
    {"type": "positions", "t": 6, "tracks": {"a": [6, 1], "b": [6, 2]}},
    {"type": "observe", "t": 6, "track": "a", "identity": "A"},
]


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce: Callable[[str], None] | None = announce

    def on_start(self, _: event.Event) -> None:
        if self._announce:
            self._announce("Compiling the solvers for this machine. This happens once, in about a minute.")
        self._announce = None

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(announce: Callable[[str], None] = lambda _: None, frames: bool = True) -> None:
    """`announce` is called if there is something to compile. Without `frames`, the first frame waits."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        scaling.warm_up()
        scene = Scene("rehearsal", Settings())
        for message in _REHEARSAL + _REHEARSAL_OF_FRAMES * frames:
            scene.updates(scene.step(parse(message)).changed)


@functools.cache
def warm_up_once() -> None:
    warm_up(logging.getLogger("beliefmgr").warning, frames=False)
