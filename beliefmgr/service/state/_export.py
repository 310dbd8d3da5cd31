"""A state folder as a stream that `replay` reads, and the snapshot lines in such a stream.

A scene whose history is whole is written as its messages. Any other starts with its snapshot, in parts
that fit a payload: {"type": "snapshot", "format": 1, "scene", "part", "parts", "data": base64}.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from ... import identity
from ...messages import Rejected
from ._recovery import same_revision, stored_settings
from ._store import Reader, damaged

if TYPE_CHECKING:
    from ...identity import Scene

FORMAT = 1
PART_BYTES = 48 << 10


class _Part(msgspec.Struct, tag="snapshot", tag_field="type", forbid_unknown_fields=True):
    format: int
    scene: str
    part: int
    parts: int
    data: bytes


def export(reader: Reader, note: Callable[[str], None]) -> Iterator[bytes]:
    """JSON Lines. `note` hears of every way in which they are less than the plain, whole history."""
    settings, covered = stored_settings(reader), reader.covered()
    shortened = reader.shortened() if same_revision(reader) else set(covered)
    if shortened:
        note(f"{len(shortened):,} scenes start from a snapshot, which stands for their earlier messages")
    for name in sorted(shortened):
        data = reader.snapshot(name) or b""
        try:
            identity.Scene.load(data)
        except ValueError as error:
            raise damaged(reader.folder, f"the snapshot of the scene {name!r}: {error}") from None
        yield from _parts(name, data)
    begun, count = set(shortened), 0
    for n, name, messages in reader.rows(after=0):
        if messages is None:
            raise damaged(reader.folder, f"journal row {n}")
        if name in shortened and n <= covered[name]:
            continue
        if name not in begun and settings != identity.Settings():
            yield from _parts(name, identity.Scene(name, settings).dump())  # it carries the settings
        begun.add(name)
        for message in msgspec.json.decode(messages):
            count += 1
            yield msgspec.json.encode(message | {"scene": name}) + b"\n"
    if count and not same_revision(reader):
        note("another release wrote these messages, and this one may compute other beliefs from them")
    note(f"exported {count:,} messages of {len(begun):,} scenes")


def _parts(scene: str, data: bytes) -> Iterator[bytes]:
    starts = range(0, len(data), PART_BYTES)
    for number, start in enumerate(starts, 1):
        part = _Part(FORMAT, scene, number, len(starts), data[start : start + PART_BYTES])
        yield msgspec.json.encode(part) + b"\n"


def is_snapshot(value: Any) -> bool:
    return isinstance(value, dict) and value.get("type") == "snapshot"


class Snapshots:
    """Puts a stream's snapshot lines together again."""

    def __init__(self) -> None:
        self.unfinished: dict[str, list[bytes]] = {}

    def add(self, value: dict[str, Any]) -> "Scene | None":
        """The scene, once this is its last part. Raises Rejected."""
        if value.get("format") != FORMAT:
            raise Rejected(f"this release reads snapshots of `format` {FORMAT} only")
        try:
            part = msgspec.convert(value, _Part)
            parts = self.unfinished.setdefault(part.scene, [])
            if part.part != len(parts) + 1:
                raise ValueError(f"part {part.part} stands where part {len(parts) + 1} should")
            parts.append(part.data)
            if part.part < part.parts:
                return None
            return identity.Scene.load(b"".join(self.unfinished.pop(part.scene)))
        except (ValueError, msgspec.ValidationError) as error:
            raise Rejected(f"the snapshot cannot be read: {error}") from None
