"""From detections to each track's stretches of presence, and its position at any time in them."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ._detection import Detection
from ._track_file import TrackFile

GAP = 3.5  # usual intervals of silence, after which a track has ended
WILD = 30.0  # times the usual speed, out and back again
WILD_AT_AN_END = 300.0  # with no way back to show it up, a jump could be the tracker's swap
NO_TARGET = 5.0  # times the usual speed, to or from a run of (0, 0); a judgement, well above a sprint
CATCH_UP = 1.7  # times the earlier speed; one stale report makes it 2
SURELY_MOVING = 25.0  # m/s, from which nothing halts between two reports
_PLACEHOLDERS = (0, -1, -999, -9999)  # written as both x and y where there is no target
_WARNINGS_SHOWN = 10  # more would bury what was said about the whole file
_METRES_A_DEGREE = 111_195.0


class Stretch(NamedTuple):
    """A track from one silence to the next."""

    track: str
    times: list[float]  # of its rows
    #: How long the track may be silent.
    patience: float
    fix_times: list[float]
    fixes: list[tuple[float, ...]]  # boxes, or points with longitudes unwrapped
    vacant: frozenset[float]  # the times of the rows at which the track's position cannot be told

    def at(self, t: float) -> list[float] | None:
        """On the line through the two nearest fixes, or None while there is no target."""
        if not self.fixes:
            return None
        if self.vacant and self.times[max(bisect_right(self.times, t) - 1, 0)] in self.vacant:
            return None
        return _on_the_line(self.fix_times, self.fixes, t)


def quantile(values: Sequence[float], share: float, default: float) -> float:
    return sorted(values)[int(share * (len(values) - 1))] if values else default


def ground_distance(a: Sequence[float], b: Sequence[float], geographic: bool) -> float:
    """Without the heights. On the globe it is in metres, and only rough over long distances."""
    if not geographic:
        return math.hypot(b[0] - a[0], b[1] - a[1])
    east = math.remainder(b[0] - a[0], 360) * math.cos(math.radians((a[1] + b[1]) / 2))
    return _METRES_A_DEGREE * math.hypot(east, b[1] - a[1])


def find_stretches(
    track_file: TrackFile, max_gap: float | None, warn: Callable[[str], None]
) -> tuple[list[Stretch], float]:
    """The stretches in order of their start, and the usual interval between a track's reports."""
    tracks: dict[str, list[Detection]] = defaultdict(list)
    for report in sorted(track_file.detections):
        tracks[report.track].append(report)
    placed = {track: [d for d in detections if d.placed] for track, detections in tracks.items()}
    intervals = {
        track: [b.t - a.t for a, b in pairwise(detections) if b.t > a.t]
        for track, detections in placed.items()
    }
    pooled = [interval for own in intervals.values() for interval in own]
    step, slow = quantile(pooled, 0.5, 1.0), quantile(pooled, 0.95, 1.0)
    cleaner = _Cleaner(track_file, list(placed.values()), step, warn)
    has_heights = track_file.has_heights
    stretches = []
    for track, detections in tracks.items():
        own = quantile(intervals[track], 0.9, 0.0) if len(intervals[track]) > 1 else 0.0
        patience = GAP * max(slow, own) if max_gap is None else max_gap
        cuts = [k for k in range(1, len(detections)) if detections[k].t - detections[k - 1].t > patience]
        for start, stop in pairwise([0, *cuts, len(detections)]):
            located = [report for report in detections[start:stop] if report.placed]
            vacant = cleaner.vacant_times(located)
            fixes = cleaner.fixes([report for report in located if report.t not in vacant])
            vacant |= _unbridged(detections[start:stop], [report.t for report in located], patience, step)
            points = [fix.box for fix in fixes if fix.box] or _points(
                fixes, track_file.geographic, has_heights
            )
            times = [report.t for report in detections[start:stop]]
            stretches.append(Stretch(track, times, patience, [fix.measured for fix in fixes], points, vacant))
    cleaner.finish()
    return sorted(stretches, key=lambda stretch: (stretch.times[0], stretch.track)), step


def _unbridged(detections: list[Detection], fixed: list[float], patience: float, step: float) -> set[float]:
    """The times of the rows without a position that lie too far from any to be given one."""
    times = set()
    for t in (detection.t for detection in detections if not detection.placed):
        k = bisect_right(fixed, t)
        near = fixed[max(k - 1, 0) : k + 1]
        if len(near) == 2:
            bridged = near[0] == t or near[1] - near[0] <= patience
        else:
            bridged = bool(near) and abs(near[0] - t) < step
        if not bridged:
            times.add(t)
    return times


