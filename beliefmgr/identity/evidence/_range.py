"""How far from its stated place a source's reads find their object, learned by online EM.

The distance, in radii, follows a mixture of fixed shapes. The last is a read that is wrong altogether.
"""

from copy import copy
from typing import Self

import numpy as np
from msgspec import Struct, field

from ..matrix import Floats

# Each Gaussian's squared radius over twice its variance: ln 10 puts nine reads in ten within the radius.
SHARP, NOMINAL, WIDE = 4 * np.log(10), np.log(10), np.log(10) / 4
DISC_EDGE = 8  # the power of the squared distance with which a reader's range ends
WITHIN = np.array([1 - np.exp(-SHARP), 0.9, 0.92, 1 - np.exp(-WIDE), 0.0])  # of each shape, inside the radius
PRIOR = np.array([0.5, 4.0, 4.0, 0.5, 0.3])  # reads that each shape starts with
REMEMBERED = 500.0  # reads
MOST_TAGS = 4096  # identities whose last place is kept


def densities(squared: Floats) -> Floats:
    """For each shape but the last, at these squared distances; an even spread over the disc would have 1."""
    gaussians = np.array([[SHARP], [NOMINAL], [WIDE]])
    sharp, nominal, wide = gaussians * np.exp(-gaussians * squared)
    return np.array([sharp, nominal, 1 / (1 + (np.minimum(squared, 1e3) / 1.0) ** DISC_EDGE), wide])


class Range(Struct):
    reads: int = 0
    counts: list[float] = field(default_factory=lambda: [0.0] * len(PRIOR))
    last: dict[str, tuple[float, tuple[float, ...]]] = field(default_factory=dict)  # identity -> t, place

    def copy(self) -> Self:
        return type(self)(self.reads, copy(self.counts), copy(self.last))

    @property
    def judged(self) -> float:
        return sum(self.counts)

    @property
    def wrong(self) -> float:
        return self.counts[-1]

    def weights(self) -> Floats:
        counts = PRIOR + self.counts
        return counts / counts.sum()

    def within_radius(self) -> float:
        return float(self.weights() @ WITHIN)

    def learn(self, shares: Floats) -> None:
        """`shares` are the chances that a read had each shape."""
        kept = min(1.0, REMEMBERED / (1 + self.judged))
        self.counts = (kept * np.array(self.counts) + shares).tolist()

    def remember(self, identity: str, t: float, at: tuple[float, ...]) -> None:
        self.last.pop(identity, None)
        self.last[identity] = t, at
        if len(self.last) > MOST_TAGS:
            del self.last[next(iter(self.last))]
