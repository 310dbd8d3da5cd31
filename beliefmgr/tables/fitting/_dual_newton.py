"""The KL projection under any linear sums, by damped Newton steps on the logarithms of the growth factors."""

import numpy as np

from ..shared import Floats, Mask
from ._support import Support

MOST_STEPS = 400
_PATTERN_STEPS = 60
_FAR = 0.3  # above this residual, sweeps and longer steps help
_ROUNDING = 1e-15
_MOST_GROWTH = 50.0  # of a cell's logarithm in one step


class Ascent:
    """`values` is always exp(log_seed + A' multipliers), so it is the projection once it has the sums."""

    def __init__(self, support: Support, log_seed: Floats) -> None:
        self.support = support
        self.multipliers = np.zeros(len(support.target))
        self.logs = log_seed.copy()
        self.steps = self.sweeps = 0
        self._caution, self._least_damping = 0.01, _ROUNDING
        self._log_ceiling = np.log(support.ceiling)
        self._margins = []
        matrix = support.matrix
        for family in np.unique(support.family[support.family >= 0]):
            rows = np.flatnonzero(support.family == family)
            starts = matrix.indptr[rows[0] : rows[-1] + 2]
            cells = matrix.indices[starts[0] : starts[-1]].astype(np.intp)
            self._margins.append((rows, cells, starts[:-1] - starts[0], np.diff(starts)))
        self._sweep()

    def solve(self, aim: float) -> None:
        """Step until the residual is `aim`, or has stopped falling at the level of rounding."""
        best, idle = np.inf, 0
        while self.residual > aim and self.steps < MOST_STEPS and idle < 20:
            if not self.advance(*self.direction()):
                return
            idle = idle + 1 if 0.9 * best < self.residual < max(1e-11, 10 * aim) else 0
            best = min(best, self.residual)

    def direction(self) -> tuple[Floats, Floats]:
        """The step of the multipliers, and of the cells' logarithms."""
        # Damping in step with the residual tames sums that hang on tiny cells, and vanishes at the end.
        damping = (self._caution * self.residual + self._least_damping) * self._sizes
        step = self.support.normal.factor(self.values, damping)(self._lack)
        return step, self.support.normal.transposed @ step

    def advance(self, step: Floats, change: Floats) -> bool:
        """Move as far along a direction as pays. False if no length does."""
        slope = self._lack @ step

        def gain(length: float) -> float:
            moved = length * change
            return length * slope - (self.values * (np.expm1(moved) - moved)).sum()

        rising = change > 0
        headroom = np.clip(self._log_ceiling[rising] - self.logs[rising], 0.0, _MOST_GROWTH) + 2.0
        longest = (headroom / change[rising]).min(initial=1024.0)
        length = min(1.0, longest)
        while not (gained := gain(length)) >= 0.1 * length * slope:
            length /= 2
            if length < 1e-12:
                return False
        self._caution = max(self._caution / 4, 1e-6) if length == 1 else min(self._caution * 4, 1.0)
        while self.residual > _FAR and 2 <= 2 * length <= longest and (more := gain(2 * length)) > gained:
            length, gained = 2 * length, more
        self.multipliers += length * step
        self.logs += length * change
        self.steps += 1
        before = self.residual
        self._measure()
        # Rounding in large sums stirs the cells of tiny ones. One firmly damped step lets those settle.
        stalled = before / 2 < self.residual < 1e-3 and self._least_damping == _ROUNDING
        self._least_damping = 1e-6 if stalled else _ROUNDING
        if self.residual > _FAR:
            self._sweep()
        return bool(np.isfinite(self.residual))

    def _sweep(self) -> None:
        """Meet each margin in turn. Newton's method would bring a sum down by only a factor e a step."""
        for rows, cells, starts, lengths in self._margins:
            logs = self.logs[cells]
            peak = np.maximum.reduceat(logs, starts)
            totals = np.add.reduceat(np.exp(logs - np.repeat(peak, lengths)), starts)
            step = np.log(self.support.target[rows] / totals) - peak
            self.multipliers[rows] += step
            self.logs[cells] = logs + np.repeat(step, lengths)
        self.sweeps += bool(self._margins)
        self._measure()

    def _measure(self) -> None:
        self.values = np.exp(self.logs)
        self._lack, self._sizes = self.support.errors(self.values)
        self.residual = float(np.abs(self._lack / self._sizes).max(initial=0.0))


def cut_forced_zeros(support: Support, aim: float) -> tuple[Support, bool]:
    """The support without cells that are proved zero, and whether a table on it was seen to have the sums.

    Existence depends only on where the seed is positive, so a flat seed is fitted. If the sums leave no room
    for some cells, Newton's direction soon lowers those and leaves the rest alone: it is nearly a proof.
    """
    while len(support.target):
        level = np.abs(support.target).sum() / support.matrix.nnz or 1.0
        ascent = Ascent(support, np.full(len(support.cells), np.log(level)))
        forced = None
        while forced is None:
            if ascent.residual <= aim:
                return support, True
            step, change = ascent.direction()
            forced = _proved_zero(support, step, change)
            if forced is None and (ascent.steps == _PATTERN_STEPS or not ascent.advance(step, change)):
                return support, False
        support = support.without(forced)
    return support, True


def _proved_zero(support: Support, step: Floats, change: Floats) -> Mask | None:
    reach = max(-change.min(), np.abs(step).max())
    if not (reach > 0.3 and change.max() < 0.05 * reach):
        return None
    # The largest rise shows how far the step is from a proof, so a smaller fall means nothing yet.
    return support.forced_by(step, change < -np.clip(100 * change.max(), 1e-6 * reach, 0.05 * reach))
