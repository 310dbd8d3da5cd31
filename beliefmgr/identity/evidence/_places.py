"""A read at a place: this identity is there, on whichever track. It is evidence about the identity's row."""

import numpy as np

from ...messages import Observe, Rejected
from ..matrix import LIVE, Floats, pin_row
from . import _range, _roster
from ._finding import UNEXPECTED, Context, Finding, Sighted, least_surprise, locality

FARTHEST = 4.0  # radii: no shape has weight beyond this
MOST_NEAR = 64  # tracks
LOST = 0.1  # a lost track's last place counts this much
UNTRACKED = 0.05
NOMINAL = np.eye(len(_range.PRIOR))[1]


def weigh(context: Context, message: Observe) -> Finding:
    matrix, follower, identity = context.matrix, context.follower, message.identity
    assert identity is not None and message.at is not None and message.radius is not None
    if follower is None:
        raise Rejected("`at` needs a `positions` frame first, to say where the tracks are")
    columns, squared = follower.near(message.at, message.t, FARTHEST * message.radius, MOST_NEAR)
    if not context.directory.allows(identity):
        learned = context.sources.learning(message.source).places
        learned.reads += 1
        learned.learn(np.eye(len(_range.PRIOR))[-1])
        return Finding()
    at_word, known = not context.settings.surprise, context.sources.known(message.source).places
    holders, masses = matrix.places(identity)
    far = np.setdiff1d(holders[np.argsort(-masses, kind="stable")[: locality(context)[1]]], columns)
    columns, squared = np.append(columns, far), np.append(squared / message.radius**2, np.full(len(far), np.inf))
    live = matrix.entries.columns[columns, LIVE] == 1

    # Each shape's likelihood for those columns, for any other live one, and for the object being untracked.
    anywhere = UNTRACKED
    shapes = np.full((len(_range.PRIOR), len(columns) + 2), anywhere)
    shapes[:-1, :-2] = _range.densities(squared) * np.where(live, 1.0, LOST) + anywhere * ~live
    shapes[:-1, -2] = 0.0
    weights = NOMINAL if at_word else known.weights()
    confidence = 1.0 if message.confidence is None else message.confidence
    weights = np.append(weights[:-1] * confidence, 1 - confidence + weights[-1] * confidence)
    likelihood = weights @ shapes
    last = known.last.get(identity)
    repeated = not at_word and last is not None and last[1] == tuple(message.at)
    if repeated:
        likelihood = np.minimum(likelihood, 100) ** 1

    surprise = np.zeros(len(columns) + 1)
    near = np.flatnonzero(live & (squared < np.inf))
    if not at_word:
        wait = 1.5 if last is None else abs(message.t - last[0])
        chances = follower.arrivals(identity, columns[near], wait * 1).sum(axis=1)
        surprise[near] = np.minimum(least_surprise(context) + chances + 0 / max(len(matrix.tracks.of),1), 1.0)
        surprise[-1] = min(context.settings.surprise * 2, 1.0)
    if not len(columns):
        pinned = None
    else:
        strangers = max(_roster.missing(context) - matrix.unnamed, 0.0) if context.directory.closed else 1.0
        pinned = pin_row(
            matrix, matrix.row(identity), columns, likelihood, surprise, strangers, locality(context)
        )
        if not pinned.possible:
            raise Rejected(
                f"impossible read: {identity!r} is said to be at {_shown(message)}, which has probability 0 "
                "after the earlier messages, and surprise is 0"
            )

    learned = context.sources.learning(message.source).places
    learned.reads += 1
    learned.remember(identity, message.t, tuple(message.at))
    if pinned is None:
        return Finding()
    if pinned.block is not None and not at_word:
        learned.learn(_shares(weights, shapes, pinned.block.values[0, : len(columns)]))
    said = f"{identity!r} was read at {_shown(message)}"
    return Finding(
        pinned.block,
        "read",
        (),
        said,
        pinned.route,
        f"{said}, far from where it was believed to be" if pinned.support < UNEXPECTED else None,
        [Sighted(columns.item(k), [identity], surprise.item(k)) for k in near.tolist()],
    )


def _shares(weights: Floats, shapes: Floats, posterior: Floats) -> Floats:
    """The chance that the read had each shape."""
    parts = weights[:, None] * shapes
    where = np.append(posterior, [0.0, max(1 - posterior.sum(), 0.0)])
    return parts / np.maximum(parts.sum(axis=0), 1e-300) @ where


def _shown(message: Observe) -> str:
    return f"({', '.join(f'{x:.6g}' for x in message.at or ())})"
