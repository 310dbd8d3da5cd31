"""Embeddings: what a track looks like, against those who are enrolled and against the tracks it has met.

Frames that follow each other err alike, so a track's embeddings are averaged and weighed a few times a
second.

- An enrolled identity is matched by two vectors: that of its pictures, and one that follows it in this scene.
  The first never moves, so the second cannot drift far onto somebody else.
- Any other identity is judged by where it came from. If a swap or a succession may have brought it, the track
  should now look as its origin did. That says whether the object moved, and never who it is.
"""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from ...messages import Enrol, Observe, Rejected
from ..matrix import END, LIVE, NOISE, Floats
from . import _comparing
from ._column import belief_after, pin
from ._finding import NOTHING, Context, Finding, least_surprise, motion
from ._gallery import Vectors, add_direction, blend, direction
from ._likelihood import Likelihood
from ._looks import Look, Origin
from .sources import BLANK, SOURCE, blank

WEIGH_EVERY = 0.19  # seconds, so five times a second
# A track that is this well known, and this sure to have kept its object since, is weighed less often.
KNOWN, WEIGH_KNOWN_EVERY = 0.97, 0.59  # on real vectors, a third fewer weighings at the same accuracy
MOST_WAITING = 30  # embeddings, for a clock that stands still
# Set on real DeepSORT vectors, with everybody and with half the people enrolled (docs/figures.md).
INDEPENDENT_AFTER = 1.0  # seconds: a look that comes sooner counts, and moves a template, that much less
SURE = 0.7  # a belief that lets the template follow the track
# A guess (sources/_guesses.py) doubles its odds with each look, until the track's names hold this much.
GUESS_GAIN, MOST_GUESSED = math.log(2), 0.8
SETTLED = 0.97  # a belief that came from better evidence than guesses, and is not theirs to wear down
MOST_FAVOURED = MOST_COMPARED = 8  # identities, and other tracks


def enrol(context: Context, message: Enrol) -> Finding:
    gallery, limit = context.gallery, context.settings.limits.gallery
    if not message.embeddings:
        gallery.remove(message.identity)
        for column in context.matrix.places(message.identity)[0].tolist():
            context.looks.forget(column)
        context.looks.origins.clear()
        return NOTHING
    _check_length(context, len(message.embeddings[0]), "embeddings")
    if message.identity not in gallery and len(gallery.names) >= limit:
        raise Rejected(f"the gallery is full; the limit gallery is {limit}")
    directions = [direction(row) for row in message.embeddings]
    gallery.enrol(message.identity, np.sum(directions, 0, float), len(directions))
    return NOTHING


def weigh(context: Context, message: Observe) -> Finding:
    track: str = message.track  # type: ignore[assignment]
    numbers: Any = message.embedding
    column, length, looks = context.column(track), len(numbers), context.looks.of
    _check_length(context, length, "embedding")
    look, (pack, nothing) = looks.get(column), _packing(length)
    if look is not None and len(look.usual) != length:
        look = None
    total, sources = np.empty(length, np.float32), context.sources
    add_direction(nothing if look is None else look.waiting, np.frombuffer(pack(*numbers)), total)
    if look is None:
        return _weigh_look(context, message, column, None, total, 1.0)
    waited, count = abs(message.t - look.weighed_at), look.number + 1
    if look.known and ((origins := context.looks.origins.get(column)) is None or origins[0][0] > KNOWN):
        can_wait = waited < WEIGH_KNOWN_EVERY
    else:
        can_wait = waited < WEIGH_EVERY and look.edition == context.gallery.edition
    if can_wait and count < MOST_WAITING:
        looks[column] = Look(look.usual, total, count, look.weighed_at, look.edition, look.known)
        slot = sources.learning(message.source or "")
        sources.table["looks"][slot] += 1
        return NOTHING
    weight = min(max(waited / INDEPENDENT_AFTER, count / MOST_WAITING), 1.0)
    blend(total, total, 0.0, total)
    return _weigh_look(context, message, column, look, total, weight)


@lru_cache(8)
def _packing(length: int) -> tuple[Any, Vectors]:
    """What packs so many numbers (three times as fast as numpy), and a sum of no directions."""
    return struct.Struct(f"{length}d").pack, np.zeros(length, np.float32)


