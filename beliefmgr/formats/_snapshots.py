"""A scene's snapshot as lines of a message stream, in parts that fit a payload.

Each is {"type": "snapshot", "format": 1, "scene", "part", "parts", "data": base64}.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import msgspec

from .. import identity
from ..messages import Rejected

if TYPE_CHECKING:
    from ..identity import Scene

FORMAT = 1
PART_BYTES = 48 << 10


class _Part(msgspec.Struct, tag="snapshot", tag_field="type", forbid_unknown_fields=True):
    format: int
    scene: str
    part: int
    parts: int
    data: bytes


def snapshot_lines(scene: str, data: bytes) -> Iterator[bytes]:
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
