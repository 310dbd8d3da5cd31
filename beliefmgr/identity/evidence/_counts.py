"""What a `count` does to the belief matrix. Reads the matrix; the filter writes the result.

The new belief is the nearest, in KL divergence, that keeps every sum and expects the stated count.
"""

import numpy as np

from ..messages import Count, Rejected
from ..scaling import Infeasible, NotConverged
from . import _bayes
from ._entries import NOISE, Floats, Ints, fill_absent
from ._matrix import BeliefMatrix, Block
from ._neighbourhood import neighbourhood
from ._settings import Settings

TOLERANCE = 1e-10
LARGEST_BLOCK = 1_000_000  # cells


def recount(
    matrix: BeliefMatrix, columns: list[int], message: Count, settings: Settings
) -> tuple[Block | None, bool]:
    """The new block, or None if the count is as expected; and whether the belief allowed for the count."""
    rows = [matrix.row(identity) for identity in message.identities]
    try:
        block = matrix.gather(columns, np.array(rows, np.int64))
        counted, nameless = block.values[: len(rows), :-1].sum(), block.values[-1].sum()
        if abs(counted - message.count) <= NOISE and nameless <= NOISE:
            matrix.release_empty(rows)
            return None, True
        block = matrix.gather(_affected(matrix, columns, settings), block.rows[: len(rows)])
        if block.values.size > LARGEST_BLOCK:
            raise Rejected(f"the count bears on more than {LARGEST_BLOCK:,} beliefs; count fewer tracks")
        return block, _fit(matrix, block, len(columns), message, settings.surprise / len(matrix.tracks.of))
    except Rejected:
        matrix.release_empty(rows)
        raise


def _affected(matrix: BeliefMatrix, columns: list[int], settings: Settings) -> Ints:
    """The counted columns, then all that would feel one of them changing completely."""
    smallest_shift, reach = matrix.locality(settings.smallest_shift, max(settings.reach // len(columns), 8))
    found = dict.fromkeys(columns)
    for column in columns:
        rows, _, values = matrix.gather([column])
        prior = values[:, 0].copy()
        near = neighbourhood(
            *matrix.entries[:4], column, rows, prior, np.zeros(len(prior)), smallest_shift, reach
        )
        found.update(dict.fromkeys(near.tolist()))
    return np.fromiter(found, np.int64)


def _fit(matrix: BeliefMatrix, block: Block, width: int, message: Count, chance: float) -> bool:
    """The counted cells are the block's top left corner. Returns whether it took no surprise."""
    values, height = block.values, len(message.identities)
    fill_absent(*matrix.entries[:4], block.rows, values, False)
    row_sums, column_sums = _bayes.margins(values)
    _bayes.reveal(values, matrix.entries.columns, block.columns, height, matrix.unnamed, 0.0)
    counted = np.zeros(values.shape)
    counted[:height, :width] = 1.0
    fitted = _project(values, row_sums, column_sums, counted, message.count)
    possible = fitted is not None
    if fitted is None and chance:
        # Any object may have come to a counted track unreported, or left one for no track.
        values[:, :width] += chance
        values[:, -1] += chance
        values[-1] += chance
        fitted = _project(values, row_sums, column_sums, counted, message.count)
    if fitted is None:
        raise Rejected(
            f"impossible count: after the earlier messages these tracks cannot hold {message.count:g} of "
            "those identities" + ("" if chance else ", and surprise is 0")
        )
    values[:, 0] = fitted[:, 0]
    _bayes.assemble(values, np.ascontiguousarray(fitted[:, 1:]), row_sums)
    return possible


def _project(prior: Floats, rows: Floats, columns: Floats, counted: Floats, count: float) -> Floats | None:
    from .. import tables  # its solvers are slow to import

    constraint = counted.reshape(1, -1), np.array([count])
    try:
        return tables.fit(prior, {(0,): rows, (1,): columns}, constraints=constraint, tol=TOLERANCE).table
    except (Infeasible, NotConverged):
        return None