class _Cleaner:
    """Picks the reports whose positions are news, and are believable."""

    def __init__(
        self, track_file: TrackFile, tracks: list[list[Detection]], step: float, warn: Callable[[str], None]
    ) -> None:
        self._name, self._geographic, self._step = track_file.name, track_file.geographic, step
        self._tell, self._warnings = warn, 0
        speeds = (
            self._speed(a, b) for track in tracks for a, b in pairwise(track) if b.measured > a.measured
        )
        self._usual_speed = quantile([speed for speed in speeds if speed], 0.75, math.inf)

    def finish(self) -> None:
        if self._warnings > _WARNINGS_SHOWN:
            self._tell(f"{self._name}: {self._warnings - _WARNINGS_SHOWN:,} more positions are not used")

    def _warn(self, text: str) -> None:
        self._warnings += 1
        if self._warnings <= _WARNINGS_SHOWN:
            self._tell(text)

    def fixes(self, detections: list[Detection]) -> list[Detection]:
        return self._without_stale(self._without_wild(self._distinct(detections)))

    def vacant_times(self, detections: list[Detection]) -> frozenset[float]:
        """Runs of (0, 0) or the like that the track jumps to or from. Nothing is interpolated toward them."""
        runs = [list(run) for _, run in groupby(detections, key=_is_placeholder)]
        vacant: set[float] = set()
        for before, after in pairwise(runs):
            run, (a, b) = before if _is_placeholder(before[0]) else after, (before[-1], after[0])
            if len(run) > 1 and self._distance(a, b) > NO_TARGET * self._usual_speed * (b.t - a.t):
                vacant.update(report.t for report in run)
        return frozenset(vacant - {report.t for report in detections if not _is_placeholder(report)})

    def _distance(self, a: Detection, b: Detection) -> float:
        return ground_distance((a.x, a.y), (b.x, b.y), self._geographic)

    def _speed(self, a: Detection, b: Detection) -> float:
        return self._distance(a, b) / (b.measured - a.measured)

    def _distinct(self, detections: list[Detection]) -> list[Detection]:
        kept: list[Detection] = []
        for report in sorted(detections, key=lambda report: report.measured):
            if not kept or report.measured > kept[-1].measured:
                kept.append(report)
            elif report.t == kept[-1].t and self._distance(kept[-1], report):
                self._warn(
                    f"{self._name}:{report.line}: track {report.track!r} is elsewhere at the same time "
                    f"on line {kept[-1].line}; that position is used"
                )
        return kept

    def _without_wild(self, fixes: list[Detection]) -> list[Detection]:
        kept = []
        for k, fix in enumerate(fixes):
            if len(fixes) > 2 and self._is_wild(fixes, k):
                self._warn(
                    f"{self._name}:{fix.line}: ({fix.x:g}, {fix.y:g}) is far off the path of track "
                    f"{fix.track!r}; the position is not used"
                )
            else:
                kept.append(fix)
        return kept or fixes

    def _is_wild(self, fixes: list[Detection], k: int) -> bool:
        start = min(max(k - 1, 0), len(fixes) - 3)
        fix, (a, b) = fixes[k], (fixes[j] for j in range(start, start + 3) if j != k)
        factor = WILD if 0 < k < len(fixes) - 1 else WILD_AT_AN_END
        wait = max(min(abs(fix.measured - a.measured), abs(fix.measured - b.measured)), self._step)
        away = min(self._distance(a, fix), self._distance(fix, b))
        return away > factor * self._usual_speed * wait and away > 10 * self._distance(a, b)

    def _without_stale(self, fixes: list[Detection]) -> list[Detection]:
        """A repeated position is stale if the track then catches up. After a real halt it does not."""
        runs = [list(run) for _, run in groupby(fixes, key=lambda fix: (fix.x, fix.y))]
        kept: list[Detection] = []
        for k, run in enumerate(runs):
            stale = False
            if len(run) > 1 and kept:
                before = self._speed(kept[-1], run[0])
                stale = self._geographic and before > SURELY_MOVING
                if not stale and k + 1 < len(runs):
                    jump, overall = self._speed(run[-1], runs[k + 1][0]), self._speed(run[0], runs[k + 1][0])
                    stale = jump > CATCH_UP * before and 0.7 < overall / max(before, 1e-300) < 1.4
            kept.extend(run[:1] if stale else run)
        return kept


def _is_placeholder(report: Detection) -> bool:
    return report.x == report.y and report.x in _PLACEHOLDERS and report.z in (None, 0, report.x)


def _points(fixes: list[Detection], geographic: bool, has_heights: bool) -> list[tuple[float, ...]]:
    measured = [fix.measured for fix in fixes if fix.z is not None] or [0.0]
    heights: list[tuple[float, ...]] = [(fix.z,) for fix in fixes if fix.z is not None] or [(0.0,)]
    points: list[tuple[float, ...]] = []
    for fix in fixes:
        x = fix.x + 360 * round((points[-1][0] - fix.x) / 360) if geographic and points else fix.x
        within = min(max(fix.measured, measured[0]), measured[-1])
        points.append((x, fix.y, *(_on_the_line(measured, heights, within) if has_heights else ())))
    return points


def _on_the_line(times: list[float], points: list[tuple[float, ...]], t: float) -> list[float]:
    k = max(bisect_right(times, t) - 1, 0)
    if times[k] == t or len(times) == 1:
        return list(points[k])
    k, other = (k, k + 1) if k + 1 < len(times) else (k, k - 1)
    # Two fixes close in time say little about the velocity, so going beyond them takes a longer base.
    direction = other - k
    while abs(times[other] - times[k]) < abs(t - times[k]) / 2 and 0 <= other + direction < len(times):
        other += direction
    share = (t - times[k]) / (times[other] - times[k])
    return [a + share * (b - a) for a, b in zip(points[k], points[other], strict=True)]
