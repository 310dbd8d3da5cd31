"""From a state folder back to scenes: each one's snapshot, then the journal's tail.

The tail is replayed under the settings it was written with. An older release's tail is applied under this
one's rules, and a message that they reject is set aside. Whatever else would make the result differ from what
the service held is a doubt. The caller decides whether to go on despite it.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import msgspec

from ... import identity
from ...messages import Rejected, parse
from ._store import Reader, damaged

if TYPE_CHECKING:
    from ...identity import Scene

log = logging.getLogger("beliefmgr")


@dataclass
class Recovered:
    scenes: dict[str, "Scene"] = field(default_factory=dict)
    replayed: set[str] = field(default_factory=set)  # the scenes that had a tail
    ended: list[tuple[str, str]] = field(default_factory=list)  # (scene, track), in the tail
    applied: int = 0  # messages of the tail
    set_aside: int = 0  # those that an older release applied, and this one rejects


def stored_settings(reader: Reader) -> identity.Settings:
    try:
        return msgspec.json.decode(reader.fact("settings") or "{}", type=identity.Settings)
    except msgspec.DecodeError as error:
        raise damaged(reader.folder, f"its settings cannot be read: {error}") from None


def stored_revision(reader: Reader) -> int:
    return int(reader.fact("revision") or identity.REVISION)


def same_revision(reader: Reader) -> bool:
    return stored_revision(reader) == identity.REVISION


def recover(reader: Reader, doubt: Callable[[str], None], only: str | None = None) -> Recovered:
    """Every scene, or `only` one. If `doubt` returns, what it was told of is left out."""
    result, settings, lost = Recovered(), stored_settings(reader), set()
    revision = stored_revision(reader)
    if revision > identity.REVISION:
        doubt("a newer release, which computes other beliefs, has used the folder (upgrade beliefmgr)")
    upgrading = revision < identity.REVISION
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
        result.replayed.add(name)
        if name not in result.scenes:
            result.scenes[name] = identity.Scene(name, settings)
        for item in items:
            try:
                outcome = result.scenes[name].step(parse(item, settings.limits), journalled=True)
            except Exception as error:
                if upgrading and isinstance(error, Rejected):
                    result.set_aside += 1
                    _log_set_aside(name, item, error)
                else:
                    doubt(f"a stored message of the scene {name!r} can no longer be applied: {error!r}")
            else:
                result.applied += 1
                result.ended += [(name, track) for track in outcome.ended]
    if upgrading:
        text = (
            "an older release wrote %s: its snapshots are kept, "
            "and the %d messages after them were applied under this release's rules"
        )
        extra = {"event": "upgraded", "messages": result.applied}
        log.warning(text, reader.folder, result.applied, extra=extra)
    return result


def _log_set_aside(scene: str, item: Any, error: Rejected) -> None:
    text = "this release rejects a stored message of the scene %r (%s): %.1000s"
    extra = {"event": "set_aside", "scene": scene, "source": item.get("source"), "id": item.get("id")}
    log.warning(text, scene, error, msgspec.json.encode(item).decode(), extra=extra)


def _tail(reader: Reader, doubt: Callable[[str], None], only: str | None) -> Iterator[tuple[str, list[Any]]]:
    covered = reader.covered()
    for n, name, messages in reader.rows(after=reader.settled):
        if messages is None:
            doubt(f"journal row {n} is damaged")
        elif n > covered.get(name, 0) and only in (None, name):
            yield name, msgspec.json.decode(messages)
