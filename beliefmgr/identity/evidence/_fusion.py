"""What another scene's beliefs do to the belief matrix. Reads the matrix; the filter writes the result.

Each of the columns is pooled with the other scene's. The weights sum to 1, so a belief pooled with itself is
unchanged, and evidence that comes back is not counted again. Only if an identity then passes 1 are the
columns around it projected.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..messages import Rejected
from . import _bayes
from ._counting import LARGEST_BLOCK, _affected
from ._entries import LIVE, NOISE, Floats, Ints, fill_absent
from ._matrix import BeliefMatrix, Block
from ._settings import Settings
from ._sighting import LEAK, balance

DOUBT = 1e-3  # added to both sides of a pool, so that neither side's zero is a veto


class Merger(NamedTuple):
    block: Block
    contested: list[str]  # identities that were all but certain on two tracks
    route: tuple[str, str] | None  # the projection's verdict and method


def merge(
    matrix: BeliefMatrix,
    beliefs: Mapping[int, Mapping[str, float]],
    weight: float,
    settings: Settings,
    pinned: bool = False,
) -> Merger:
    """Pool `beliefs`, by column, at this weight. If `pinned`, only the other columns give way.

    Pass the block's rows to `release_empty` once it is written.
    """
    places = {identity: k for k, identity in enumerate({i: None for b in beliefs.values() for i in b})}
    _check_size(len(places) * len(beliefs))
    rows = [matrix.row(identity) for identity in places]
    try:
        block = _gather(matrix, list(beliefs), np.array(rows, np.int64))
        theirs = np.zeros((len(block.values), len(beliefs)))
        for k, belief in enumerate(beliefs.values()):
            theirs[[places[identity] for identity in belief], k] = list(belief.values())
        theirs /= np.maximum(theirs.sum(axis=0), 1.0)
        theirs[-1] = np.maximum(1 - theirs.sum(axis=0), 0.0)
        pooled = theirs if weight == 1 else pool(block.values[:, :-1], theirs, weight)
        return _place(matrix, block, pooled, settings, pinned)
    except Rejected:
        matrix.release_empty(rows)
        raise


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
    """Put the pooled columns in, and make room for every identity that would pass 1."""
    width = len(block.columns)
    crowded = block.rows[(pooled.sum(axis=1) - block.values.sum(axis=1))[:-1] > NOISE]
    if not len(crowded):
        block.values[:, :width] = pooled
        return Merger(block, [], None)
    names = [str(matrix.identities.names[row]) for row in crowded.tolist()]
    holders = [column for name in names for column in matrix.places(name)[0].tolist()]
    rivals = list(dict.fromkeys(block.columns.tolist() + holders))
    block = _gather(matrix, _affected(matrix, rivals, settings), block.rows)
    values = block.values
    room = values[:-1].sum(axis=1)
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
    _bayes.assemble(assembled, result.matrix, row_sums)
    values[:] = assembled[:, 1:]
    return result.verdict.kind, result.method


def _gather(matrix: BeliefMatrix, columns: list[int] | Ints, rows: Ints) -> Block:
    block = matrix.gather(columns, rows)
    _check_size(block.values.size)
    fill_absent(*matrix.entries[:4], block.rows, block.values, False)
    return block


def _check_size(cells: int) -> None:
    if cells > LARGEST_BLOCK:
        raise Rejected(f"the message bears on more than {LARGEST_BLOCK:,} beliefs; send fewer tracks at once")
