"""Keeps track of who is who behind any multi-object tracker."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .identity import IdentityManager, Namer
    from .identity.hindsight import Smoother
    from .messages import Rejected
    from .replay import name_tracks, score_tracks
    from .scaling import Infeasible, NotConverged, check, project

__all__ = [
    "IdentityManager",
    "Infeasible",
    "Namer",
    "NotConverged",
    "Rejected",
    "Smoother",
    "check",
    "name_tracks",
    "project",
    "score_tracks",
]

# Loaded on first use, so that `--help` and sensor nodes never wait for numba.
_HOMES = {
    "IdentityManager": ".identity",
    "Infeasible": ".scaling",
    "Namer": ".identity",
    "NotConverged": ".scaling",
    "Rejected": ".messages",
    "Smoother": ".identity.hindsight",
    "check": ".scaling",
    "name_tracks": ".replay",
    "project": ".scaling",
    "score_tracks": ".replay",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
