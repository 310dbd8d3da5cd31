"""Where each track is heading, and how noisy the tracker is.

Each track has a fading-memory line fit (an alpha-beta filter). Its memory is in seconds, so that a higher
frame rate gives a better fit to the same motion. Everything else is learned, so no length is built in.
"""

from dataclasses import dataclass

import numpy as np

from ..matrix import Floats, Ints
from ._arrays import grown, squares

MEMORY = 0.4  # seconds
LEAST_KEPT = 0.3  # of the fit, from one frame to the next, however slow the frames
NOISE_TIME = 0.02  # seconds: a path is taken to be no sharper than what is travelled in this time
FLATTEST = 0.02  # the least ratio of vertical to horizontal noise
OUTLIER = 12.0  # a squared error counts for at most this many typical ones
JUMP = 100.0  # a squared change of error past this many variances is looked at without delay
WILD = 2500.0  # and an error past this many starts the fit afresh
SAMPLES = 2000.0  # that the running means remember
FEW_SAMPLES = 8.0  # after these, a lone track cannot vouch for its own outlier
OWN_NOISE_WEIGHT = 0.1  # of each frame in a track's own noise level

# The fields of a track's row. The anchor is the fit as it stood when encounters were last judged.
PLACE, VELOCITY, ANCHOR, ANCHOR_VELOCITY, ERROR = range(5)


@dataclass
class Motion:
    """Indexed by the belief matrix's columns."""

    paths: Floats  # column, field, axis
    frames: Ints  # how many frames the fit has seen; 0 for a column with no path
    seen_at: Floats
    born_at: Floats
    own_noise: Floats  # the track's noise variance over the scene's
    means: Floats  # horizontal and vertical noise variance, and squared speed
    samples: float = 0.0

    @classmethod
    def empty(cls, axes: int) -> "Motion":
        nothing = np.empty(0)
        return cls(np.empty((0, 5, axes)), np.empty(0, np.int64), nothing, nothing, nothing, np.zeros(3))

    def make_room(self, columns: int) -> None:
        tables = self.paths, self.frames, self.seen_at, self.born_at, self.own_noise
        self.paths, self.frames, self.seen_at, self.born_at, self.own_noise = (
            grown(t, columns) for t in tables
        )

    @property
    def speed(self) -> float:
        return float(np.sqrt(self.means[2]))

    def noise(self, points: Floats) -> Floats:
        """The standard deviation of a position on each axis."""
        # Even perfect, motionless tracks need a scale.
        level = max(np.sqrt(self.means[0]), NOISE_TIME * self.speed) or 1e-9 * np.median(
            abs(points).max(axis=1)
        )
        noise = np.full(points.shape[1], max(level, 1e-30))
        noise[-1] = max(np.sqrt(self.means[1]), FLATTEST * noise[0])
        return noise

    def begin(self, columns: Ints, points: Floats, t: float) -> None:
        self._restart(columns, points)
        self.own_noise[columns] = 1.0
        self.seen_at[columns] = self.born_at[columns] = t

    def _restart(self, columns: Ints, points: Floats) -> None:
        self.paths[columns] = 0.0
        self.paths[columns, PLACE] = self.paths[columns, ANCHOR] = points
        self.frames[columns] = 1

    def errors(self, columns: Ints, points: Floats, step: float) -> Floats:
        return points - self.paths[columns, PLACE] - self.paths[columns, VELOCITY] * step

    def any_jumped(self, columns: Ints, points: Floats, step: float, noise: Floats) -> bool:
        change = (self.errors(columns, points, step) - self.paths[columns, ERROR]) / noise
        jumped = squares(change) > JUMP * _inflation(step) * self.own_noise[columns]
        return bool((jumped & (self.frames[columns] > 2)).any())

    def exchange(self, sources: Ints, targets: Ints, since_anchor: float) -> None:
        """The objects of `sources` are now on `targets`, so their fits go with them."""
        paths = self.paths[sources]
        paths[:, PLACE] = paths[:, ANCHOR] + paths[:, ANCHOR_VELOCITY] * since_anchor
        paths[:, VELOCITY] = paths[:, ANCHOR_VELOCITY]
        self.paths[targets], self.frames[targets] = paths, self.frames[sources]

    def advance(
        self, columns: Ints, points: Floats, t: float, step: float, noise: Floats, learn_own_noise: bool
    ) -> None:
        errors, frames = self.errors(columns, points, step), self.frames[columns] + 1
        kept = _kept(step)
        # A young fit is a plain least-squares line, until that would remember more than the fading one.
        gain = np.maximum(1 - kept**2, 2 * (2 * frames - 1) / (frames * (frames + 1)))
        velocity_gain = np.maximum((1 - kept) ** 2, 6 / (frames * (frames + 1)))
        self.paths[columns, PLACE] = points - errors * (1 - gain)[:, None]
        self.paths[columns, VELOCITY] += errors * (velocity_gain / step)[:, None]
        self.paths[columns, ERROR] = errors
        self.frames[columns], self.seen_at[columns] = frames, t
        settled = frames > 2
        if settled.any():
            young = (4 * frames[settled] - 2) / ((frames[settled] - 1) * (frames[settled] - 2))
            whitened = errors[settled] / np.sqrt(np.maximum(_inflation(step), 1 + young))[:, None]
            wild = squares(whitened / noise) > WILD * self.own_noise[columns[settled]]
            if wild.any() and self.samples:
                self._restart(columns[settled][wild], points[settled][wild])
            self._learn(columns[settled], whitened, learn_own_noise)

    def drop_anchors(self, columns: Ints) -> None:
        self.paths[columns, ANCHOR : ANCHOR_VELOCITY + 1] = self.paths[columns, PLACE : VELOCITY + 1]

    def _learn(self, columns: Ints, errors: Floats, learn_own_noise: bool) -> None:
        level = squares(errors[:, :-1]) / 2
        speeds = squares(self.paths[columns, VELOCITY, :-1])
        fresh = np.array([level, errors[:, -1] ** 2, speeds])
        middle, typical = (len(level) - 1) // 2, self.means
        if len(level) > 1 or self.samples < FEW_SAMPLES or not typical[0]:
            typical = np.maximum(typical, np.partition(fresh, middle, axis=1)[:, middle])
        self.samples = min(self.samples, SAMPLES + 4 * len(level)) + len(level)
        clipped = np.minimum(fresh, OUTLIER * typical[:, None])
        self.means += (clipped.mean(axis=1) - self.means) * len(level) / self.samples
        if self.means[0] > 0 and learn_own_noise:
            own = self.own_noise[columns]
            ratio = np.minimum(level / max(self.means[0], NOISE_TIME**2 * self.means[2]), OUTLIER * own)
            self.own_noise[columns] = np.clip(own + OWN_NOISE_WEIGHT * (ratio - own), 1.0, 1e4)


def _kept(step: float) -> float:
    return max(float(np.exp(-step / MEMORY)), LEAST_KEPT)


def _inflation(step: float) -> float:
    """The variance of the fit's prediction error over that of white noise in the positions."""
    kept = _kept(step)
    return 1 + (1 - kept) * (5 + 4 * kept + kept**2) / (1 + kept) ** 3
