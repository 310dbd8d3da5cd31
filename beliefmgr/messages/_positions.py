"""Checks on places: a frame of points or boxes, and a single point."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from numbers import Real
from operator import le
from typing import Any

from . import _fields as fields
from ._fields import Raw, shown
from ._types import Limits, Positions, Rejected

FARTHEST = 1e15  # keeps squared distances far from overflow

POINT, BOX = "[x, y] or [x, y, z]", "[left, top, right, bottom]"

Rows = dict[str, tuple[float, ...] | None]


def positions(raw: Raw, common: dict[str, Any], limits: Limits) -> Positions:
    frame: Any = raw.get("frame")
    if frame is not None:
        if not isinstance(frame, str) or frame.lower() != "wgs84":
            raise Rejected(f'`frame` must be "wgs84" or left out, not {shown(frame)}')
        frame = "wgs84"
    if raw.get("tracks") is None and raw.get("boxes") is None:
        raise Rejected("positions needs the field `tracks`, or `boxes` in its place")
    field = fields.one_of(raw, "tracks", "boxes")
    given = raw[field]
    if isinstance(given, Mapping) and len(given) > limits.scene_tracks:
        raise Rejected(f"`{field}` has {len(given)} tracks; the limit scene_tracks is {limits.scene_tracks}")
    if field == "boxes" and frame:
        raise Rejected('`boxes` do not go with `frame` "wgs84"; give `tracks` as [longitude, latitude]')
    rows = _boxes(given, limits) if field == "boxes" else _points(given, frame, limits)
    partial = False if raw.get("partial") is None else fields.switch(raw["partial"], "partial")
    covariances = None if raw.get("covariances") is None else _covariances(raw, field, rows, limits)
    if field == "boxes":
        return Positions(boxes=rows, covariances=covariances, partial=partial, **common)
    return Positions(tracks=rows, frame=frame, covariances=covariances, partial=partial, **common)


def _covariances(raw: Raw, field: str, rows: Rows, limits: Limits) -> dict[str, Any]:
    """Those of the tracks that have a position."""
    kept = {}
    for track, matrix in fields.mapping(raw["covariances"], "covariances", limits).items():
        if track not in rows:
            raise Rejected(f"`covariances` names {shown(track)}, which is not in `{field}`")
        if (row := rows[track]) is not None:
            kept[track] = fields.square(matrix, 2 if field == "boxes" else len(row), f"covariances.{track}")
    return kept


def point(given: Any, field: str, frame: str | None = None) -> tuple[float, ...]:
    place = _coordinates(given, field, (2, 3), POINT)
    if frame and not (-180 <= place[0] <= 360 and -90 <= place[1] <= 90):
        raise Rejected(f"`{field}` must be [longitude, latitude] in degrees, not {shown(given)}")
    return place


def _points(given: Any, frame: str | None, limits: Limits) -> Rows:
    if plain := _plain(given, (2, 3), limits):
        rows, (x, y, *_) = plain
        if not frame or (min(x) >= -180 and max(x) <= 360 and max(map(abs, y)) <= 90):
            return rows
    named = fields.mapping(given, "tracks", limits)
    rows = {
        track: None if _is_missing(place, (2, 3)) else point(place, f"tracks.{track}", frame)
        for track, place in named.items()
    }
    if len({len(row) for row in rows.values() if row is not None}) > 1:
        raise Rejected("`tracks` has both 2-D and 3-D positions")
    return rows


def _boxes(given: Any, limits: Limits) -> Rows:
    if plain := _plain(given, (4,), limits):
        rows, (left, top, right, bottom) = plain
        if all(map(le, left, right)) and all(map(le, top, bottom)):
            return rows
    named = fields.mapping(given, "boxes", limits)
    return {
        track: None if _is_missing(box, (4,)) else _box(box, f"boxes.{track}") for track, box in named.items()
    }


def _is_missing(given: Any, sizes: tuple[int, ...]) -> bool:
    """Whether a point or box is null, or would be well formed but for a null, a NaN or an infinity."""
    if given is None:
        return True
    values = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(values, list | tuple) or len(values) not in sizes:
        return False
    if not all(x is None or (isinstance(x, float | Real) and not isinstance(x, bool)) for x in values):
        return False
    return any(x is None or x != x or abs(x) == math.inf for x in values)


def _box(given: Any, field: str) -> tuple[float, ...]:
    left, top, right, bottom = box = _coordinates(given, field, (4,), BOX)
    if right < left or bottom < top:
        raise Rejected(
            f"`{field}` must be [left, top, right, bottom] with right >= left and bottom >= top, "
            f"not {shown(given)}; are the last two a width and a height?"
        )
    return box


def _plain(given: Any, sizes: tuple[int, ...], limits: Limits) -> tuple[Rows, list[Sequence[float]]] | None:
    """The usual frame, of short ASCII names and plain numbers, checked in bulk.

    Returns its rows and its columns, or None if it needs a closer look.
    """
    if type(given) is not dict or set(map(type, given)) != {str}:
        return None
    if "" in given or max(map(len, given)) > limits.name_bytes or not "".join(given).isascii():
        return None
    if not set(map(type, given.values())) <= {list, tuple} or len(found := set(map(len, given.values()))) > 1:
        return None
    size = found.pop()
    flat = fields.plain_numbers(list(chain.from_iterable(given.values()))) if size in sizes else None
    if flat is None or not sum(map(abs, flat)) < FARTHEST:
        return None
    columns = [flat[axis::size] for axis in range(size)]
    return dict(zip(given, zip(*columns, strict=True), strict=True)), columns


def _coordinates(given: Any, field: str, sizes: tuple[int, ...], form: str) -> tuple[float, ...]:
    values = fields.sequence(given, field)
    if len(values) not in sizes:
        raise Rejected(f"`{field}` must be {form}, not {shown(given)}")
    numbers = tuple([fields.number(x, field) for x in values])
    if max(map(abs, numbers)) >= FARTHEST:
        raise Rejected(f"`{field}` has a coordinate beyond {FARTHEST:g}")
    return numbers
