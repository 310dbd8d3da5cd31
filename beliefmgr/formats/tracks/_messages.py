"""A track file and its sightings to messages, each with the rows that it answers for."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import islice, pairwise
from typing import Any, NamedTuple

from ._cells import BadRow, TrackReading
from ._detection import Detection
from ._paths import Stretch, find_stretches, quantile
from ._reach import doubt_places
from ._sightings import Notice, Sighting
from ._track_file import TrackFile, counted

SAME_MOMENT = 0.05  # of a step: a sighting this near a row of its track was only rounded differently
LASTING_IDS = {
    "mmsi",
    "icao24",
    "hexident",
}  # headings of ids that belong to a vessel or an aircraft, and to no other


class Cue(NamedTuple):
    message: dict[str, Any]
    #: The place to blame if the message is rejected. Line 0 stands for a whole file.
    file: str
    line: int
    #: The rows whose belief is that of their track after this message. Each report is in one cue.
    detections: list[Detection]


def track_messages(
    track_file: TrackFile,
    sightings: Iterable[Sighting],
    reading: TrackReading,
    max_gap: float | None = None,
    opening: Iterable[Notice] = (),
) -> Iterator[Cue]:
    """The opening messages, and then the frames and the sightings in order of time."""
    stretches, step = find_stretches(track_file, max_gap, reading.warn)
    detections = sorted(track_file.detections)
    times = [detection.t for detection in detections]
    if times:
        yield from (Cue({**fields, "t": times[0]}, file, line, []) for fields, file, line in opening)
    lasting = max_gap is None and _has_lasting_ids(track_file)
    frames = (
        Cue(
            message,
            track_file.name,
            detections[min(bisect_left(times, message["t"]), len(times) - 1)].line,
            [],
        )
        for message in _frames(stretches, _frame_times(times, stretches, step), track_file, lasting)
    )
    observed = sorted(_observations(sightings, _Timing(stretches, times, step), reading), key=_time)
    reads = [cue for cue in observed if "at" in cue.message]
    for file in dict.fromkeys(cue.file for cue in reads):
        own = [cue.message for cue in reads if cue.file == file]
        doubt_places(own, stretches, track_file, file, reading.warn)
    held, done = None, 0
    for cue in merge(frames, observed, key=_time):  # at equal times, the frame comes first
        if held:
            due = bisect_left(times, _time(cue))
            yield held._replace(detections=detections[done:due])
            done = due
        held = cue
    if held:
        yield held._replace(detections=detections[done:])


def _time(cue: Cue) -> float:
    return cue.message["t"]


def _frame_times(times: list[float], stretches: list[Stretch], step: float) -> list[float]:
    """The rows' own times if the tracks report together, and otherwise a grid where there are rows."""
    frames = sorted(set(times))
    if quantile([b - a for a, b in pairwise(frames)], 0.25, step) < 0.55 * step:
        cells: dict[int, float] = {}
        for t in frames:
            cell = math.floor((t - frames[0]) / step)
            cells.setdefault(cell, min(frames[0] + cell * step, t))
        frames = list(cells.values())
    # A track that falls silent must be seen to end, even if nothing else reports meanwhile.
    ends = {bisect_right(frames, stretch.times[-1]) - 1 for stretch in stretches}
    closing = [
        frames[k] + step for k in ends if k + 1 < len(frames) and frames[k + 1] - frames[k] > 1.5 * step
    ]
    return sorted(frames + [t for t in closing if not _is_near(times, t, step * 1e-6)])


def _is_near(times: list[float], t: float, tolerance: float) -> bool:
    return abs(_nearest(times, t) - t) <= tolerance


def _nearest(times: list[float], t: float) -> float:
    k = bisect_left(times, t)
    return min(times[max(k - 1, 0) : k + 1], key=lambda time: abs(time - t))


def _has_lasting_ids(track_file: TrackFile) -> bool:
    layout = track_file.layout
    heading = "" if layout.wide else layout.heading(layout.columns["id"])
    return layout.kind == "BaseStation" or "".join(filter(str.isalnum, heading)).lower() in LASTING_IDS


