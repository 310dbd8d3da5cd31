"""A track table and its sightings to messages, each with the rows that it answers for."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import pairwise
from typing import Any, NamedTuple

from ._cells import Reading
from ._paths import Stretch, find_stretches, quantile
from ._sightings import Sighting
from ._track_table import Report, TrackTable

SAME_MOMENT = 0.05  # of a step: a sighting this near a row of its track was only rounded differently


class Cue(NamedTuple):
    message: dict[str, Any]
    #: The place to blame if the message is rejected.
    file: str
    line: int
    #: The rows whose belief is that of their track after this message. Each report is in one cue.
    reports: list[Report]


def table_messages(
    table: TrackTable, sightings: Iterable[Sighting], reading: Reading, max_gap: float | None = None
) -> Iterator[Cue]:
    """`positions` and `observe` messages in order of time."""
    stretches, step = find_stretches(table, max_gap, reading.warn)
    reports = sorted(table.reports)
    times = [report.t for report in reports]
    frames = (
        Cue(message, table.name, reports[min(bisect_left(times, message["t"]), len(times) - 1)].line, [])
        for message in _frames(stretches, _frame_times(times, stretches, step), table.geographic)
    )
    observed = sorted(_observations(sightings, stretches, step, reading), key=_time)
    held, done = None, 0
    for cue in merge(frames, observed, key=_time):  # at equal times, the frame comes first
        if held:
            due = bisect_left(times, _time(cue))
            yield held._replace(reports=reports[done:due])
            done = due
        held = cue
    if held:
        yield held._replace(reports=reports[done:])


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


def _frames(stretches: list[Stretch], times: list[float], geographic: bool) -> Iterator[dict[str, Any]]:
    starting = defaultdict(list)
    for stretch in stretches:
        starting[bisect_right(times, stretch.times[0]) - 1].append(stretch)
    live: list[Stretch] = []
    for k, t in enumerate(times):
        live = [stretch for stretch in live if stretch.times[-1] >= t] + starting.pop(k, [])
        tracks = {stretch.track: stretch.at(t) for stretch in live}
        message = {"type": "positions", "t": t, "tracks": tracks}
        if geographic:
            message["frame"] = "wgs84"
            for point in tracks.values():
                point[:2] = math.remainder(point[0], 360), min(max(point[1], -90.0), 90.0)
        yield message


def _observations(
    sightings: Iterable[Sighting], stretches: list[Stretch], step: float, reading: Reading
) -> Iterator[Cue]:
    by_track: dict[str, list[Stretch]] = defaultdict(list)
    for stretch in stretches:
        by_track[stretch.track].append(stretch)
    spellings = defaultdict(list)
    for track in by_track:
        spellings[track.casefold()].append(track)
    for t, file, line, track, evidence in sightings:
        if track not in by_track and len(alike := spellings.get(track.casefold(), [])) == 1:
            track = alike[0]
        if track not in by_track:
            reading.fault(f"{file}:{line}: the table has no usable row of track {track[:40]!r}")
            continue
        off, stretch = min(
            ((max(s.times[0] - t, t - s.times[-1]), s) for s in by_track[track]), key=lambda pair: pair[0]
        )
        if off > max(stretch.patience, step):
            reading.fault(
                f"{file}:{line}: track {track!r} is not in the table at that time: its nearest row is "
                f"{off:.6g} s {'later' if t < stretch.times[0] else 'earlier'}"
                + ("; do both files use the same unit and time zone?" if off > 100 * step else "")
            )
            continue
        if off > 0 or _is_near(stretch.times, t, SAME_MOMENT * step):
            t = _nearest(stretch.times, t)
        yield Cue({**evidence, "type": "observe", "t": t, "track": track}, file, line, [])
