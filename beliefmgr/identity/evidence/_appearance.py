"""Embeddings: what a track looks like, matched by cosine with the identities that are enrolled.

Frames that follow each other err alike, so a track's embeddings are averaged and weighed a few times a second.
A match is the mean of the cosines with the enrolled vector and with the one that follows the scene. The first
never moves, so the second cannot drift far onto somebody else.
"""

from itertools import islice

import numpy as np

from ...messages import Enrol, Observe, Rejected
from ..matrix import Floats
from . import _sightings
from ._finding import Context, Finding
from ._gallery import ENROLLED, Look, Vectors, direction
from ._likelihood import Likelihood

WEIGH_EVERY = 0.19  # seconds
MOST_WAITING = 30  # embeddings, for a clock that stands still
INDEPENDENT_AFTER = 0.3  # seconds: a look that comes sooner counts for that much less
SURE = 0.7  # a belief that lets the template follow the track
FOLLOW = 0.3  # the share by which one look moves it
STRONGEST = 12.0  # log likelihood ratio
MOST_FAVOURED = 8
MOST_COMPARED = 8  # other tracks


def enrol(context: Context, message: Enrol) -> Finding:
    gallery, limit = context.gallery, context.settings.limits.gallery
    if not message.embeddings:
        gallery.remove(message.identity)
        for track in context.matrix.holders(message.identity):
            gallery.looks.pop(track, None)
        return Finding()
    _check_length(context, len(message.embeddings[0]), "embeddings")
    if message.identity not in gallery and len(gallery.names) >= limit:
        raise Rejected(f"the gallery is full; the limit gallery is {limit}")
    gallery.enrol(message.identity, np.sum([direction(row) for row in message.embeddings], 0, float))
    return Finding()


def weigh(context: Context, message: Observe) -> Finding:
    assert message.track is not None and message.embedding is not None
    gallery, column = context.gallery, context.column(message.track)
    _check_length(context, len(message.embedding), "embedding")
    seen, look = direction(message.embedding), gallery.looks.get(message.track)
    weight = 1.0
    if look is not None and len(look.last) == len(seen):
        waited, count = abs(message.t - look.weighed_at), look.count + 1
        if waited < WEIGH_EVERY and count < MOST_WAITING and look.edition == gallery.edition:
            gallery.looks[message.track] = look._replace(waiting=look.waiting + seen, count=count)
            context.sources.learning(message.source).cosines.reads += 1
            return Finding()
        seen = direction(look.waiting + seen)
        if look.edition == gallery.edition:
            weight = min(max(waited / INDEPENDENT_AFTER, count / MOST_WAITING), 1.0)

    both = gallery.cosines(seen)
    matches, learned = both @ np.array([0.5, 1 - 0.5]), context.sources.known(message.source).copy().cosines
    learned.learn_different(_different(context, message.track, seen, matches))
    finding = Finding()
    if len(matches):
        log_ratios = weight * learned.log_ratios(matches, len(matches)).clip(-12, STRONGEST)
        likelihood = _likelihood(context, column, log_ratios)
        finding = _sightings.pin(context, message, column, likelihood, "appearance")
        named = _sightings.belief_after(context, column, finding)
        identity = max(named, key=named.__getitem__, default="")
        slot = gallery.slot(identity)
        if slot is not None and named[identity] > SURE and (0 or matches[slot] >= matches.max()):
            learned.learn_same(both.item(slot, ENROLLED))
            gallery.follow(slot, seen, FOLLOW * weight)
    learned.reads += 1
    context.sources.learning(message.source).cosines = learned
    gallery.looks.pop(message.track, None)
    gallery.looks[message.track] = Look(np.zeros_like(seen), 0, seen, message.t, gallery.edition)
    return finding


def _check_length(context: Context, length: int, field: str) -> None:
    if context.gallery.length not in (None, length):
        raise Rejected(f"`{field}` has length {length}, but those enrolled have {context.gallery.length}")


def _different(context: Context, track: str, seen: Vectors, matches: Floats) -> Floats:
    """Cosines of this look with other objects: the latest other tracks, and all but its best match."""
    latest = islice(reversed(context.gallery.looks.items()), MOST_COMPARED)
    others = [float((look.last * seen).sum()) for name, look in latest if name != track and len(look.last) == len(seen)]
    return np.append(np.delete(matches, matches.argmax()) if len(matches) else [], others)


def _likelihood(context: Context, column: int, log_ratios: Floats) -> Likelihood:
    """For the best matches, and for whoever else the track may be. A stranger has the ratio 1."""
    gallery, names = context.gallery, context.gallery.names
    best = np.flatnonzero(log_ratios > 0)
    slots = best[np.argsort(-log_ratios[best], kind="stable")[:MOST_FAVOURED]].tolist()
    slots += [slot for name in next(context.matrix.beliefs([column]))[0] if (slot := gallery.slot(name)) is not None]
    scores = {names[k]: float(np.exp(log_ratios[k])) for k in slots if context.directory.allows(names[k])}
    named = len(context.matrix.tracks.of) - context.matrix.unnamed
    return Likelihood.of(scores, 1.0, strangers=max(len(names) - named, 1.0))
