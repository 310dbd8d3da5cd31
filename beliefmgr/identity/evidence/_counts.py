"""What a `count` does to the belief matrix.

The new belief is the nearest, in KL divergence, that keeps every sum and expects the stated count.
"""

import numpy as np

from ...messages import Count, Rejected
from ...scaling import Infeasible, NotConverged
from ..matrix import NOISE, BeliefMatrix, Block, Floats, bayes
from ._finding import Context, Finding, least_surprise

TOLERANCE = 1e-10
LARGEST_COUNT = 100_000  # cells; the fit takes about 6 µs for each, and holds up every other scene meanwhile


def weigh(context: Context, message: Count) -> Finding:
    matrix, settings = context.matrix, context.settings
    columns = [context.column(track) for track in message.tracks]
    rows = matrix.rows(filter(context.directory.allows, message.identities))
    if (cells := matrix.cells(np.array(columns), rows)) > LARGEST_COUNT:
        raise Rejected(
            f"the count bears on {cells:,} beliefs, and the limit is {LARGEST_COUNT:,}; "
            "count fewer tracks or identities"
        )
    block = matrix.gather(columns, rows)
    counted, nameless = block.values[: len(rows), :-1].sum(), block.values[-1].sum()
    if not len(rows) or (abs(counted - message.count) <= NOISE and nameless <= NOISE):
        return Finding()
    # A count above what is expected draws its identities from the tracks that hold them now.
    rivals = matrix.rivals(rows, settings.reach) if message.count > counted else []
    chosen = matrix.affected(columns, rivals, settings.smallest_shift, settings.reach)
    while matrix.cells(chosen, rows) > LARGEST_COUNT:
        chosen = chosen[: max(len(chosen) * 3 // 4, len(columns))]
    block = matrix.gather_whole(chosen, rows)
    count = min(message.count, len(rows))
    possible = _fit(matrix, block, len(rows), len(columns), count, least_surprise(context))
    said = f"{message.count:g} of {len(message.identities)} identities"
    ruled_out = f"{len(columns)} tracks are said to hold {said}, which the belief had ruled out"
    contradiction = None if possible else ruled_out
    return Finding(block, "count", tuple(message.tracks), said, None, contradiction, borrowed=not possible)


def _fit(matrix: BeliefMatrix, block: Block, height: int, width: int, count: float, chance: float) -> bool:
    """The counted cells are the block's top left corner. Returns whether it took no surprise."""
    values = block.values
    row_sums, column_sums = np.split(bayes.margins(values), [len(values)])
    bayes.reveal(values, matrix.entries.columns, block.columns, height, matrix.unnamed, 0.0)
    counted = np.zeros(values.shape)
    counted[:height, :width] = 1.0
    fitted = _project(values, row_sums, column_sums, counted, count)
    possible = fitted is not None
    if fitted is None and chance:
        # The identities may come from columns outside the block too, which will have to give way.
        lent = np.maximum(1 - row_sums[:height], 0.0)
        row_sums[:height] += lent
        column_sums[-1] += lent.sum()
        values[:height, -1] += lent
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
