"""What a `count` does to the belief matrix.

The new belief is the nearest, in KL divergence, that keeps every sum and expects the stated count.
"""

import numpy as np

from ...messages import Count, Rejected
from ...scaling import Infeasible, NotConverged
from ..matrix import NOISE, BeliefMatrix, Block, Floats, bayes
from ._finding import LARGEST_BLOCK, Context, Finding, least_surprise

TOLERANCE = 1e-10


def weigh(context: Context, message: Count) -> Finding:
    matrix, settings = context.matrix, context.settings
    columns = [context.column(track) for track in message.tracks]
    rows = matrix.rows(filter(context.directory.allows, message.identities))
    block = matrix.gather(columns, rows)
    counted, nameless = block.values[: len(rows), :-1].sum(), block.values[-1].sum()
    if not len(rows) or (abs(counted - message.count) <= NOISE and nameless <= NOISE):
        return Finding()
    block = matrix.gather_whole(matrix.affected(columns, settings.smallest_shift, settings.reach), rows)
    if block.values.size > LARGEST_BLOCK:
        raise Rejected(f"the count bears on more than {LARGEST_BLOCK:,} beliefs; count fewer tracks")
    count = min(message.count, len(rows))
    possible = _fit(matrix, block, len(rows), len(columns), count, least_surprise(context))
    said = f"{message.count:g} of {len(message.identities)} identities"
    ruled_out = f"{len(columns)} tracks are said to hold {said}, which the belief had ruled out"
    return Finding(block, "count", tuple(message.tracks), said, contradiction=None if possible else ruled_out)


def _fit(matrix: BeliefMatrix, block: Block, height: int, width: int, count: float, chance: float) -> bool:
    """The counted cells are the block's top left corner. Returns whether it took no surprise."""
    values = block.values
    row_sums, column_sums = bayes.margins(values)
    bayes.reveal(values, matrix.entries.columns, block.columns, height, matrix.unnamed, 0.0)
    counted = np.zeros(values.shape)
    counted[:height, :width] = 1.0
    fitted = _project(values, row_sums, column_sums, counted, count)
    possible = fitted is not None
    if fitted is None and chance:
        # Any object may have come to a counted track unreported, or left one for no track.
        values[:, :width] += chance
        values[:, -1] += chance
        values[-1] += chance
        fitted = _project(values, row_sums, column_sums, counted, count)
    if fitted is None:
        raise Rejected(
            f"impossible count: after the earlier messages these tracks cannot hold {count:g} of "
            "those identities" + ("" if chance else ", and surprise is 0")
        )
    values[:, 0] = fitted[:, 0]
    bayes.assemble(values, np.ascontiguousarray(fitted[:, 1:]), row_sums)
    return possible


def _project(prior: Floats, rows: Floats, columns: Floats, counted: Floats, count: float) -> Floats | None:
    from ... import tables  # its solvers are slow to import

    constraint = counted.reshape(1, -1), np.array([count])
    try:
        return tables.fit(prior, {(0,): rows, (1,): columns}, constraints=constraint, tol=TOLERANCE).table
    except (Infeasible, NotConverged):
        return None
