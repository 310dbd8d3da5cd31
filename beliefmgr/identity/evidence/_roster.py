"""A roster closes the scene: every object is one of the listed identities.

So whoever is on no live track must be one of the unnamed objects, as far as there are enough of them:

    P(i on k) += P(i on no live track) * P(nobody named on k) / max(missing identities, unnamed objects).
"""

import numpy as np

from ...messages import Roster
from ..matrix import LIVE, NOISE, WIDEST, Block
from ._finding import Context, Finding

STRANGERS = 2.0  # with none, misread names stick to unnamed tracks, which cost 2 points in docs/figures.md
MOST_MISSING = 64  # with more identities than this to choose from, "nobody named" says as much and is cheaper


def weigh(context: Context, message: Roster) -> Finding:
    """Take every name that is not listed off the tracks."""
    matrix, directory = context.matrix, context.directory
    directory.enlist(message.identities)
    unlisted = [name for name in matrix.identities.of if not directory.allows(name)]
    return Finding(kind="roster", removed=unlisted)


def strangers(context: Context) -> float:
    """How many objects on no track an identity that is not tracked may be, beside the unnamed ones."""
    return max(missing(context) - context.matrix.unnamed, 0.0) if context.directory.closed else STRANGERS


def missing(context: Context) -> float:
    """How many of the listed identities are expected to be on no live track."""
    return len(context.directory) - (len(context.matrix.tracks.of) - context.matrix.unnamed)


def fill(context: Context) -> Finding:
    """Give the missing identities to the unnamed objects. The filter asks after every message."""
    matrix, absent = context.matrix, missing(context)
    # A large scene drops a little of every belief, and putting that back is not worth a pass over the scene.
    least = 1e-6 if matrix.small else 0.01 * len(matrix.tracks.of) ** 0.5
    if min(matrix.unnamed, absent) < min(least, 0.5) or absent > MOST_MISSING:
        return Finding()
    names = context.directory.roster
    off_track = matrix.off_track(matrix.rows(names))
    chosen = np.argsort(-off_track, kind="stable")[: min(np.count_nonzero(off_track > NOISE), WIDEST)]
    names = [names[k] for k in chosen.tolist()]
    live = np.fromiter(matrix.tracks.of.values(), np.int64)
    room = matrix.lacking(live)
    takers = live[np.argsort(-room, kind="stable")[: min(np.count_nonzero(room > matrix.floor), WIDEST)]]
    holders = {column for name in names for column in matrix.places(name)[0].tolist()}
    ended = sorted(column for column in holders if not matrix.entries.columns[column, LIVE])
    rows, columns, values = matrix.gather([*takers.tolist(), *ended], matrix.rows(names))
    shares = values[-1, : len(takers)] / max(absent, matrix.unnamed, off_track.sum(), room.sum())
    values[: len(names), : len(takers)] += np.outer(off_track[chosen], shares)
    values[: len(names), len(takers) :] *= max(1 - shares.sum(), 0.0)
    return Finding(Block(rows, columns, values), "roster")
