"""What to do with a network that gives no clear matches, as a general image model often does.

Waiting for one would name nobody. So where the pictures show that even a right match will be faint, the best
match is taken as a guess. A guess raises the belief only so far, and nothing is learned from it.
"""

import math
from typing import Any

from ...._compiled import leaf
from ...matrix import Floats
from ._cosines import REMEMBERED, SLOPE, STRONGEST, likeness, usual
from ._record import MEAN, PAIRS

# Set on three rendered clips, each with DINOv2 and ResNet-50, 1 to 6 enrolled and pictures of two kinds.
FAINTER = 1.8  # spreads below the expected match that are still worth a guess
LEAST_SCORE = 0.5  # spreads above the mean
LEAST_COSINE = 0.35  # below this, no network means a match
GUESS_SLOPE = 3 * SLOPE  # between the enrolled; what all of them share and each one's offset are gone by then
FIRST_LOOK = 0.3  # of that slope, since a new track is often only partly in sight
PRIOR_TRACKS = 2.0  # with no offset
LEAD_LASTS = 0.3  # seconds, which is just over the time between two looks at one track
NEAR_ZERO = 0.05  # a cosine too small to divide by

# The columns of a gallery's notes, which have a row for each identity.
NOTES = 7
(
    FOLLOWED_SHARE,  # of its second vector, which came from the scene and not from its pictures
    OFFSET,  # how much more like every track it is than the others are
    OFFSET_LOOKS,
    OFFSET_TRACKS,
    LEADER,  # the column of the track that it lately matched best, with that likeness and the time
    LEAD,
    LED_AT,
) = range(NOTES)


@leaf
def is_outdone(note: Floats, column: int, value: float, t: float) -> bool:
    """Whether another track in view is more like this identity. If not, this one takes the lead."""
    if note[LEADER] != column and note[LEAD] > max(value, 0.0) and abs(t - note[LED_AT]) < LEAD_LASTS:
        return True
    note[LEADER], note[LEAD], note[LED_AT] = column, value, t
    return False


@leaf
def worth_a_guess(
    source: Any, pictures: tuple[float, float], best: float, score: float, spread: float
) -> bool:
    """`pictures` has the gallery's usual cosine within an identity, and that between two (NaN if it has one).

    Other conditions lower all cosines by about one factor. The cosines between different objects show that
    factor, and so what a right match can be expected to reach.
    """
    if best < likeness(LEAST_COSINE) or score < LEAST_SCORE:
        return False
    if not source.to_pictures[PAIRS]:
        return True
    (within, between), mean = pictures, usual(source.to_pictures)[0]
    between = math.tanh(source.to_tracks[MEAN]) if math.isnan(between) else between
    factor = min((math.tanh(mean) + NEAR_ZERO) / (max(between, 0.0) + NEAR_ZERO), 1.0)
    return score > (likeness(factor * within) - mean) / spread - FAINTER


@leaf
def guess_log_ratios(notes: Floats, scores: Floats, spread: float, new_track: bool) -> None:
    """Turn scores into log likelihood ratios against the best of them."""
    best, slope = -math.inf, GUESS_SLOPE * (FIRST_LOOK if new_track else 1.0)
    for k in range(len(scores)):
        scores[k] -= _offset(notes, k) / spread
        best = max(best, scores[k])
    for k in range(len(scores)):
        scores[k] = max(slope * (scores[k] - best), -STRONGEST)


@leaf
def learn_offsets(notes: Floats, likenesses: Floats, spread: float, new_track: bool, tracks: int) -> None:
    """One look counts as a spread at most, so that an identity's own object adds little to its offset."""
    mean = 0.0
    for k in range(len(notes)):
        mean += (likenesses[k] - _offset(notes, k)) / len(notes)
    for k in range(len(notes)):
        looks = notes[k, OFFSET_LOOKS] = min(notes[k, OFFSET_LOOKS], REMEMBERED) + 1
        notes[k, OFFSET] += min(max(likenesses[k] - mean - notes[k, OFFSET], -spread), spread) / looks
        notes[k, OFFSET_TRACKS] = min(max(notes[k, OFFSET_TRACKS] + new_track, tracks - 1), looks)


@leaf
def _offset(notes: Floats, k: int) -> float:
    return notes[k, OFFSET] * notes[k, OFFSET_TRACKS] / (notes[k, OFFSET_TRACKS] + PRIOR_TRACKS)
