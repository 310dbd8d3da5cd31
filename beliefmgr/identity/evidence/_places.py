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
from ..matrix import END, LIVE, Floats, Ints, pin_row
from . import _ranging, _roster
from ._finding import NOTHING, UNEXPECTED, Context, Finding, locality, motion
from ._ranging import LIKELIHOOD, SURPRISE
from .sources import BLANK

FARTHEST = 4.0  # radii: no shape has weight beyond this
MOST_NEAR = 64  # tracks
# How much a read counts at the same place as the last, since a fixed reader repeats its errors.
REPEATED = 0.5  # set on the recordings of docs/figures.md
EARLY, MOST_EARLY = 2.0, 64  # seconds and reads: a reader at a door often hears a tag before it is tracked
NOTHING_NEAR = np.empty(0, np.int64), np.empty(0)
FIRST_WAIT = 1.5  # seconds for which surprises are allowed for, at an identity's first read
WELL_SUPPORTED = 0.025  # a read with this likelihood raises no alert, however often its source is wrong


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
    sources, name, surprise = context.sources, message.source or "", float(context.settings.surprise)
    if not context.directory.allows(identity):
        slot = _count(context, name)
        _ranging.learn_misread(sources.table, slot)
        return NOTHING
    last = None if again or name not in sources.places else sources.places[name].get(identity)
    read = (
        radius,
        1.0 if message.confidence is None else message.confidence,
        FIRST_WAIT if last is None else abs(message.t - last[0]),
        REPEATED if surprise and last is not None and last[1] == at else 1.0,
    )
    slot, row = sources.slots.get(name, BLANK), matrix.identities.of.get(identity, END)
    census, reach = (len(matrix.tracks.of), matrix.unnamed), locality(context)[1]
    columns, table = _ranging.tabulate(
        matrix.arrays, motion(context), sources.table, slot, row, near, squared, read, census, surprise, reach
    )
    finding = _pin(context, identity, at, near, columns, table) if len(columns) else NOTHING
    if again:
        return finding
    slot = _count(context, name)
    sources.remember(name, identity, message.t, at)
    if surprise:
        posterior = _row(context, identity, columns) if finding.block is None else finding.block.values[0]
        if not _ranging.learn(
            sources.table, slot, matrix.entries.columns, near, squared, radius, table, posterior
        ):
            others = [early for early in sources.early[1 - MOST_EARLY :] if early.identity != identity]
            sources.early = (*others, message)
    return finding


def _count(context: Context, source: str) -> int:
    slot = context.sources.learning(source)
    context.sources.table["place_reads"][slot] += 1
    return slot


def _pin(
    context: Context, identity: str, at: tuple[float, ...], near: Ints, columns: Ints, table: Floats
) -> Finding:
    matrix, said = context.matrix, f"{identity!r} was read at ({', '.join([f'{x:.9g}' for x in at])})"
    row, strangers, surprises = matrix.row(identity), _roster.strangers(context), table[SURPRISE]
    pinned = pin_row(matrix, row, columns, table[LIKELIHOOD], surprises, strangers, locality(context))
    if not pinned.possible:
        raise Rejected(f"impossible read: {said}, far from every track it may be on, and surprise is 0")
    only_if_wrong = pinned.support < max(UNEXPECTED, min(1.5 * table.item(LIKELIHOOD, -2), WELL_SUPPORTED))
    far = f"{said}, far from where it was believed to be" if only_if_wrong else None
    state, sought = matrix.entries.columns.item, [identity]
    pairs = zip(near.tolist(), surprises.tolist(), strict=False)
    sighted = [(column, sought, surprise) for column, surprise in pairs if state(column, LIVE)]
    return Finding(pinned.block, "read", (), said, pinned.route, far, sighted)


def _row(context: Context, identity: str, columns: Ints) -> Floats:
    masses = dict(zip(*(part.tolist() for part in context.matrix.places(identity)), strict=True))
    return np.array([masses.get(column, 0.0) for column in columns.tolist()])
