"""A read at a place: this identity is there, on whichever track. It is evidence about the identity's row.

Its likelihood on a track follows the distance, by the shape that the source has shown (see sources/). The
identity may also be there with no track on it, which is how a read far from every track takes the name off
its holder.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
from msgspec.structs import replace

from ...messages import Observe, Rejected
from ..matrix import LIVE, Floats, Ints, pin_row
from . import _roster
from ._finding import UNEXPECTED, Context, Finding, Sighted, least_surprise, locality
from .sources import SHAPES, densities

FARTHEST = 4.0  # radii: no shape has weight beyond this
MOST_NEAR = 64  # tracks
# Set on docs/accuracy.md's recordings, against an even spread over the radius.
UNTRACKED = 0.05  # the likelihood of an object that is on no track, and of a read that is wrong
LOST = 0.1  # how much a lost track's last place counts
REPEATED = 0.5  # how much a read counts at the same place as the last: a fixed reader repeats its errors
EARLY, MOST_EARLY = 2.0, 64  # seconds and reads: a reader at a door often hears a tag before it is tracked
NOTHING_NEAR = np.empty(0, np.int64), np.empty(0)
FIRST_WAIT = 1.5  # seconds for which surprises are allowed for, at an identity's first read


def due(context: Context, t: float, born: list[int]) -> Iterator[Observe]:
    """The reads that found no track a moment ago, and have a new one in range now. Weigh each `again`."""
    sources, follower = context.sources, context.follower
    assert follower is not None
    waiting = [read for read in sources.early if 0 <= t - read.t <= EARLY]
    sources.early = ()
    for read in waiting:
        try:
            near = follower.near(read.at or (), t, cast(float, read.radius), MOST_NEAR)[0]
        except Rejected:  # it came before the scene had coordinates, and has others
            continue
        if set(near.tolist()).isdisjoint(born):
            sources.early += (read,)
        else:
            yield replace(read, t=t)


def weigh(context: Context, message: Observe, again: bool = False) -> Finding:
    matrix, follower, identity = context.matrix, context.follower, cast(str, message.identity)
    at, radius = tuple(message.at or ()), cast(float, message.radius)
    if not (follower or context.framed):
        raise Rejected("`at` needs a `positions` frame first, to say where the tracks are")
    near, squared = follower.near(at, message.t, FARTHEST * radius, MOST_NEAR) if follower else NOTHING_NEAR
    if not context.directory.allows(identity):
        context.sources.learning(message.source).places.misread()
        return Finding()
    holders, masses = matrix.places(identity)
    likeliest = holders[np.argsort(-masses, kind="stable")[: locality(context)[1]]]
    columns = np.array(list(dict.fromkeys(near.tolist() + likeliest.tolist())), np.int64)
    live = matrix.entries.columns[near, LIVE] == 1

    # Each shape's likelihood for those columns, for any other live one, and for the object being untracked.
    shapes = np.full((SHAPES, len(columns) + 2), UNTRACKED)
    shapes[:-1, :-2] *= 1 - matrix.entries.columns[columns, LIVE]
    shapes[:-1, : len(near)] += densities(np.sqrt(squared) / radius) * np.where(live, 1.0, LOST)
    shapes[:-1, -2] = 0.0
    known, discounts = context.sources.known(message.source).places, context.settings.surprise > 0
    weights = known.weights(1.0 if message.confidence is None else message.confidence, discounts)
    likelihood, last = weights @ shapes, None if again else known.last.get(identity)
    if discounts and last is not None and last[1] == at:
        likelihood = likelihood**REPEATED
    wait = FIRST_WAIT if last is None else abs(message.t - last[0])
    surprise = np.zeros(len(columns) + 1)
    if discounts and follower:
        surprise[: len(near)][live] = _surprises(context, identity, near[live], wait)
        surprise[-1] = context.settings.surprise

    said, finding = f"{identity!r} was read at ({', '.join(f'{x:.6g}' for x in at)})", Finding()
    if len(columns):
        row, strangers = matrix.row(identity), _roster.strangers(context)
        pinned = pin_row(matrix, row, columns, likelihood, surprise, strangers, locality(context))
        if not pinned.possible:
            raise Rejected(f"impossible read: {said}, far from every track it may be on, and surprise is 0")
        only_if_wrong = pinned.support < max(UNEXPECTED, min(1.5 * likelihood[-2], UNTRACKED / 2))
        far = f"{said}, far from where it was believed to be" if only_if_wrong else None
        sighted = [Sighted(near.item(k), [identity], surprise.item(k)) for k in np.flatnonzero(live).tolist()]
        finding = Finding(pinned.block, "read", (), said, pinned.route, far, sighted)
    if again:
        return finding
    learned, inside = context.sources.learning(message.source).places, squared <= radius**2
    learned.remember(identity, message.t, at)
    if discounts:
        posterior = (
            _row(context, identity, columns)
            if finding.block is None
            else finding.block.values[0, : len(columns)]
        )
        learned.learn(_shares(weights, shapes, posterior), float(posterior[: len(near)] @ inside))
        if not (inside & live).any():
            others = [read for read in context.sources.early[1 - MOST_EARLY :] if read.identity != identity]
            context.sources.early = (*others, message)
    return finding


def _row(context: Context, identity: str, columns: Ints) -> Floats:
    masses = dict(zip(*(part.tolist() for part in context.matrix.places(identity)), strict=True))
    return np.array([masses.get(column, 0.0) for column in columns.tolist()])


def _surprises(context: Context, identity: str, columns: Ints, wait: float) -> Floats:
    """The chance that the identity came to each column unreported, since it was last read."""
    assert context.follower is not None
    return np.minimum(
        least_surprise(context) + context.follower.arrivals(identity, columns, wait).sum(axis=1), 1.0
    )


def _shares(weights: Floats, shapes: Floats, posterior: Floats) -> Floats:
    """The chance that the read had each shape."""
    parts = weights[:, None] * shapes
    where = np.append(posterior, [0.0, max(1 - posterior.sum(), 0.0)])
    return parts / np.maximum(parts.sum(axis=0), 1e-300) @ where
