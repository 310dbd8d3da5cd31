"""Compiled arithmetic of one look: against the enrolled, the other tracks and the track's own origins."""

import math

import numpy as np

from ..._compiled import kernel, summing_kernel
from ..matrix import END, Arrays, Floats, Ints
from ..motion import WAYS, Motion, Records, arrivals, has_path
from ._gallery import Vectors
from .sources import learn_different, learn_same, likeness, to_log_ratios

# Tracks that meet hide each other, so a look counts for less just then. Set on real DeepSORT vectors.
ORIGIN_TRUST = 0.7


@summing_kernel
def compare(
    sources: Records,
    slot: int,
    learned: Records,
    cosines: Floats,
    vectors: Vectors,
    others: int,
    new_track: bool,
    tracks: int,
) -> tuple[int, Floats]:
    """`cosines` are the gallery's. `vectors` are the look, so many `others`, and then its origins' looks.

    Returns the best match, or END; and each identity's log likelihood ratio, then each origin's ratio.
    `learned` gets the source as this look leaves it.
    """
    enrolled, origins, best = len(cosines), len(vectors) - 1 - others, END
    ratios, different, count = np.empty(enrolled + origins), np.empty(enrolled + others), 0
    for k in range(enrolled):
        ratios[k] = (likeness(cosines[k, 0]) + likeness(cosines[k, 1])) / 2
        best = k if best == END or ratios[k] > ratios[best] else best
    for k in range(enrolled):
        different[count], count = ratios[k], count + (k != best)
    for k in range(others + origins):
        cosine = 0.0
        for axis in range(vectors.shape[1]):
            cosine += vectors[0, axis] * vectors[k + 1, axis]
        if k < others:
            different[count], count = likeness(cosine), count + 1
        else:
            ratios[enrolled + k - others] = likeness(cosine)
    learned[0] = sources[slot]
    learn_different(learned[0], different[:count], new_track, tracks)
    to_log_ratios(learned[0], ratios[:enrolled])
    to_log_ratios(learned[0], ratios[enrolled:])
    for k in range(enrolled, enrolled + origins):
        ratios[k] = math.exp(ratios[k] * ORIGIN_TRUST)
    return best, ratios


@kernel
def choose(log_ratios: Floats, held: Ints, most: int, weight: float) -> tuple[Ints, Floats]:
    """The `most` best identities that beat a stranger, then those `held`; and their weighted ratios."""
    chosen, count = np.empty(most + len(held) + 1, np.int64), 0
    for slot in range(len(log_ratios)):
        if log_ratios[slot] > 0:
            rank, count = count, min(count + 1, most)
            while rank > 0 and log_ratios[chosen[rank - 1]] < log_ratios[slot]:
                chosen[rank], rank = chosen[rank - 1], rank - 1
            chosen[rank] = slot
    ratios = np.empty(count + len(held))
    for k in range(len(ratios)):
        chosen[k] = chosen[k] if k < count else held[k - count]
        ratios[k] = math.exp(weight * log_ratios[chosen[k]])
    return chosen[: len(ratios)], ratios


@kernel
def arrived(
    motion: Motion, matrix: Arrays, row: int, column: int, t: float, tracks: int, unnamed: float
) -> float:
    """The chance that an identity came to the column unreported, since that was last sighted."""
    if not has_path(motion, column):
        return 0.0
    wait = max(t - motion[0][column].sighted_at, 0.0)
    return arrivals(motion, matrix, row, column, wait, tracks, unnamed, np.empty(WAYS))


@kernel
def learn(sources: Records, slot: int, learned: Records, sure: bool, cosine: float) -> None:
    """Keep what `compare` learned. If the look is `sure`, `cosine` is that to its identity's pictures."""
    key = sources[slot].key
    sources[slot] = learned[0]
    sources[slot].key = key
    sources[slot].looks += 1
    if sure:
        learn_same(sources[slot], likeness(cosine))
