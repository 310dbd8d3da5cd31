"""The commonest messages in their plainest form, checked in bulk by msgspec.

This is only a short cut. Whatever it does not take, good or bad, is checked field by field in _parse.py.
"""

from math import hypot
from typing import Annotated, Any

from msgspec import Meta, Struct, ValidationError, convert

from ._evidence import SAFE_NORM
from ._fields import LAST_SECOND
from ._positions import FARTHEST
from ._types import DEFAULT_LIMITS, Birth, Death, Limits, Message, Mix, Observe, Positions

_LONGEST_NAME = DEFAULT_LIMITS.name_bytes
_Name = Annotated[str, Meta(min_length=1, max_length=_LONGEST_NAME)]
_Probability = Annotated[float, Meta(ge=0, le=1)]
_Coordinate = Annotated[float, Meta(gt=-FARTHEST, lt=FARTHEST)]
_Point = tuple[_Coordinate, _Coordinate]
_ARRAYS = {list, tuple}  # msgspec would take a set too
_TEXT = {str}  # and a subclass, such as numpy's


def _plain(name: str | None) -> bool:
    """Whether its length is its size in bytes."""
    return name is None or (type(name) is str and name.isascii())


class _Usual(Struct, kw_only=True, forbid_unknown_fields=True, tag_field="type", gc=False):
    t: Annotated[float, Meta(ge=-LAST_SECOND, le=LAST_SECOND)]
    scene: _Name | None = None
    source: _Name | None = None
    id: _Name | None = None


class _Birth(_Usual, tag="birth"):
    track: _Name
    identity: _Name | None = None

    def typed(self, raw: dict[str, Any], limits: Limits) -> Message | None:
        track, identity = self.track, self.identity
        if not (_plain(track) and _plain(identity)):
            return None
        return Birth(
            t=self.t, scene=self.scene, source=self.source, id=self.id, track=track, identity=identity
        )


class _Death(_Usual, tag="death"):
    track: _Name

    def typed(self, raw: dict[str, Any], limits: Limits) -> Message | None:
        if not _plain(self.track):
            return None
        return Death(t=self.t, scene=self.scene, source=self.source, id=self.id, track=self.track)


class _Mix(_Usual, tag="mix"):
    tracks: tuple[_Name, _Name]
    p: _Probability

    def typed(self, raw: dict[str, Any], limits: Limits) -> Message | None:
        first, second = pair = self.tracks
        plain = _plain(first) and _plain(second) and type(raw["tracks"]) in _ARRAYS
        if not plain or first == second or limits.mix_tracks < 2:
            return None
        return Mix(t=self.t, scene=self.scene, source=self.source, id=self.id, tracks=pair, p=self.p)


class _Observe(_Usual, tag="observe"):
    track: _Name | None = None
    identity: _Name | None = None
    confidence: _Probability | None = None
    at: _Point | None = None
    radius: Annotated[float, Meta(gt=1 / FARTHEST, lt=FARTHEST)] | None = None
    embedding: tuple[float, ...] | None = None

    def typed(self, raw: dict[str, Any], limits: Limits) -> Message | None:
        track, identity, vector = self.track, self.identity, self.embedding
        if self.at is None:
            placed = type(track) is str and track.isascii() and self.radius is None
        else:
            placed = (
                track is None and self.radius is not None and type(raw["at"]) in _ARRAYS and vector is None
            )
        if vector is None:
            said = type(identity) is str and identity.isascii()
        else:
            said = identity is None and self.confidence is None and type(raw["embedding"]) in _ARRAYS
            said = (
                said and len(vector) <= limits.embedding_length and 1 / SAFE_NORM < hypot(*vector) < SAFE_NORM
            )
        if not (placed and said):
            return None
        return Observe(
            t=self.t,
            scene=self.scene,
            source=self.source,
            id=self.id,
            track=track,
            identity=identity,
            confidence=self.confidence,
            at=self.at,
            radius=self.radius,
            embedding=vector,
        )


class _Positions(_Usual, tag="positions"):
    tracks: dict[_Name, _Point] | None = None
    boxes: dict[_Name, tuple[_Coordinate, _Coordinate, _Coordinate, _Coordinate]] | None = None
    partial: bool = False

    def typed(self, raw: dict[str, Any], limits: Limits) -> Message | None:
        tracks, boxes = self.tracks, self.boxes
        if (tracks is None) == (boxes is None):
            return None
        given = raw["boxes" if tracks is None else "tracks"]
        if len(given) > limits.scene_tracks or not _ARRAYS.issuperset(map(type, given.values())):
            return None
        for left, top, right, bottom in boxes.values() if boxes else ():
            if right < left or bottom < top:
                return None
        if not (_TEXT.issuperset(map(type, given)) and "".join(given).isascii()):
            return None
        return Positions(
            t=self.t,
            scene=self.scene,
            source=self.source,
            id=self.id,
            tracks=tracks,
            boxes=boxes,
            partial=self.partial,
        )


_FORMS: dict[str, type[_Birth | _Death | _Mix | _Observe | _Positions]] = {
    "birth": _Birth,
    "death": _Death,
    "mix": _Mix,
    "observe": _Observe,
    "positions": _Positions,
}


def usual(raw: dict[str, Any], limits: Limits) -> Message | None:
    try:
        form = convert(raw, _FORMS[raw["type"]])
    except (KeyError, TypeError, ValidationError, UnicodeError):
        return None
    scene, source, id = form.scene, form.source, form.id
    if (scene and not _plain(scene)) or (source and not _plain(source)) or (id and not _plain(id)):
        return None
    return form.typed(raw, limits) if limits.name_bytes >= _LONGEST_NAME else None
