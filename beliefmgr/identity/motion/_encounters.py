"""The odds that two tracks exchanged their objects since they were last judged.

For a noise variance c, the likelihood ratio of the exchanged pairing to the reported one is

    closeness = k(z_b - m_a) k(z_a - m_b) / (k(z_a - m_a) k(z_b - m_b)),    k(x) = exp(-|x|^2 / 2c),

with m the predicted and z the reported positions. Trackers smooth their output, so c is unknown: closeness is
taken at several multiples of the jitter, each with a rate learned from the sightings.

Along the pair's relative travel k is stretched, so that a pass is judged by how near the two came, wherever
the frames happened to fall.

An encounter is one chance to swap, however long it lasts: only closeness beyond its peak so far counts,
at one rate for slow meetings and another for quick passes. Lingering adds a small chance by the second.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..matrix import Floats, Ints
from ._arrays import nearest, squares

WIDTHS = np.array([3.0, 12.0, 48.0, 192.0])  # the values of c, in noise variances
NEIGHBOURS = 6
FARTHEST = 6.0  # times the widest c: beyond this squared distance, closeness is negligible
STEADY = 40.0  # squared noises: a relative motion well below this, in a step, is taken for jitter
STRETCH = 0.3  # of the squared relative travel, added to c along it
MANOEUVRE = 1e-3  # the floor of k for the reported pairing: objects do sometimes turn sharply
NEVER = 1e-6  # and for the exchanged one
PAIR = 1 << 32


class Pairs(NamedTuple):
    """Neighbouring tracks, as indices into a frame."""

    first: Ints
    second: Ints
    exposure: Floats  # for each pair, at each width: of a meeting, of a pass, of lingering
    lean: Floats  # how much likelier first -> second is than second -> first


class Glimpse(NamedTuple):
    """Tracks as they were and as they are, in units of the noise."""

    start: Floats
    travel: Floats  # predicted
    end: Floats
    variance: Floats  # a number for each track, or a matrix
    longest_travel: float  # that is plausible


@dataclass
class Encounters:
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # pairs of columns, ascending
    peaks: Floats = field(default_factory=lambda: np.empty((0, len(WIDTHS))))

    def judge(self, columns: Ints, glimpse: Glimpse, elapsed: float) -> Pairs:
        first, second, keys = _neighbours(columns, glimpse)
        misses, relative = _misses(first, second, glimpse)
        travelled = squares(relative)
        stretch = STRETCH * np.minimum(travelled, (2 * glimpse.longest_travel) ** 2)[:, None]
        along = np.einsum("kpi,pi->kp", misses, relative) ** 2 / (travelled + 1e-30)
        across = np.maximum(squares(misses) - along, 0.0)
        near = (across[:2] / WIDTHS[-1] + along[:2] / (WIDTHS[-1] + stretch.T)).min(axis=0) < FARTHEST
        first, second, keys, travelled, stretch = (x[near] for x in (first, second, keys, travelled, stretch))
        fit = np.exp(across[:, near, None] / (-2 * WIDTHS) - along[:, near, None] / (2 * (WIDTHS + stretch)))
        fit[:2] += NEVER
        fit[2:] += MANOEUVRE
        closeness = fit[0] * fit[1] / (fit[2] * fit[3])

        peaks = np.zeros_like(closeness)
        if len(self.keys):
            at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            peaks = self.peaks[at] * (self.keys[at] == keys)[:, None]
        # The peak fades as the two draw apart, so that their next meeting is a new encounter.
        faded = np.minimum(peaks, 3 * np.sqrt(np.sqrt(closeness)))
        capped = np.minimum(closeness, 1.0)
        self.keys, self.peaks = keys, np.maximum(faded, capped)
        fresh, passing = np.maximum(closeness - peaks, 0.0), (travelled / (travelled + STEADY))[:, None]
        exposure = np.hstack([fresh * (1 - passing), fresh * passing, capped * (1 - passing) * elapsed])
        return Pairs(first, second, exposure, fit[0, :, 1] / fit[1, :, 1])

    def forget(self, columns: Ints) -> None:
        """These columns now belong to new tracks."""
        kept = ~(np.isin(self.keys // PAIR, columns) | np.isin(self.keys % PAIR, columns))
        self.keys, self.peaks = self.keys[kept], self.peaks[kept]


def _neighbours(columns: Ints, glimpse: Glimpse) -> tuple[Ints, Ints, Ints]:
    """Each pair in which one track is now near where the other was expected, and its key."""
    count, variance = len(columns), glimpse.variance
    widest = variance.max() * (1 if variance.ndim == 1 else variance.shape[1])
    near, other = nearest(
        glimpse.start + glimpse.travel,
        glimpse.end,
        NEIGHBOURS + 1,
        np.sqrt(FARTHEST * WIDTHS[-1] * widest) + glimpse.longest_travel,
    )
    a, b = columns[near[near != other]], columns[other[near != other]]
    keys = np.sort(np.minimum(a, b) * PAIR + np.maximum(a, b))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    index = np.empty(columns.max() + 1, np.int64)
    index[columns] = np.arange(count)
    return index[keys // PAIR], index[keys % PAIR], keys


def _misses(first: Ints, second: Ints, glimpse: Glimpse) -> tuple[Floats, Floats]:
    """Whitened z - m for first -> second, second -> first and each to itself; and the relative travel."""
    start, travel, end, variance, _ = glimpse
    miss = end - start - travel
    vectors = np.array([end[second] - end[first], travel[second] - travel[first], miss[first], miss[second]])
    shared = (variance[first] + variance[second]) / 2
    if variance.ndim == 1:
        vectors /= np.sqrt(shared)[:, None]
    else:
        vectors = np.linalg.solve(np.linalg.cholesky(shared), vectors.transpose(1, 2, 0)).transpose(2, 0, 1)
    apart, relative, miss_first, miss_second = vectors
    doubted = relative / (2 + 2 * (squares(relative) / STEADY) ** 2)[:, None]
    miss_first, miss_second = miss_first - doubted, miss_second + doubted
    return np.array([miss_first + apart, miss_second - apart, miss_first, miss_second]), relative
