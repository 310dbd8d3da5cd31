"""What a cosine is worth for one source's network, learned from the stream.

A cosine c is taken as the likeness atanh(c) (Fisher's transform), which spreads out the values near 1. Two
tracks in one frame are different objects, and a track is at most one of the enrolled. Those pairs give the
mean and spread of the likeness between different objects, and a match is scored in such spreads.
"""

import math
from typing import Any

from ...._compiled import leaf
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


@leaf
def likeness(cosine: float) -> float:
    return math.atanh(min(max(cosine, -CLOSEST), CLOSEST))


@leaf
def learn_different(source: Any, likenesses: Floats, new_track: bool, tracks: int) -> None:
    count, mean, variance = len(likenesses), 0.0, 0.0
    if not count:
        return
    for value in likenesses:
        mean += value / count
    for value in likenesses:
        variance += (value - mean) ** 2 / count
    weight = min(float(count), MOST_A_LOOK)
    source.pairs = min(source.pairs, REMEMBERED) + weight
    source.distinct = min(max(source.distinct + weight * new_track, weight * tracks), source.pairs)
    share, shift = weight / source.pairs, mean - source.mean
    source.variance += share * (variance + (1 - share) * shift**2 - source.variance)
    source.mean += share * shift


@leaf
def learn_same(source: Any, likeness: float) -> None:
    source.matches = min(source.matches, REMEMBERED) + 1
    source.same += (likeness - source.same) / source.matches


@leaf
def to_log_ratios(source: Any, likenesses: Floats) -> None:
    """Turn candidates' likenesses into the log likelihood ratio of being each, against being a stranger.

    A stranger is as likely as the best candidate until that one is more alike than strangers get to be among
    so many, and at least half way to the usual match.
    """
    prior = PRIOR_PAIRS * PRIOR_SPREAD**2
    spread = math.sqrt((prior + source.distinct * source.variance) / (PRIOR_PAIRS + source.distinct))
    mean = max(source.mean, 0.0)  # it falls below only by chance, or by leaving out each best match
    threshold = max(
        _exceeded_with(1 / (2 * len(likenesses) + 10)) + MARGIN, (source.same - mean) / spread / 2
    )
    stranger = threshold - UNDECIDED
    for value in likenesses:
        stranger = min(max((value - mean) / spread, stranger), threshold)
    for k in range(len(likenesses)):
        likenesses[k] = min(max(SLOPE * ((likenesses[k] - mean) / spread - stranger), -STRONGEST), STRONGEST)


@leaf
def _exceeded_with(chance: float) -> float:
    """The standard normal's upper quantile, by Newton's method on the logarithm of its tail."""
    z = math.sqrt(-2 * math.log(chance))
    for _ in range(4):
        tail = math.erfc(z / math.sqrt(2)) / 2
        z += math.log(tail / chance) * tail * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z
