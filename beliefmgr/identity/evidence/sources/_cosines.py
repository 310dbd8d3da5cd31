"""What a cosine is worth for one source's network, learned from the stream.

A cosine c is taken as the likeness atanh(c) (Fisher's transform), which spreads out the values near 1. Two
tracks in one frame are different objects, and a track is at most one of the enrolled. Those pairs give the
mean and spread of the likeness between different objects, and a match is scored in such spreads.
"""

import math
from statistics import NormalDist

import numpy as np
from msgspec import Struct

from ...matrix import Floats

# Set on real DeepSORT vectors, with everybody and with half the people enrolled (docs/accuracy.md).
SLOPE = 1.5  # the log likelihood ratio for each spread
MARGIN = 1.2  # spreads above a stranger's likely best match. Higher names fewer strangers, and fewer others
UNDECIDED = 2.1  # spreads below that, in which the best match counts neither for nor against
STRONGEST = 12.0  # log likelihood ratio
PRIOR_PAIRS, PRIOR_SPREAD = 3.0, 0.25  # about those vectors' own spread, until a few pairs are seen
CLOSEST = 0.995  # cosine; beyond it, differences are rounding
REMEMBERED = 2000.0  # pairs
MOST_A_LOOK = 4.0  # the pairs of one look count as this many at most


def likeness(cosines: Floats) -> Floats:
    return np.arctanh(np.minimum(np.maximum(cosines, -CLOSEST), CLOSEST))


class Cosines(Struct):
    reads: int = 0
    pairs: float = 0.0
    distinct: float = 0.0  # of those, about how many were between objects not compared before
    mean: float = 0.0
    variance: float = 0.0
    matches: float = 0.0
    same: float = (
        0.0  # the mean likeness of a track to the enrolled pictures of the identity that it surely has
    )

    def learn_different(self, likenesses: Floats, new_track: bool, tracks: int) -> None:
        if count := len(likenesses):
            weight, mean = min(count, MOST_A_LOOK), float(likenesses.sum()) / count
            self.pairs = min(self.pairs, REMEMBERED) + weight
            self.distinct = min(max(self.distinct + weight * new_track, weight * tracks), self.pairs)
            share, shift = weight / self.pairs, mean - self.mean
            variance = float(np.square(likenesses - mean).sum()) / count
            self.variance += share * (variance + (1 - share) * shift**2 - self.variance)
            self.mean += share * shift

    def learn_same(self, likeness: float) -> None:
        self.matches = min(self.matches, REMEMBERED) + 1
        self.same += (likeness - self.same) / self.matches

    def log_ratios(self, likenesses: Floats) -> Floats:
        """Of being each of these candidates, against being a stranger.

        A stranger is as likely as the best candidate until that one is more alike than strangers get to be
        among so many, and at least half way to the usual match.
        """
        prior = PRIOR_PAIRS * PRIOR_SPREAD**2
        spread = math.sqrt((prior + self.distinct * self.variance) / (PRIOR_PAIRS + self.distinct))
        rare = NormalDist().inv_cdf(1 - 1 / (2 * len(likenesses) + 10)) + MARGIN
        mean = max(self.mean, 0.0)  # it falls below only by chance, or by leaving out each best match
        scores = (likenesses - mean) / spread
        threshold = max(rare, (self.same - mean) / spread / 2)
        stranger = min(max(scores.max(), threshold - UNDECIDED), threshold)
        return np.minimum(np.maximum(SLOPE * (scores - stranger), -STRONGEST), STRONGEST)
