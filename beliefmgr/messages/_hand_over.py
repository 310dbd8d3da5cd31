"""The two messages of a hand-over. Their ids follow from their content, so a repeat is known as one."""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any

import msgspec

from . import _fields as fields
from ._types import Birth, Fuse, Leave, Limits, Rejected


class HandOver:
    def __init__(self, track: Any, t: Any, as_track: Any, merge: bool, limits: Limits) -> None:
        self._track, self._t = fields.name(track, "track", limits), fields.seconds(t)
        self._as_track = self._track if as_track is None else fields.name(as_track, "as_track", limits)
        self._merge = merge

    def leaving(self) -> Leave:
        return Leave(t=self._t, track=self._track, id=_id("leave", self._track, self._t))

    def arriving(self, scene: str, belief: Mapping[str, float] | None) -> Birth | Fuse:
        """`scene` is the one that was left, and `belief` is its answer."""
        if belief is None:
            raise Rejected(f"track {self._track!r} left too long ago: its belief is no longer kept")
        # The belief tells apart two scenes of one name, as library managers often are.
        id = _id("arrive", scene, self._track, self._t, sorted(belief.items()))
        if self._merge:
            return Fuse(t=self._t, beliefs={self._as_track: belief}, id=id)
        return Birth(t=self._t, track=self._as_track, belief=belief, id=id)


def _id(kind: str, *content: object) -> str:
    """Stored scenes remember these, so the recipe must never change."""
    return f"{sha256(msgspec.msgpack.encode(content)).hexdigest()[:24]}-{kind}"
