"""Where each track was last reported. Partial frames are only put together when somebody looks."""

from collections.abc import Sequence

from msgspec.structs import replace

from ..messages import Positions


class Places:
    def __init__(self, lateness: float) -> None:
        self._lateness = lateness
        self._base: Positions | None = None  # the latest whole frame, or else the first partial one
        self._since: dict[str, tuple[float, Sequence[float] | None]] = {}
        self._together: Positions | None = None

    @property
    def reported(self) -> bool:
        """Whether the frames list any track, with a place or without."""
        return self._base is not None and bool(self._base.shapes or self._since)

    def add(self, frame: Positions) -> None:
        base = self._base
        if base is not None and frame.partial and (_kind(frame) == _kind(base) or not frame.points()):
            for track, shape in frame.shapes.items():
                known = self._since.get(track, (base.t,) if track in base.shapes else None)
                if known is None or not self._is_late(frame.t, known[0]):
                    self._since[track], self._together = (frame.t, shape), None
        elif base is None or not self._is_late(frame.t, base.t):
            self._base, self._since, self._together = frame, {}, None

    def end(self, tracks: Sequence[str]) -> None:
        for track in tracks:
            if self._base is not None and track in self._base.shapes:
                self._since[track], self._together = (self._base.t, None), None
            elif self._since.pop(track, None):
                self._together = None

    def frame(self) -> Positions | None:
        """The tracks that have a place. It is the same object until one of them changes."""
        if self._together is None and (base := self._base) is not None:
            shapes = {**base.shapes, **{track: shape for track, (_, shape) in self._since.items()}}
            alone = len(shapes) == 1  # or else (0, 0) is a sensor's empty slot
            placed = {track: shape for track, shape in shapes.items() if shape and (alone or any(shape))}
            self._together = replace(base, covariances=None, **{_kind(base)[0]: placed})
        return self._together

    def _is_late(self, t: float, latest: float) -> bool:
        return latest - self._lateness <= t < latest


def _kind(frame: Positions) -> tuple[str, str | None]:
    return "tracks" if frame.boxes is None else "boxes", frame.frame
