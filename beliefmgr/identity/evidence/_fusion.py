"""What another scene's beliefs do to the belief matrix.

Each of the columns is pooled with the other scene's. The weights sum to 1, so a belief pooled with itself is
unchanged, and evidence that comes back is not counted again. Only if an identity then passes 1 are the
columns around it projected.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...messages import Birth, Fuse, Leave, Rejected
from ..matrix import LEAK, LIVE, NOISE, WIDEST, BeliefMatrix, Block, Floats, balance, bayes
from ..settings import Settings
from ._finding import Context, Finding

LARGEST_BLOCK = 1_000_000  # cells, in the message's own tracks
EVEN = 0.5  # the weight of a `fuse` that gives none
DOUBT = 1e-3  # added to both sides of a pool, so that neither side's zero is a veto


class Merger(NamedTuple):
    block: Block
    contested: list[str]  # identities that were all but certain on two tracks
    route: tuple[str, str] | None  # the projection's verdict and method


def weigh(context: Context, message: Birth | Fuse | Leave) -> Finding:
    """A belief that comes with a birth or goes with a leave replaces the track's own."""
    if not isinstance(message, Fuse):
        kind = "arrival" if isinstance(message, Birth) else "departure"
        return _merge(context, {message.track: message.belief or {}}, 1.0, kind)
    shared = {track: belief for track, belief in message.beliefs.items() if track in context.matrix.tracks.of}
    if message.beliefs and not shared:
        raise Rejected(f"none of the tracks in `beliefs`, such as {next(iter(message.beliefs))!r}, is live")
    weight = EVEN if message.weight is None else message.weight
    return _merge(context, shared, weight, "fusion") if shared and weight else Finding()


def _merge(context: Context, beliefs: Mapping[str, Mapping[str, float]], weight: float, kind: str) -> Finding:
    matrix, allows = context.matrix, context.directory.allows
    listed = [{name: p for name, p in belief.items() if allows(name)} for belief in beliefs.values()]
    places = {identity: k for k, identity in enumerate({i: None for belief in listed for i in belief})}
    _check_size(len(places) * len(beliefs))
    columns, rows = np.array([context.column(track) for track in beliefs]), matrix.rows(places)
    _check_size(matrix.cells(columns, rows))
    block = matrix.gather_whole(columns, rows)
    theirs = np.zeros((len(block.values), len(beliefs)))
    for k, belief in enumerate(listed):
        theirs[[places[identity] for identity in belief], k] = list(belief.values())
    theirs /= np.maximum(theirs.sum(axis=0), 1.0)
    theirs[-1] = np.maximum(1 - theirs.sum(axis=0), 0.0)
    pooled = theirs if weight == 1 else pool(block.values[:, :-1], theirs, weight)
    block, contested, route = _place(matrix, block, pooled, context.settings, pinned=kind == "departure")
    contradiction = None
    if contested:
        contradiction = (
            f"another scene is sure of {contested[0]!r}, which this one was sure is on another track"
        )
    widest = max(WIDEST, *map(len, listed))
    return Finding(block, kind, tuple(beliefs), "", route, contradiction, borrowed=True, widest=widest)


def pool(ours: Floats, theirs: Floats, weight: float) -> Floats:
    """The columns with the least weighted KL divergence from both. The last row is "nobody named"."""
    ours, theirs = informed(ours, theirs), informed(theirs, ours)
    pooled = np.maximum((ours + DOUBT) ** (1 - weight) * (theirs + DOUBT) ** weight - DOUBT, 0.0)
    pooled[(ours == 0) & (theirs == 0)] = 0.0
    return pooled / pooled.sum(axis=0)


def informed(columns: Floats, others: Floats) -> Floats:
    """Having no name is no opinion: what a column has more of it than the other goes to the other's names."""
    spare = np.maximum(columns[-1] - others[-1], 0.0)
    lacking = np.maximum(others - columns, 0.0)
    filled = columns + lacking * (spare / np.maximum(lacking.sum(axis=0), NOISE))
    filled[-1] = np.minimum(columns[-1], others[-1])
    return filled


