"""The curved search of Ben-Tal, Melman and Zowe on the entropy dual (Fang and Tsao, section 3)."""

from typing import NamedTuple

import numpy as np

from ...scaling import NotConverged
from ..shared import Floats
from ._entropy_dual import Equations, cells_at

_MOST_ITERATIONS = 200  # for one value of mu
_MOST_TRIALS = 60
_DIRECT_SPREAD = 300.0  # costs over mu that differ by more are approached through larger values of mu
_COOLING = 4.0
_STAGE_TOL = 0.03
_FLAT = 0.1  # a search ends where the slope is this share of the first
_BEND = 0.1
_DAMPING = 1e-3
_TINY = 1e-300


class Point(NamedTuple):
    multipliers: Floats
    level: Floats
    cells: Floats
    lack: Floats  # target - Ax, the dual's gradient
    magnitudes: Floats
    residual: float


def maximise_dual(
    equations: Equations, cost: Floats, crowding: Floats | None, tol: float
) -> tuple[Point, int]:
    """`cost` and `crowding` are over mu. Returns the last point, within `tol` or not, and the iterations."""
    with np.errstate(all="ignore"):  # a trial that overflows is simply too far
        # Levels are counted from that of an even table, which a change of mu then leaves where it is.
        even = np.log(equations.even)
        base, first = -1 - cost - even, equations.start(-1 - cost)
        heights = (base + equations.spread(first))[np.isfinite(cost)]
        crowded = 0.0 if crowding is None else crowding.mean() * equations.even
        # Prohibitive costs on a few cells call for no detour, unless those cells turn out to be needed.
        usual = max(np.median(np.abs(heights)), heights.max(), crowded)
        widest = max(np.abs(heights).max(), crowded * cost.size)
        iterations = 0
        for warmth in (1.0 if usual <= _DIRECT_SPREAD else usual / 30, max(widest, _COOLING)):
            multipliers = first
            while True:
                search = _Search(equations, None if crowding is None else crowding / warmth)
                level = even + (base + equations.spread(multipliers)) / warmth
                point = search.begin(multipliers / warmth, level)
                point, taken = search.run(point, tol if warmth == 1 else _STAGE_TOL)
                iterations += taken
                if warmth == 1 or not point.residual <= _STAGE_TOL:
                    break
                warmth, multipliers = max(warmth / _COOLING, 1.0), point.multipliers * warmth
            if warmth == 1 and point.residual <= tol:
                break
        if warmth > 1:
            raise NotConverged(
                f"the search stalled at {warmth:.3g} times mu; the costs span too wide a range"
            )
        return point, iterations


class _Search:
    def __init__(self, equations: Equations, crowding: Floats | None) -> None:
        self._equations, self._crowding = equations, crowding
        self._caution = _DAMPING

    def begin(self, multipliers: Floats, level: Floats) -> Point:
        given = self._at(multipliers, level)
        logs = level if self._crowding is None else np.where(level > 0, np.log(given.cells), level)
        shift = self._equations.start(np.minimum(logs, level))
        rescaled = self._at(multipliers + shift, level + self._equations.spread(shift))
        better = np.abs(rescaled.lack).sum() < np.nan_to_num(np.abs(given.lack).sum(), nan=np.inf)
        return rescaled if better else given

    def run(self, point: Point, tol: float) -> tuple[Point, int]:
        for iteration in range(_MOST_ITERATIONS):
            if point.residual <= tol or not np.isfinite(point.residual):
                return point, iteration
            following = self._along(point, *self._curve(point))
            if following is point:
                return point, iteration + 1
            point = following
        return point, _MOST_ITERATIONS

    def _at(self, multipliers: Floats, level: Floats) -> Point:
        cells, target = cells_at(level, self._crowding), self._equations.target
        sums = self._equations.sums(cells)
        lack, magnitudes = target - sums, self._equations.magnitudes(cells, sums)
        residual = (np.abs(lack) / np.maximum(np.maximum(np.abs(target), magnitudes), _TINY)).max()
        return Point(multipliers, level, cells, lack, magnitudes, float(residual))

    def _curve(self, point: Point) -> tuple[Floats, Floats]:
        """d and z of the curve t d + t^2 z / 2: Newton's step, and a steepest ascent of second order."""
        cells, lack = point.cells, point.lack
        weights = cells if self._crowding is None else cells / (1 + self._crowding * cells)
        diagonal = self._equations.diagonal(weights)
        # A sum whose cells have all but vanished has no curvature, so its lack stands in.
        stiffness = np.where(point.magnitudes > 1e-200, diagonal / point.magnitudes, 1.0)
        metric = diagonal + stiffness * np.abs(lack) + _TINY
        damping = max(self._caution * point.residual, 1e-14) * metric
        return self._equations.solve(weights, damping, lack), min(
            100 * self._caution, _BEND
        ) * point.residual * lack / metric

    def _along(self, point: Point, newton: Floats, bend: Floats) -> Point:
        """Near the top of the dual along the curve. Slopes are compared, as values drown in rounding."""
        first_slope = float(point.lack @ newton)
        low, low_slope, high, high_slope = 0.0, first_slope, np.inf, -np.inf
        best, t = point, 1.0
        for trials in range(_MOST_TRIALS):
            move = t * newton + t * t / 2 * bend
            trial = self._at(point.multipliers + move, point.level + self._equations.spread(move))
            slope = float(trial.lack @ (newton + t * bend))
            if abs(slope) <= _FLAT * first_slope:
                return trial
            if point.residual < 1e-3 and trial.residual < point.residual / 2:
                return trial  # rounding in the large sums may hide the slope of the small ones
            if 0 < slope < np.inf:
                best, low, low_slope = trial, t, slope
            else:
                high, high_slope = t, slope
                if t < 0.1:
                    self._caution = min(4 * self._caution, 1.0)
            if high == np.inf:
                t, self._caution = 2 * t, self._caution / 4
                if trials == 10:
                    break
            elif -high_slope < 10 * low_slope:
                t = low + (high - low) * min(low_slope / (low_slope - high_slope), 0.9)
            else:
                t = (low + high) / 2 if low else high / 4
        return best
