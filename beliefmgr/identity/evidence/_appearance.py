"""Embeddings: what a track looks like, against those who are enrolled and against the tracks it has met.

Frames that follow each other err alike, so a track's embeddings are averaged and weighed a few times a
second.

- An enrolled identity is matched by two vectors: that of its pictures, and one that follows it in this scene.
  The first never moves, so the second cannot drift far onto somebody else.
- Any other identity is judged by where it came from. If a swap or a succession may have brought it, the track
  should now look as its origin did. That says whether the object moved, and never who it is.
"""

import math
from copy import copy
from itertools import islice
from typing import cast

import numpy as np

from ...messages import Enrol, Observe, Rejected
from ..matrix import NOISE, Floats
from ._column import belief_after, pin
from ._finding import Context, Finding, least_surprise
from ._gallery import ENROLLED, Vectors, blend, direction
from ._likelihood import Likelihood
from ._looks import Look, Origin
from .sources import Cosines, likeness

WEIGH_EVERY = 0.19  # seconds, so five times a second
MOST_WAITING = 30  # embeddings, for a clock that stands still
# Set on real DeepSORT vectors, with everybody and with half the people enrolled (docs/accuracy.md).
INDEPENDENT_AFTER = 1.0  # seconds: a look that comes sooner counts, and moves a template, that much less
SURE = 0.7  # a belief that lets the template follow the track
ORIGIN_TRUST = 0.7  # tracks that meet hide each other, so a look counts for less just then
MOST_FAVOURED = MOST_COMPARED = 8  # identities, and other tracks


def enrol(context: Context, message: Enrol) -> Finding:
    gallery, limit = context.gallery, context.settings.limits.gallery
    if not message.embeddings:
        gallery.remove(message.identity)
        for column in context.matrix.places(message.identity)[0].tolist():
            context.looks.forget(column)
        context.looks.origins.clear()
        return Finding()
    _check_length(context, len(message.embeddings[0]), "embeddings")
    if message.identity not in gallery and len(gallery.names) >= limit:
        raise Rejected(f"the gallery is full; the limit gallery is {limit}")
    gallery.enrol(message.identity, np.sum([direction(row) for row in message.embeddings], 0, float))
    return Finding()


def weigh(context: Context, message: Observe) -> Finding:
    track, gallery, looks = cast(str, message.track), context.gallery, context.looks
    column, seen = context.column(track), direction(message.embedding)
    _check_length(context, len(seen), "embedding")
    look, weight = looks.of.get(column), 1.0
    if look is not None and len(look.usual) != len(seen):
        look = None
    if look is not None:
        waited, count = abs(message.t - look.weighed_at), look.number + 1
        if waited < WEIGH_EVERY and count < MOST_WAITING and look.edition == gallery.edition:
            looks.of[column] = Look(look.usual, look.waiting + seen, count, *look[3:])
            context.sources.learning(message.source).cosines.reads += 1
            return Finding()
        seen, weight = (
            direction(look.waiting + seen),
            min(max(waited / INDEPENDENT_AFTER, count / MOST_WAITING), 1.0),
        )

    both = likeness(gallery.cosines(seen))
    matches, learned = both.sum(axis=1) / 2, copy(context.sources.known(message.source).cosines)
    learned.learn_different(
        _different(context, column, seen, matches), look is None, len(context.matrix.tracks.of)
    )
    best = int(matches.argmax()) if len(matches) else None
    if look is not None and best is not None and gallery.editions[best] > look.edition:
        weight = 1.0  # no earlier look was weighed against this identity
    scores, moved = _by_origin(looks.origins.get(column, []), seen, learned)
    if best is not None:
        scores |= _by_gallery(context, column, weight * learned.log_ratios(matches))
    finding = _pin(context, message, column, scores, weight) if scores else Finding()

    named = "" if best is None else gallery.names[best]
    if (
        best is not None
        and scores.get(named, 0.0) >= 1
        and belief_after(context, column, finding).get(named, 0.0) > SURE
    ):
        learned.learn_same(both.item(best, ENROLLED))
        gallery.follow(best, seen, weight)
    learned.reads += 1
    context.sources.learning(message.source).cosines = learned
    looks.forget(column)
    usual = seen if look is None or moved else blend(look.usual, seen, weight)
    looks.of[column] = Look(usual, np.zeros_like(seen), 0, message.t, gallery.edition)
    return finding


