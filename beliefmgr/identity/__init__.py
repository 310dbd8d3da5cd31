"""Messages in, updates out: beliefs, evidence and encounters. No I/O and no clock.

`IdentityManager` holds one scene for a program, `Scenes` holds many for a service or a replay, and
`hindsight` looks back over one. The other sub-packages are parts of the `Filter`.
"""

from typing import TYPE_CHECKING

from ..lazy import on_first_use
from ._scenes import Scenes
from .outcome import Outcome
from .settings import DEFAULT_SCENE, Settings, with_new_defaults

if TYPE_CHECKING:
    from ._filter import Filter
    from ._manager import IdentityManager
    from ._namer import Namer
    from ._scene import Scene
    from ._warm_up import warm_up, warm_up_once

REVISION = 2  # rises whenever the same messages and settings would give other beliefs

__all__ = [
    "DEFAULT_SCENE",
    "REVISION",
    "Filter",
    "IdentityManager",
    "Namer",
    "Outcome",
    "Scene",
    "Scenes",
    "Settings",
    "warm_up",
    "warm_up_once",
    "with_new_defaults",
]

# Loaded on first use, so that reading a config file does not wait for numba.
__getattr__ = on_first_use(
    __name__,
    _filter="Filter",
    _manager="IdentityManager",
    _namer="Namer",
    _scene="Scene",
    _warm_up="warm_up warm_up_once",
)
