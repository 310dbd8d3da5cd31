"""From a state folder back to scenes: each one's snapshot, then the journal's tail.

The tail is replayed under the settings it was written with. Whatever would make the result differ from what
the service held is a doubt. The caller decides whether to go on despite it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import msgspec

from .. import identity
from ..messages import parse
from ._store import Reader, damaged

if TYPE_CHECKING:
    from ..identity import Scene


@dataclass
class Recovered:
    scenes: dict[str, "Scene"] = field(default_factory=dict)
    replayed: set[str] = field(default_factory=set)  # the scenes that had a tail
    ended: list[tuple[str, str]] = field(default_factory=list)  # (scene, track), in the tail


def stored_settings(reader: Reader) -> identity.Settings:
    try:
        return msgspec.json.decode(reader.fact("settings") or "{}", type=identity.Settings)
    except msgspec.DecodeError as error:
        raise damaged(reader.folder, f"its settings cannot be read: {error}") from None


def same_revision(reader: Reader) -> bool:
    return reader.fact("revision") in (None, str(identity.REVISION))


def recover(reader: Reader, doubt: Callable[[str], None], only: str | None = None) -> Recovered:
    """Every scene, or `only` one. If `doubt` returns, what it was told of is left out."""
    result, settings, lost = Recovered(), stored_settings(reader), set()
    for name in reader.covered() if only is None else [only]:
        try:
            if (data := reader.snapshot(name)) is not None:
                result.scenes[name] = identity.Scene.load(data)
        except ValueError as error:
            doubt(f"the snapshot of the scene {name!r} cannot be read: {error}")
            lost.add(name)
    for name, items in _tail(reader, doubt, only):
        if name in lost:
            continue
        if not result.replayed and not same_revision(reader):
            doubt("a release that computes other beliefs wrote the journal, and was not stopped cleanly")
        result.replayed.add(name)
        if name not in result.scenes:
            result.scenes[name] = identity.Scene(name, settings)
        for item in items:
            try:
                outcome = result.scenes[name].step(parse(item, settings.limits))
            except Exception as error:
                doubt(f"a stored message of the scene {name!r} can no longer be applied: {error!r}")
            else:
                result.ended += [(name, track) for track in outcome.ended]
    return result


def _tail(reader: Reader, doubt: Callable[[str], None], only: str | None) -> Iterator[tuple[str, list[Any]]]:
    covered = reader.covered()
    for n, name, messages in reader.rows(after=reader.settled):
        if messages is None:
            doubt(f"journal row {n} is damaged")
        elif n > covered.get(name, 0) and only in (None, name):
            yield name, msgspec.json.decode(messages)
