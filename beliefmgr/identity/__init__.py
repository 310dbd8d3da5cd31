"""Messages in, updates out: beliefs, evidence and encounters. No I/O and no clock."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._scenes import DEFAULT_SCENE, Scenes
from ._settings import Settings

if TYPE_CHECKING:
    from ._manager import IdentityManager
    from ._outcome import Outcome
    from ._scene import Scene
    from ._warm_up import warm_up

REVISION = 2  # rises whenever the same messages and settings would give other beliefs

__all__ = ["DEFAULT_SCENE", "REVISION", "IdentityManager", "Outcome", "Scene", "Scenes", "Settings", "warm_up"]

# Loaded on first use, so that reading a config file does not wait for numba.
_HOMES = {"IdentityManager": "._manager", "Outcome": "._outcome", "Scene": "._scene", "warm_up": "._warm_up"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
