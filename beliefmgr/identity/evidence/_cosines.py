"""What a cosine is worth for one source's network, learned from the stream.

Two tracks in one frame are different objects, and a track is at most one of the enrolled. Those pairs give the
mean and spread of the cosine between different objects. A match is then scored in spreads above a threshold
that the best of a gallery of strangers seldom passes, or half way up to the usual match if that is higher.
"""

import math
from statistics import NormalDist

from msgspec import Struct

from ..matrix import Floats

SLOPE = 2.5  # the log likelihood ratio for each spread
PRIOR_PAIRS = 3.0
PRIOR_SPREAD = 0.25  # of the way from the mean up to 1
REMEMBERED = 2000.0  # looks
MOST_A_LOOK = 4.0  # the pairs of one look count as this many at most


class Cosines(Struct):
    reads: int = 0
    pairs: float = 0.0
    mean: float = 0.0
    variance: float = 0.0
    matches: float = 0.0
    same: float = 0.0  # the mean cosine of a track with the enrolled pictures of the identity it surely has

    def learn_different(self, cosines: Floats) -> None:
        if len(cosines):
            weight = min(len(cosines), MOST_A_LOOK)
            self.pairs = min(self.pairs, REMEMBERED) + weight
            share, shift = weight / self.pairs, float(cosines.mean()) - self.mean
            self.variance += share * (float(cosines.var()) + (1 - share) * shift**2 - self.variance)
            self.mean += share * shift

    def learn_same(self, cosine: float) -> None:
        self.matches = min(self.matches, REMEMBERED) + 1
        self.same += (cosine - self.same) / self.matches

    @property
    def spread(self) -> float:
        prior = PRIOR_PAIRS * (PRIOR_SPREAD * (1 - self.mean)) ** 2
        return max(math.sqrt((prior + self.pairs * self.variance) / (PRIOR_PAIRS + self.pairs)), 1e-6)

    def log_ratios(self, cosines: Floats, enrolled: int) -> Floats:
        """Of being each identity, against being a stranger."""
        spread = self.spread
        rare = NormalDist().inv_cdf(1 - 1 / (2 * enrolled + 10))
        threshold = max(min(rare, 0.8 * (1 - self.mean) / spread), (self.same - self.mean) / spread / 2)
        return SLOPE * ((cosines - self.mean) / spread - threshold)