def _place(matrix: BeliefMatrix, block: Block, pooled: Floats, settings: Settings, pinned: bool) -> Merger:
    """Put the pooled columns in, and make room for every identity that would pass 1.

    If `pinned`, only the other columns give way.
    """
    width = len(block.columns)
    crowded = block.rows[(pooled.sum(axis=1) - block.values.sum(axis=1))[:-1] > NOISE]
    if not len(crowded):
        block.values[:, :width] = pooled
        return Merger(block, [], None)
    rivals = matrix.rivals(crowded, settings.reach)
    chosen = matrix.affected(block.columns.tolist(), rivals, settings.smallest_shift, settings.reach)
    before, block = block.values[:-1, :-1].sum(axis=1), matrix.gather_whole(chosen, block.rows)
    values = block.values
    room = values[:-1].sum(axis=1)
    # Columns outside the block give up their share of what the pooled ones gain, beyond what is on no track.
    own = slice(len(before))
    gain = np.maximum(pooled[:-1].sum(axis=1) - before - values[own, -1], 0.0)
    room[own] += np.maximum(1 - room[own], 0.0) * np.minimum(
        gain / np.maximum(1 - before - values[own, -1], NOISE), 1.0
    )
    values[:, :width] = 0.0
    values[: len(pooled) - 1, :width], values[-1, :width] = pooled[:-1], pooled[-1]
    excess = _recall(values, room, matrix.entries.columns[block.columns, LIVE] == 0)
    if excess.max() <= NOISE:
        return Merger(block, [], None)
    contested = [str(matrix.identities.names[row]) for row in block.rows[excess > 1 - DOUBT].tolist()]
    if pinned:
        values, room = values[:, width:], np.maximum(room - values[:-1, :width].sum(axis=1), 0.0)
    chance = max(settings.surprise / len(matrix.tracks.of), LEAK)
    return Merger(block, contested, reconcile(values, room, chance))


def _recall(values: Floats, room: Floats, ended: np.ndarray) -> Floats:
    """Ended tracks give up an identity first, since it has come back. Returns each row's excess then."""
    excess = values[:-1, :-1].sum(axis=1) - room
    columns = np.flatnonzero(ended)
    lingering = values[:-1, columns]
    share = (excess / np.maximum(lingering.sum(axis=1), NOISE)).clip(0, 1)
    recalled = lingering * share[:, None]
    values[:-1, columns] -= recalled
    values[-1, columns] += recalled.sum(axis=0)
    return excess - recalled.sum(axis=1)


def reconcile(values: Floats, room: Floats, chance: float) -> tuple[str, str]:
    """Project a block onto its rows' `room`. With `chance`, a claim to a crowded identity is a mistake."""
    named = values[:-1, :-1]
    held = named.sum(axis=1)
    shed = named * (np.maximum(held - room, 0.0) / np.maximum(held, NOISE))[:, None]
    vacated = shed.sum(axis=0)
    # An identity that lost its place takes what is vacated where it may be, before it counts as on no track.
    absent = np.maximum(room - held, 0.0)
    rehoused = named @ (vacated / np.maximum(1 - named[held > room].sum(axis=0), NOISE))
    values[:-1, -1] = np.maximum(absent - rehoused, np.minimum(absent, values[:-1, -1])) + LEAK * room
    values[-1, :-1] += chance * vacated
    tracks = values.shape[1] - 1
    values[-1, -1] = 2.0 * (tracks + len(room) + 1)  # unnamed objects on no track, never in short supply
    row_sums = np.append(room, values[-1].sum())
    column_sums = np.append(np.ones(tracks), row_sums.sum() - tracks)
    result = balance(np.ascontiguousarray(values), row_sums.copy(), column_sums)
    # `assemble` keeps a block's first column as it is, so it is given an empty one.
    assembled = np.zeros((len(values), tracks + 2))
    bayes.assemble(assembled, result.matrix, row_sums)
    values[:] = assembled[:, 1:]
    return result.verdict.kind, result.method


def _check_size(cells: int) -> None:
    if cells > LARGEST_BLOCK:
        raise Rejected(f"the message bears on more than {LARGEST_BLOCK:,} beliefs; send fewer tracks at once")
