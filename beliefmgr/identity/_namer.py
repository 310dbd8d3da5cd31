"""Names for the rows of a tracker's output, one frame at a time."""

from typing import Any

from ..messages import Message, Rejected, fields, parse
from ._manager import IdentityManager


class Namer:
    """Takes ids and boxes as supervision and ultralytics give them. The keywords are a scene's settings."""

    def __init__(self, **settings: Any) -> None:
        self.manager = IdentityManager(**settings)
        self._t: Any = 0.0

    def enrol(self, identity: str | int, embeddings: Any) -> None:
        """Say what an identity looks like: an array with one row for each picture."""
        rows = _rows(embeddings, "embeddings")
        self.manager.apply({"type": "enrol", "t": self._t, "identity": identity, "embeddings": rows})

    def update(
        self, ids: Any, boxes: Any, t: Any, embeddings: Any = None, reads: Any = None
    ) -> list[str | None]:
        """The name to show on each row of a frame, or None. A row with the id -1 or None is not tracked.

        `boxes` are [left, top, right, bottom], and `t` is in seconds. For each row, `embeddings` has a vector
        or None, and `reads` a name, a (name, confidence) pair or None. Raises Rejected for a bad frame.
        """
        scene = self.manager._scene
        limits, shapes = scene.settings.limits, _rows(boxes, "boxes")
        tracks = [
            None if id is None or id in (-1, "-1") or id != id else fields.name(id, "ids", limits)
            for id in _one_a_row(ids, len(shapes), "ids")
        ]
        frame = {track: shape for track, shape in zip(tracks, shapes, strict=True) if track is not None}
        if len(frame) + tracks.count(None) < len(tracks):
            twice = next(track for track in frame if tracks.count(track) > 1)
            raise Rejected(f"`ids` has {twice!r} twice in one frame")
        messages: list[Message] = [parse({"type": "positions", "t": t, "boxes": frame}, limits)]
        for field, given in ("embeddings", embeddings), ("reads", reads):
            for row, value in enumerate(() if given is None else _one_a_row(given, len(tracks), field)):
                if value is not None and tracks[row] is not None:
                    said = {"embedding": value} if field == "embeddings" else _read(value)
                    try:
                        messages.append(
                            parse({"type": "observe", "t": t, "track": tracks[row]} | said, limits)
                        )
                    except Rejected as error:
                        raise Rejected(f"row {row} of `{field}`: {error}") from None
        for message in messages:
            self.manager._alerts.extend(scene.step(message).alerts)
        self._t, names = t, scene.names()
        return [None if track is None else names.get(track) for track in tracks]


def _rows(given: Any, field: str) -> list[Any]:
    """A list from a list, a numpy array or a tensor."""
    rows = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(rows, list | tuple):
        raise Rejected(f"`{field}` must be an array, not {fields.shown(given)}")
    return list(rows)


def _one_a_row(given: Any, count: int, field: str) -> list[Any]:
    rows = [None] * count if given is None else _rows(given, field)
    if len(rows) != count:
        raise Rejected(f"`{field}` has {len(rows)} rows, but `boxes` has {count}")
    return rows


def _read(value: Any) -> dict[str, Any]:
    if not isinstance(value, list | tuple):
        return {"identity": value}
    if len(value) != 2:
        raise Rejected(f"a read must be a name, a (name, confidence) pair or None, not {fields.shown(value)}")
    return {"identity": value[0], "confidence": value[1]}
