"""Finds simulators through entry points, so that the core never imports one."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from ._errors import CommandError

_GROUP = "beliefmgr.simulators"


class Step(Protocol):
    """One tick: the messages sent in it, and who is really on each track once they are applied."""

    @property
    def t(self) -> float: ...
    @property
    def messages(self) -> list[dict[str, Any]]: ...
    @property
    def truth(self) -> dict[str, str]: ...


def load(name: str) -> Callable[..., Iterable[Step]]:
    """The simulator class installed under `name`. It takes `seed`, `duration` and its own settings."""
    from importlib.metadata import entry_points

    installed = entry_points(group=_GROUP)
    wanted = name.lower().replace("_", "-")
    for entry in installed:
        if entry.name.lower().replace("_", "-") == wanted:
            return entry.load()
    raise CommandError(f"no simulator is named {name!r}; choose from {', '.join(sorted(installed.names))}")