def _frames(
    stretches: list[Stretch], times: list[float], track_file: TrackFile, lasting: bool
) -> Iterator[dict[str, Any]]:
    """If ids are `lasting`, a track is live through its silences, without a position."""
    last_rows = {stretch.track: stretch.times[-1] for stretch in stretches} if lasting else {}
    tracks: dict[str, list[float] | None] = {}
    starting = defaultdict(list)
    for stretch in stretches:
        starting[bisect_right(times, stretch.times[0]) - 1].append(stretch)
    live: list[Stretch] = []
    for k, t in enumerate(times):
        live = [stretch for stretch in live if stretch.times[-1] >= t] + starting.pop(k, [])
        silent = dict.fromkeys(track for track in tracks if last_rows.get(track, t) > t)
        tracks = silent | {stretch.track: stretch.at(t) for stretch in live}
        message = {"type": "positions", "t": t, "boxes" if track_file.boxed else "tracks": tracks}
        if track_file.boxed:
            # A shrinking box, carried on past its last row, stops at no size.
            for box in filter(None, tracks.values()):
                left, top, right, bottom = box
                middle = (left + right) / 2
                box[:3] = min(left, middle), min(top, bottom), max(right, middle)
        elif track_file.geographic:
            message["frame"] = "wgs84"
            for point in filter(None, tracks.values()):
                point[:2] = math.remainder(point[0], 360), min(max(point[1], -90.0), 90.0)
        yield message


def _observations(sightings: Iterable[Sighting], timing: "_Timing", reading: TrackReading) -> Iterator[Cue]:
    # A reader's log often runs for longer than the recording, which is a fault only if no read fits.
    outside: dict[str, list[str]] = defaultdict(list)
    fitting = set()
    for t, file, line, track, evidence in sightings:
        try:
            if track is not None:
                track = timing.spelled(track)
                placed = {"t": timing.on_track(track, t), "track": track}
            else:
                placed = {"t": timing.in_file(t) if "at" in evidence else t}
        except BadRow as error:
            (outside[file].append if track is None else reading.fault)(f"{file}:{line}: {error}")
        else:
            fitting.add(file)
            yield Cue({"type": "observe", **evidence, **placed}, file, line, [])
    for file, reasons in outside.items():
        reads = f"{counted(len(reasons), 'read')} before or after the tracks"
        if file in fitting:
            reading.warn(f"{file}: {reads}, taken for no evidence")
        else:
            reading.fault(f"{reasons[0]} ({reads})")


class _Timing:
    """Fits sightings to the track file's rows. Each method raises BadRow."""

    def __init__(self, stretches: list[Stretch], times: list[float], step: float) -> None:
        self._times, self._step = times, step
        self._patience = min((stretch.patience for stretch in stretches), default=step)
        self._stretches: dict[str, list[Stretch]] = defaultdict(list)
        for stretch in stretches:
            self._stretches[stretch.track].append(stretch)
        self._spellings = defaultdict(list)
        for track in self._stretches:
            self._spellings[track.casefold()].append(track)

    def spelled(self, track: str) -> str:
        """The track as the track file spells it."""
        if track in self._stretches:
            return track
        if len(alike := self._spellings.get(track.casefold(), [])) != 1:
            some = ", ".join(map(repr, islice(self._stretches, 3))) + ", ..." * (len(self._stretches) > 3)
            raise BadRow(
                f"the track file has no usable row of track {track[:40]!r}, only of {some or 'none'}"
            )
        return alike[0]

    def on_track(self, track: str, t: float) -> float:
        stretch = min(self._stretches[track], key=lambda stretch: _outside(stretch.times, t))
        return self._fitted(t, stretch.times, stretch.patience, f"track {track!r} is not in the track file")

    def in_file(self, t: float) -> float:
        if not self._times:
            raise BadRow("the track file has no usable row")
        return self._fitted(t, self._times, self._patience, "the track file has no track")

    def _fitted(self, t: float, times: list[float], patience: float, absence: str) -> float:
        off = _outside(times, t)
        if off > max(patience, self._step):
            raise BadRow(
                f"{absence} at that time: its nearest row is "
                f"{off:.6g} s {'later' if t < times[0] else 'earlier'}"
                + ("; do both files use the same unit and time zone?" if off > 100 * self._step else "")
            )
        return _nearest(times, t) if off > 0 or _is_near(times, t, SAME_MOMENT * self._step) else t


def _outside(times: list[float], t: float) -> float:
    return max(times[0] - t, t - times[-1])
