"""Compiled arithmetic of one look: against the enrolled, the other tracks and the track's own origins."""

import math
from typing import Any

import numpy as np

from ..._compiled import brief_kernel, kernel, leaf, summing_kernel
from ..matrix import END, Arrays, Floats, Ints
from ..motion import WAYS, Motion, Records, arrivals, has_path
from ._gallery import Vectors
from .sources import (
    FOLLOWED_SHARE,
    MEAN,
    NOTES,
    PAIRS,
    clear_match,
    guess_log_ratios,
    is_outdone,
    learn_different,
    learn_offsets,
    learn_same,
    likeness,
    shared_by_all,
    to_log_ratios,
    usual,
    worth_a_guess,
)

# Tracks that meet hide each other, so a look counts for less just then. Set on real DeepSORT vectors.
ORIGIN_TRUST = 0.7

# A look's column and time, whether it is its track's first, and how many tracks there are.
Occasion = tuple[int, float, bool, int]


@summing_kernel
def compare(
    sources: Records,
    slot: int,
    learned: Records,
    cosines: Floats,
    notes: Floats,
    pictures: tuple[float, float],
    vectors: Vectors,
    others: int,
    occasion: Occasion,
    may_guess: bool,
) -> tuple[int, float, bool, Floats, Floats]:
    """`cosines`, `notes` and `pictures` are the gallery's. `vectors` are the look, so many `others`, and then
    its origins' looks. `learned` gets the source as this look leaves it.

    Returns the best match, or END; its likeness to its pictures; whether it is only a guess; each identity's
    log likelihood ratio, then each origin's ratio; and the new notes.
    """
    enrolled, (_, _, new_track, tracks) = len(cosines), occasion
    ratios, alike = np.empty(enrolled + len(vectors) - 1 - others), np.empty(len(vectors) - 1)
    for k in range(len(alike)):
        cosine = 0.0
        for axis in range(vectors.shape[1]):
            cosine += vectors[0, axis] * vectors[k + 1, axis]
        alike[k] = likeness(cosine)
    learned[0] = sources[slot]
    learn_different(learned[0].to_tracks, alike[:others], new_track, tracks)
    best, same, guessed, new_notes = END, 0.0, False, np.zeros((enrolled, NOTES))
    for k in range(len(notes)):
        for field in range(NOTES):
            new_notes[k, field] = notes[k, field]
    if enrolled:
        best, same, guessed = _against_gallery(
            learned[0], cosines, new_notes, pictures, occasion, may_guess, ratios[:enrolled]
        )
    if len(alike) > others:
        _against_origins(learned[0], alike[others:], ratios[enrolled:])
    return best, same, guessed, ratios, new_notes


@leaf
def _against_gallery(
    source: Any,
    cosines: Floats,
    notes: Floats,
    pictures: tuple[float, float],
    occasion: Occasion,
    may_guess: bool,
    ratios: Floats,
) -> tuple[int, float, bool]:
    (column, t, new_track, tracks), pairs, enrolled = occasion, source.to_pictures, len(cosines)
    # A vector that has followed the scene is more like everything in it, by this much.
    gap = source.to_tracks[MEAN] - pairs[MEAN] if source.to_tracks[PAIRS] and pairs[PAIRS] else 0.0
    alike, best = ratios, 0
    for k in range(enrolled):
        alike[k] = (likeness(cosines[k, 0]) + likeness(cosines[k, 1]) - gap * notes[k, FOLLOWED_SHARE]) / 2
        best = k if alike[k] > alike[best] else best
    nearest = alike[best]
    outdone = is_outdone(notes[best], column, nearest, t)
    learn_offsets(notes, alike, usual(pairs)[1], new_track, tracks)
    alike[best], alike[-1] = alike[-1], nearest  # for now, so that the others lie together
    # With one identity, only a track that is outdone shows what a wrong match is like.
    learn_different(pairs, alike[: 1 if outdone and enrolled == 1 else enrolled - 1], new_track, tracks)
    mean, (shared, spread) = usual(pairs)[0], shared_by_all(pairs, alike[:-1])
    alike[-1], alike[best] = alike[best], nearest
    if source.to_tracks[PAIRS]:  # a small gallery gives few pairs, and pictures vary no more than tracks do
        spread *= min(usual(source.to_tracks)[1] / usual(pairs)[1], 1.0)

    match = (source.same - mean) / spread if source.matches else 0.0
    for k in range(enrolled):
        ratios[k] = (alike[k] - mean - shared) / spread
    guessed = may_guess and not outdone and ratios[best] < clear_match(enrolled, match)
    guessed = guessed and worth_a_guess(source, pictures, nearest, ratios[best], spread)
    if guessed:
        guess_log_ratios(notes, ratios, spread, new_track)
    else:
        to_log_ratios(ratios, match)
    return best, likeness(cosines[best, 0]) - shared, guessed


@leaf
def _against_origins(source: Any, alike: Floats, ratios: Floats) -> None:
    mean, spread = usual(source.to_tracks)
    for k in range(len(alike)):
        ratios[k] = (alike[k] - mean) / spread
    to_log_ratios(ratios, (source.same - usual(source.to_pictures)[0]) / spread if source.matches else 0.0)
    for k in range(len(alike)):
        ratios[k] = math.exp(ratios[k] * ORIGIN_TRUST)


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


@brief_kernel
def learn(sources: Records, slot: int, learned: Records, sure: bool, same: float) -> None:
    """Keep what `compare` learned. If the look is `sure`, `same` is its likeness to that one's pictures."""
    key = sources[slot].key
    sources[slot] = learned[0]
    sources[slot].key = key
    sources[slot].looks += 1
    if sure:
        learn_same(sources[slot], same)
