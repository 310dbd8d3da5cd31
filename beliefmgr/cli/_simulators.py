"""Finds simulators through entry points, so that the core never imports one."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

from .console import CommandError

_GROUP = "beliefmgr.simulators"


class Step(Protocol):
    """One tick: the messages sent in it, who is really on each track after them, and where each track is."""

    @property
    def t(self) -> float: ...
    @property
    def messages(self) -> list[dict[str, Any]]: ...
    @property
    def truth(self) -> dict[str, str]: ...
    @property
    def positions(self) -> dict[str, list[float]]: ...


def load(name: str) -> Callable[..., Iterable[Step]]:
    """The simulator class installed under `name`. It takes `seed`, `duration` and its own settings."""
    from importlib.metadata import entry_points

    installed = entry_points(group=_GROUP)
    wanted = name.lower().replace("_", "-")
    for entry in installed:
        if entry.name.lower().replace("_", "-") == wanted:
            return entry.load()
    raise CommandError(f"no simulator is named {name!r}; choose from {', '.join(sorted(installed.names))}")


def create(name: str, settings: Mapping[str, Any]) -> Iterable[Step]:
    """The simulator `name` with these settings, or a CommandError that names the one at fault."""
    simulator = load(name)
    known = inspect.signature(simulator).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for setting in settings:
            if setting not in known:
                close = difflib.get_close_matches(setting.lower(), known, n=1)
                hint = f"did you mean `{close[0]}`?" if close else f"the settings are {', '.join(known)}"
                raise CommandError(f"{name} has no setting `{setting}`; {hint}")
    try:
        return simulator(**settings)
    except ValueError as error:
        raise CommandError(f"{name}: {error}") from None
