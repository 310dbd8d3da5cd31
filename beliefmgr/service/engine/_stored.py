"""A scene as bytes, and back: the service's folder and a cluster's partition both go through here.

Rules:
- A snapshot is stored only once it has been loaded again.
- Messages are replayed under the settings that they were applied with. One that kills the process is left
  out, and so is one that a newer revision rejects, or that depended on one left out.
- Whatever else fails makes the scene `Unrestorable`. It is then set aside as it was stored.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from zlib import crc32

import msgspec

from ... import identity
from ...messages import Rejected, parse
from ._batch import Alert, notice
from ._deaths import Deaths, Fatal

if TYPE_CHECKING:
    from ...identity import Scene

log = logging.getLogger("beliefmgr")


class Unrestorable(Exception):
    pass


class BadSnapshot(Unrestorable):
    pass


class Stored(msgspec.Struct):
    """All that is kept of one scene. As MessagePack, it is the record of a scene that is set aside."""

    settings: identity.Settings
    revision: int
    snapshot: bytes | None = None
    tail: list[bytes] = []  # JSON arrays of the messages after the snapshot
    past: list[bytes] | None = None  # and of those before it, if none is missing

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @staticmethod
    def decode(data: bytes) -> "Stored":
        return msgspec.msgpack.decode(data, type=Stored)


@dataclass
class Rebuilt:
    scene: "Scene"
    ended: list[str] = field(default_factory=list)  # tracks
    applied: int = 0
    left_out: int = 0
    repaired: bool = False  # whether the messages had to stand in for the snapshot
    alerts: list[Alert] = field(default_factory=list)


def load(name: str, snapshot: bytes, settings: identity.Settings, deaths: Deaths) -> "Scene":
    """Raises BadSnapshot."""
    try:
        deaths.begin(name, ["load", crc32(snapshot)])
        scene = identity.Scene.load(snapshot)
        scene.reconfigure(settings)
    except Exception as error:
        raise BadSnapshot(f"the snapshot of the scene {name!r} cannot be read: {error}") from None
    finally:
        deaths.end()
    return scene


def checked_dump(scene: "Scene", deaths: Deaths) -> bytes:
    """Raises Unrestorable."""
    try:
        deaths.begin(scene.name, ["dump", scene.seq])
        identity.Scene.load(snapshot := scene.dump())
    except Exception as error:
        raise Unrestorable(f"a new snapshot of the scene {scene.name!r} would not load: {error}") from None
    finally:
        deaths.end()
    return snapshot


def rebuild(
    name: str, stored: Stored, deaths: Deaths, despite: Callable[[str], None] | None = None
) -> Rebuilt:
    """Raises Unrestorable. With `despite`, a message that fails is reported to it and left out."""
    rows = stored.tail
    if stored.snapshot is None:
        result = Rebuilt(identity.Scene(name, stored.settings))
    else:
        try:
            result = Rebuilt(load(name, stored.snapshot, stored.settings, deaths))
        except BadSnapshot:
            if stored.past is None:
                raise
            result, rows = Rebuilt(identity.Scene(name, stored.settings), repaired=True), stored.past + rows
    upgrading = stored.revision < identity.REVISION
    for item in (item for row in rows for item in msgspec.json.decode(row)):
        try:
            deaths.begin(name, item)
            result.ended += result.scene.step(parse(item, stored.settings.limits), journalled=True).ended
            result.applied += 1
        except Exception as error:
            cause = f"a stored message of the scene {name!r} can no longer be applied: {error!r}"
            if isinstance(error, Fatal) or (isinstance(error, Rejected) and (upgrading or result.left_out)):
                _leave_out(item, error, result)
            elif despite:
                despite(cause)
            else:
                raise Unrestorable(cause) from None
        finally:
            deaths.end()
    if rows:
        checked_dump(result.scene, deaths)
    if result.repaired:
        text = "the snapshot of the scene %r could not be read, so the scene was rebuilt from its messages"
        log.warning(text, name, extra={"event": "repaired", "scene": name})
    return result


def _leave_out(item: Any, error: Rejected, result: Rebuilt) -> None:
    scene, source, id = result.scene.name, item.get("source"), item.get("id")
    result.left_out += 1
    if isinstance(error, Fatal):
        reason = f"a message that was applied before the restart is now {error}"
        result.alerts.append(notice("set_aside", scene, reason, source, id))
    text = "this release rejects a stored message of the scene %r (%s): %.1000s"
    extra = {"event": "set_aside", "scene": scene, "source": source, "id": id}
    log.warning(text, scene, error, msgspec.json.encode(item).decode(), extra=extra)
