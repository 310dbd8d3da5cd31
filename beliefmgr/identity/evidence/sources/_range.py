"""How far from its stated place a source's reads find their object, learned by online EM.

The distance, in radii, follows a mixture of fixed shapes: a sharp, a nominal and a wide Gaussian, as from a
position fix; an even disc, as from a reader with a range; and a read that is wrong altogether.
"""

from copy import copy
from typing import Self

import numpy as np
from msgspec import Struct, field

from ...matrix import Floats

# Each Gaussian's squared radius over twice its variance: ln 10 puts nine reads in ten within the radius.
SHARP, NOMINAL, WIDE = 4 * np.log(10), np.log(10), np.log(10) / 4
GAUSSIANS = np.array([[SHARP], [NOMINAL], [WIDE]])
DISC_EDGE = 8  # the power of the squared distance with which a reader's range ends; 92% is then inside it
PRIOR = np.array([0.5, 4.0, 4.0, 0.5, 0.3])  # reads that each shape starts with
_, AS_STATED, _, _, WRONG = np.eye(len(PRIOR))
SHAPES = len(PRIOR)
REMEMBERED = 200.0  # reads
MOST_TAGS = 4096  # identities whose last place is kept


def densities(distances: Floats) -> Floats:
    """For each shape but the last, at these distances; an even spread over the disc would have 1."""
    squared = np.square(distances)
    sharp, nominal, wide = GAUSSIANS * np.exp(-GAUSSIANS * squared)
    return np.array([sharp, nominal, 1 / (1 + squared**DISC_EDGE), wide])


class Range(Struct):
    reads: int = 0
    counts: list[float] = field(default_factory=lambda: [0.0] * len(PRIOR))
    inside: float = 0.0  # of those reads, how many had their object within the radius
    last: dict[str, tuple[float, tuple[float, ...]]] = field(default_factory=dict)  # identity -> t, place

    def copy(self) -> Self:
        return type(self)(self.reads, copy(self.counts), self.inside, copy(self.last))

    @property
    def judged(self) -> float:
        return sum(self.counts)

    @property
    def wrong(self) -> float:
        return self.counts[-1]

    def weights(self, confidence: float, learned: bool) -> Floats:
        """Of each shape, for a read whose name is right with this confidence."""
        counts = PRIOR + self.counts if learned else AS_STATED
        return counts * (confidence / counts.sum()) + (1 - confidence) * WRONG

    def misread(self) -> None:
        self.reads += 1
        self.learn(WRONG, 0.0)

    def learn(self, shares: Floats, inside: float) -> None:
        """`shares` are the chances that a read had each shape, and `inside` that it was right."""
        kept = min(1.0, REMEMBERED / (1 + self.judged))
        self.counts = (kept * np.array(self.counts) + shares).tolist()
        self.inside = kept * self.inside + inside

    def remember(self, identity: str, t: float, at: tuple[float, ...]) -> None:
        self.reads += 1
        self.last.pop(identity, None)
        self.last[identity] = t, at
        if len(self.last) > MOST_TAGS:
            del self.last[next(iter(self.last))]