def _check_length(context: Context, length: int, field: str) -> None:
    if context.gallery.length not in (None, length):
        raise Rejected(f"`{field}` has length {length}, but those enrolled have {context.gallery.length}")


def _different(context: Context, column: int, seen: Vectors, matches: Floats) -> Floats:
    """This look's likeness to other objects: the latest other live tracks, and all but its best match."""
    live, names = context.matrix.tracks.of, context.matrix.tracks.names
    others = [
        look.usual
        for other, look in islice(reversed(context.looks.of.items()), MOST_COMPARED)
        if other != column and live.get(names[other] or "") == other and len(look.usual) == len(seen)
    ]
    worse = np.delete(matches, matches.argmax()) if len(matches) else matches
    return np.append(worse, _likeness_to(others, seen))


def _likeness_to(vectors: list[Vectors], seen: Vectors) -> Floats:
    return likeness((np.reshape(vectors, (-1, len(seen))) * seen).sum(axis=1, dtype=float))


def _by_gallery(context: Context, column: int, log_ratios: Floats) -> dict[str, float]:
    """For the best matches, and for whoever else the track may be. A stranger scores 1."""
    gallery, best = context.gallery, np.flatnonzero(log_ratios > 0)
    slots = best[np.argsort(-log_ratios[best], kind="stable")[:MOST_FAVOURED]].tolist()
    slots += [gallery.slots[name] for name in next(context.matrix.beliefs([column]))[0] if name in gallery]
    return {
        gallery.names[k]: math.exp(log_ratios[k]) for k in slots if context.directory.allows(gallery.names[k])
    }


def _by_origin(origins: list[Origin], seen: Vectors, learned: Cosines) -> tuple[dict[str, float], bool]:
    """For each identity, the mean ratio of the origins that it may have come from; nobody named scores 1. And
    whether the track has probably taken another object."""
    known = [
        k for k, origin in enumerate(origins) if origin.usual is not None and len(origin.usual) == len(seen)
    ]
    if not known:
        return {}, False
    ratios = np.ones(len(origins))
    log_ratios = learned.log_ratios(_likeness_to([cast(Vectors, origins[k].usual) for k in known], seen))
    ratios[known] = np.exp(log_ratios * ORIGIN_TRUST)
    prior: dict[str | None, float] = {}
    joint: dict[str | None, float] = {}
    for (chance, _, belief), ratio in zip(origins, ratios.tolist(), strict=True):
        for name, p in (*belief.items(), (None, max(1 - sum(belief.values()), NOISE))):
            prior[name] = prior.get(name, 0.0) + chance * p
            joint[name] = joint.get(name, 0.0) + chance * p * ratio
    nobody = joint[None] / prior[None]
    scores = {name: joint[name] / p / nobody for name, p in prior.items() if name is not None and p > 0}
    return scores, bool((ratios * [origin.chance for origin in origins]).argmax())


def _pin(context: Context, message: Observe, column: int, scores: dict[str, float], weight: float) -> Finding:
    matrix, follower = context.matrix, context.follower
    # Each look asks again who an unnamed object is, so a part of a look may ask only that much.
    absent = max(len(context.gallery.names) - (len(matrix.tracks.of) - matrix.unnamed), 1.0)
    likelihood = Likelihood.of(scores, 1.0, absent / weight)
    best = likelihood.identities[0]
    surprise = 0.0
    if likelihood.favoured and best in context.gallery:
        surprise = least_surprise(context) * weight
        if follower is not None and follower.has_path(column):
            surprise += follower.arrivals(best, np.array([column]), follower.wait_on(column, message.t)).sum()
    else:
        likelihood = likelihood._replace(strangers=1 / NOISE)
    if likelihood.identities[-1] in context.gallery and likelihood.favoured < len(scores):
        likelihood = likelihood._replace(newcomer=context.settings.surprise * weight)
    finding = pin(context, cast(str, message.track), likelihood, surprise, "appearance")
    if follower is not None and surprise:
        follower.sighted(column, message.t)
    # Strangers look like somebody all the time, so only a look that overturns the belief is worth an alert.
    if finding.contradiction and belief_after(context, column, finding).get(best, 0.0) < 0.5:
        finding = finding._replace(contradiction=None)
    return finding