def _weigh_look(
    context: Context, message: Observe, column: int, look: Look | None, seen: Vectors, weight: float
) -> Finding:
    gallery, looks, sources, name = context.gallery, context.looks, context.sources, message.source or ""
    origins = looks.origins.get(column, ())
    others = _other_looks(context, column, len(seen))
    known = [origin[1] for origin in origins if origin[1] is not None and len(origin[1]) == len(seen)]
    vectors = np.concatenate([seen, *others, *known]).reshape(-1, len(seen))
    cosines, learned = gallery.cosines(seen), blank(SOURCE)
    occasion = column, float(message.t), look is None, len(context.matrix.tracks.of)
    belief = context.matrix.belief(column)[0] if len(cosines) else {}
    best, same, guessed, ratios, notes = _comparing.compare(
        sources.table,
        sources.slots.get(name, BLANK),
        learned,
        cosines,
        gallery.notes,
        gallery.usual_cosines(),
        vectors,
        len(others),
        occasion,
        max(belief.values(), default=0.0) < SETTLED,
    )
    if look is not None and best != END and gallery.editions[best] > look.edition:
        weight = 1.0  # no earlier look was weighed against this identity
    scores, moved = _by_origin(origins, len(seen), ratios[len(cosines) :].tolist()) if known else ({}, False)
    if best != END:
        if guessed and sum(belief.values()) < MOST_GUESSED:
            ratios += GUESS_GAIN / weight
        scores |= _by_gallery(context, belief, ratios[: len(cosines)], weight)
    finding = _pin(context, message, column, scores, weight) if scores else NOTHING

    named = "" if best == END else gallery.names[best]
    gallery.notes = notes
    clear = not guessed and scores.get(named, 0.0) >= 1
    after = belief_after(context, column, finding, named) if clear else 0.0
    sure = after > SURE
    if sure:
        gallery.follow(best, seen, weight)
    slot = sources.learning(name)
    _comparing.learn(sources.table, slot, learned, sure, same)
    looks.forget(column)
    if look is not None and not moved:
        blend(look.usual, seen, weight, seen)
    looks.of[column] = Look(seen, _packing(len(seen))[1], 0, message.t, gallery.edition, after > KNOWN)
    return finding


def _check_length(context: Context, length: int, field: str) -> None:
    if context.gallery.length not in (None, length):
        raise Rejected(f"`{field}` has length {length}, but those enrolled have {context.gallery.length}")


def _other_looks(context: Context, column: int, length: int) -> list[Vectors]:
    """Of the latest other live tracks, which are different objects."""
    state = context.matrix.entries.columns.item
    return [
        look.usual
        for other, look in islice(reversed(context.looks.of.items()), MOST_COMPARED)
        if other != column and state(other, LIVE) and len(look.usual) == length
    ]


def _by_gallery(
    context: Context, belief: dict[str, float], log_ratios: Floats, weight: float
) -> dict[str, float]:
    """For the best matches, and for whoever else the track may be. A stranger scores 1."""
    slots, names, directory = context.gallery.slots, context.gallery.names, context.directory
    held = [slots[name] for name in belief if name in slots]
    chosen, ratios = _comparing.choose(log_ratios, np.array(held, np.int64), MOST_FAVOURED, weight)
    scores = dict(zip(map(names.__getitem__, chosen.tolist()), ratios.tolist(), strict=True))
    return (
        {name: ratio for name, ratio in scores.items() if directory.allows(name)}
        if directory.closed
        else scores
    )


def _by_origin(origins: Sequence[Origin], length: int, ratios: list[float]) -> tuple[dict[str, float], bool]:
    """For each identity, the mean ratio of the origins that it may have come from; nobody named scores 1. And
    whether the track has probably taken another object. `ratios` are those of the origins that had a look."""
    prior: dict[str, float] = {}
    joint: dict[str, float] = {}
    nobody, nobody_joint, fits, unused = 0.0, 0.0, [], iter(ratios)
    for chance, usual, belief, unnamed in origins:
        fit = chance * (1.0 if usual is None or len(usual) != length else next(unused))
        nobody, nobody_joint = nobody + chance * unnamed, nobody_joint + fit * unnamed
        fits.append(fit)
        for name, p in belief.items():
            prior[name] = prior.get(name, 0.0) + chance * p
            joint[name] = joint.get(name, 0.0) + fit * p
    scale = nobody / nobody_joint
    return {name: joint[name] / p * scale for name, p in prior.items() if p > 0}, max(fits) > fits[0]


def _pin(context: Context, message: Observe, column: int, scores: dict[str, float], weight: float) -> Finding:
    matrix, paths = context.matrix, motion(context)
    # Each look asks again who an unnamed object is, so a part of a look may ask only that much.
    absent = max(len(context.gallery.names) - (len(matrix.tracks.of) - matrix.unnamed), 1.0)
    likelihood = Likelihood.of(scores, 1.0, absent / weight)
    best = likelihood.identities[0]
    surprise = 0.0
    if likelihood.favoured and best in context.gallery:
        row, census = matrix.identities.of.get(best, END), (len(matrix.tracks.of), matrix.unnamed)
        came = _comparing.arrived(paths, matrix.arrays, row, column, message.t, *census)
        surprise = least_surprise(context) * weight + came
    else:
        likelihood.strangers = 1 / NOISE
    if likelihood.identities[-1] in context.gallery and likelihood.favoured < len(scores):
        likelihood.newcomer = context.settings.surprise * weight
    finding = pin(context, message.track or "", likelihood, surprise, "appearance")
    if context.follower is not None and surprise:
        paths[0]["sighted_at"][column] = message.t
    # Strangers look like somebody all the time, so only a look that overturns the belief is worth an alert.
    if finding.contradiction and belief_after(context, column, finding, best) < 0.5:
        finding.contradiction = None
    return finding
