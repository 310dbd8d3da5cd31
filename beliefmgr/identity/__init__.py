"""Messages in, updates out: beliefs, evidence and encounters. No I/O and no clock.

`IdentityManager` holds one scene for a program, `Scenes` holds many for a service or a replay, and
`hindsight` looks back over one. The other sub-packages are parts of the `Filter`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._scenes import Scenes
from .outcome import Outcome
from .settings import DEFAULT_SCENE, Settings

if TYPE_CHECKING:
    from ._filter import Filter
    from ._manager import IdentityManager
    from ._scene import Scene
    from ._warm_up import warm_up, warm_up_once

REVISION = 2  # rises whenever the same messages and settings would give other beliefs

__all__ = [
    "DEFAULT_SCENE",
    "REVISION",
    "Filter",
    "IdentityManager",
    "Outcome",
    "Scene",
    "Scenes",
    "Settings",
    "warm_up",
    "warm_up_once",
]

# Loaded on first use, so that reading a config file does not wait for numba.
_HOMES = {
    "Filter": "._filter",
    "IdentityManager": "._manager",
    "Scene": "._scene",
    "warm_up": "._warm_up",
    "warm_up_once": "._warm_up",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
