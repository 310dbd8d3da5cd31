"""What a cosine is worth for one source's network, learned from the stream.

A cosine c is taken as the likeness atanh(c) (Fisher's transform), which spreads out the values near 1. Two
tracks in one frame are different objects, and a track is at most one of the enrolled. Those pairs give the
mean and spread of the likeness between different objects, and a match is scored in such spreads. The two
kinds of pair are kept apart, since pictures are often taken in other conditions than the video.
"""

import math
from typing import Any

from ...._compiled import leaf
from ...matrix import Floats
from ._record import DISTINCT, MEAN, PAIRS, VARIANCE, WITHIN, WITHIN_PAIRS

# Set on real DeepSORT vectors, with everybody and with half the people enrolled.
SLOPE = 1.5  # the log likelihood ratio for each spread
MARGIN = 1.2  # spreads above a stranger's likely best match. Higher names fewer strangers, and fewer others
UNDECIDED = 2.1  # spreads below that, in which the best match counts neither for nor against
POOREST = 3.5  # spreads below the usual match, past which the undecided range never reaches
STRONGEST = 12.0  # log likelihood ratio
PRIOR_PAIRS, PRIOR_SPREAD = 3.0, 0.25  # about those vectors' own spread, until a few pairs are seen
CLOSEST = 0.995  # cosine; beyond it, differences are rounding
REMEMBERED = 2000.0  # pairs
MOST_A_LOOK = 4.0  # the pairs of one look count as this many at most


@leaf
def likeness(cosine: float) -> float:
    return math.atanh(min(max(cosine, -CLOSEST), CLOSEST))


@leaf
def learn_different(pairs: Floats, likenesses: Floats, new_track: bool, tracks: int) -> None:
    """`pairs` is a source's record of one kind of pair."""
    count, mean, variance = len(likenesses), 0.0, 0.0
    if not count:
        return
    for value in likenesses:
        mean += value / count
    for value in likenesses:
        variance += (value - mean) ** 2 / count
    weight = min(float(count), MOST_A_LOOK)
    pairs[PAIRS] = min(pairs[PAIRS], REMEMBERED) + weight
    pairs[DISTINCT] = min(max(pairs[DISTINCT] + weight * new_track, weight * tracks), pairs[PAIRS])
    share, shift = weight / pairs[PAIRS], mean - pairs[MEAN]
    pairs[VARIANCE] += share * (variance + (1 - share) * shift**2 - pairs[VARIANCE])
    pairs[MEAN] += share * shift
    if count > 1:
        pairs[WITHIN_PAIRS] = min(pairs[WITHIN_PAIRS], REMEMBERED) + weight - 1
        pairs[WITHIN] += (weight - 1) / pairs[WITHIN_PAIRS] * (variance * count / (count - 1) - pairs[WITHIN])


@leaf
def learn_same(source: Any, likeness: float) -> None:
    source.matches = min(source.matches, REMEMBERED) + 1
    source.same += (likeness - source.same) / source.matches


@leaf
def usual(pairs: Floats) -> tuple[float, float]:
    """The mean and spread. The mean falls below 0 only by chance, or by leaving out each best match."""
    squares = PRIOR_PAIRS * PRIOR_SPREAD**2 + pairs[DISTINCT] * pairs[VARIANCE]
    return max(pairs[MEAN], 0.0), math.sqrt(squares / (PRIOR_PAIRS + pairs[DISTINCT]))


@leaf
def shared_by_all(pairs: Floats, different: Floats) -> tuple[float, float]:
    """How much more like everybody this look is than usual, and the spread that is left after that.

    A blurred or half-hidden object is less like every picture. Its `different` likenesses measure that, and
    are trusted as far as looks have differed from each other more than within themselves.
    """
    spread, count, excess = usual(pairs)[1], len(different), 0.0
    if count < 2:
        return 0.0, spread
    for value in different:
        excess += (value - pairs[MEAN]) / count
    seen = min(pairs[WITHIN_PAIRS], pairs[DISTINCT])
    measured = pairs[WITHIN] / pairs[VARIANCE] if pairs[WITHIN] < pairs[VARIANCE] else 1.0
    within = (MOST_A_LOOK / 2 + seen * measured) / (MOST_A_LOOK + seen)  # of the variance; half at first
    trust = (1 - within) / (1 - within + within / count)
    return trust * excess, spread * math.sqrt(within + (1 - within) * (1 - trust))


@leaf
def clear_match(candidates: int, match: float) -> float:
    """The score that strangers do not reach among so many, and at least half the usual `match`."""
    return max(_exceeded_with(1 / (2 * candidates + 10)) + MARGIN, match / 2)


@leaf
def to_log_ratios(scores: Floats, match: float) -> None:
    """Turn candidates' scores into the log likelihood ratio of being each, against being a stranger.

    Scores are in spreads above the mean, and `match` is that of the usual match. A stranger is as likely as
    the best candidate, unless that one is a clear match or clearly none. For two normal distributions the
    slope would be `match`. A third of that did best, since real tails are heavier.
    """
    clear, slope = clear_match(len(scores), match), max(SLOPE, match / 3)
    stranger = max(clear - UNDECIDED, match - POOREST)
    for score in scores:
        stranger = max(score, stranger)
    for k in range(len(scores)):
        scores[k] = min(max(slope * (scores[k] - min(stranger, clear)), -STRONGEST), STRONGEST)


@leaf
def _exceeded_with(chance: float) -> float:
    """The standard normal's upper quantile, by Newton's method on the logarithm of its tail."""
    z = math.sqrt(-2 * math.log(chance))
    for _ in range(4):
        tail = math.erfc(z / math.sqrt(2)) / 2
        z += math.log(tail / chance) * tail * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z
