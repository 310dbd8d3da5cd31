"""Compiles, or loads from the cache, everything that applying a message needs."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from .._first_run import helped_by, load_if_stored
from ..messages import parse
from ._scene import Scene
from .matrix import warm_up_general_route, warm_up_quick_route
from .settings import Settings

_REHEARSAL: list[dict[str, Any]] = [
    {"type": "birth", "t": 0, "track": "a", "identity": "A"},
    {"type": "birth", "t": 0, "track": "b"},
    {"type": "mix", "t": 1, "tracks": ["a", "b"], "p": 0.25},
    {"type": "observe", "t": 2, "track": "a", "identity": "B", "confidence": 0.9},
    {"type": "observe", "t": 3, "track": "a", "identity": "B", "confidence": 0.9},
    {"type": "death", "t": 4, "track": "a"},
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


def _rehearse(messages: list[dict[str, Any]]) -> None:
    scene = Scene("rehearsal", Settings())
    for message in messages:
        scene.updates(scene.step(parse(message)).changed)
    scene.share(list(scene.tracks))


def work_ahead() -> None:
    """For the second process: what the first will need, but will not reach before this has compiled it."""
    warm_up_quick_route()
    _rehearse(_REHEARSAL_OF_FRAMES)
    warm_up_general_route()


def warm_up(announce: Callable[[str], None] = lambda _: None, whole: bool = True) -> None:
    """`announce` is called if there is something to compile.

    This covers what every scene needs, and with `whole` also frames and each kind of sighting. The rest is
    loaded or compiled by the first message that needs it.
    """
    with helped_by(work_ahead, announce):
        _rehearse(_REHEARSAL)
        if whole:
            warm_up_general_route()
            _rehearse(_REHEARSAL_OF_FRAMES)
    if not whole:
        load_if_stored(warm_up_general_route)


@functools.cache
def warm_up_once() -> None:
    warm_up(logging.getLogger("beliefmgr").warning, whole=False)
