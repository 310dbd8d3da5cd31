"""Names for the rows of a tracker's output, one frame at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..messages import SAFE_NORM, Limits, Message, Observe, Rejected, fields, parse
from ._manager import IdentityManager

Tracks = list[str | None]  # one for each row; None where it is not tracked


class Namer:
    """Takes ids and boxes as supervision and ultralytics give them. The keywords are a scene's settings."""

    def __init__(self, **settings: Any) -> None:
        self.manager = IdentityManager(**settings)
        self._t = 0.0

    def enrol(self, identity: str | int, embeddings: Any) -> None:
        """Say what an identity looks like: an array with one row for each picture."""
        rows = [_plain(row) for row in _rows(embeddings, "embeddings")]
        self.manager.apply({"type": "enrol", "t": self._t, "identity": identity, "embeddings": rows})

    def update(
        self, ids: Any, boxes: Any, t: Any, embeddings: Any = None, reads: Any = None
    ) -> list[str | None]:
        """The name to show on each row of a frame, or None. A row with the id -1 or None is not tracked.

        `boxes` are [left, top, right, bottom], and `t` is in seconds. For each row, `embeddings` has a vector
        or None, and `reads` a name, a (name, confidence) pair or None. A malformed frame raises Rejected and
        changes nothing.
        """
        scene = self.manager._scene
        limits, shapes = scene.settings.limits, _rows(boxes, "boxes")
        tracks = _tracks(_one_a_row(ids, len(shapes), "ids"), limits)
        frame = dict(zip(tracks, shapes, strict=True))
        frame.pop(None, None)
        if len(frame) + tracks.count(None) < len(tracks):
            twice = next(track for track in frame if tracks.count(track) > 1)
            raise Rejected(f"`ids` has {twice!r} twice in one frame")
        messages: list[Message] = [parse({"type": "positions", "t": _plain(t), "boxes": frame}, limits)]
        t = messages[0].t
        if embeddings is not None:
            messages += _looks(embeddings, tracks, t, limits, scene.filter.gallery.length)
        if reads is not None:
            messages += _reads(reads, tracks, t, limits)
        for message in messages:
            if alerts := scene.step(message).alerts:
                self.manager._alerts.extend(alerts)
        self._t, names = t, scene.names()
        return [None if track is None else names.get(track) for track in tracks]


def _plain(given: Any) -> Any:
    """Python's own lists and numbers, from numpy's or a tensor's."""
    return given.tolist() if hasattr(given, "tolist") else given


def _rows(given: Any, field: str) -> list[Any] | tuple[Any, ...]:
    rows = _plain(given)
    if not isinstance(rows, list | tuple):
        raise Rejected(f"`{field}` must be an array, not {fields.shown(given)}")
    return rows


def _one_a_row(given: Any, count: int, field: str) -> list[Any] | tuple[Any, ...]:
    rows = [None] * count if given is None else _rows(given, field)
    if len(rows) != count:
        raise Rejected(f"`{field}` has {len(rows)} rows, but `boxes` has {count}")
    return rows


def _tracks(ids: list[Any] | tuple[Any, ...], limits: Limits) -> Tracks:
    return [str(id) if type(id) is int and id >= 0 else _track(_plain(id), limits) for id in ids]


def _track(id: Any, limits: Limits) -> str | None:
    return None if id is None or id in (-1, "-1") or id != id else fields.name(id, "ids", limits)


def _looks(given: Any, tracks: Tracks, t: float, limits: Limits, enrolled: int | None) -> Iterator[Message]:
    """`enrolled` is the length of the gallery's vectors."""
    rows, checked = _one_a_row(given, len(tracks), "embeddings"), _all_usable(given, limits)
    for row, (track, vector) in enumerate(zip(tracks, rows, strict=True)):
        if track is None or vector is None:
            continue
        if checked:
            look = Observe(t=t, track=track, embedding=tuple(vector))
        else:
            said = {"type": "observe", "t": t, "track": track, "embedding": _plain(vector)}
            look = _parsed(said, limits, row, "embeddings")
        if enrolled not in (None, length := len(look.embedding or ())):
            raise Rejected(
                f"row {row} of `embeddings` has length {length}, but those enrolled have {enrolled}"
            )
        yield look


def _all_usable(vectors: Any, limits: Limits) -> bool:
    """Whether this is an array whose every row `parse` would take as it is."""
    if not (type(vectors) is np.ndarray and vectors.ndim == 2 and vectors.dtype.kind == "f"):
        return False
    squares = np.einsum("ij,ij->i", vectors, vectors).tolist()
    return vectors.shape[1] <= limits.embedding_length and all(
        SAFE_NORM**-2 < square < SAFE_NORM**2 for square in squares
    )


def _reads(given: Any, tracks: Tracks, t: float, limits: Limits) -> Iterator[Message]:
    for row, read in enumerate(_one_a_row(given, len(tracks), "reads")):
        if read is None or tracks[row] is None:
            continue
        said = {"type": "observe", "t": t, "track": tracks[row], "identity": read}
        if isinstance(read, list | tuple):
            if len(read) != 2:
                shapes = "a name, a (name, confidence) pair or None"
                raise Rejected(f"row {row} of `reads` must be {shapes}, not {fields.shown(read)}")
            said["identity"], said["confidence"] = read
        if said["identity"] is not None:
            yield _parsed(said, limits, row, "reads")


def _parsed(message: dict[str, Any], limits: Limits, row: int, field: str) -> Observe:
    try:
        return parse(message, limits)  # type: ignore[return-value]
    except Rejected as error:
        raise Rejected(f"row {row} of `{field}`: {error}") from None
