"""What a piece of evidence does to the belief matrix. Reads the matrix; the filter writes the result.

The observed column is pinned to its exact posterior, prior times likelihood. The columns around it are
then projected, in KL divergence, onto the row sums that are left: 1 - posterior.
"""

from typing import NamedTuple

import numpy as np

from .._compiled import kernel
from ..messages import Rejected
from ..scaling import Infeasible, NotConverged, Projection, project
from . import _bayes
from ._entries import NOISE, UNCHANGED, Floats, Ints, fill_absent, gather
from ._evidence import Evidence
from ._matrix import BeliefMatrix, Block
from ._neighbourhood import neighbourhood
from ._settings import Settings

TOLERANCE = 1e-11
LEAK = 1e-9
IMPOSSIBLE, NO_NEWS, NEWS = range(3)


class Revision(NamedTuple):
    block: Block | None  # None if the evidence changes nothing
    support: float  # how much of the earlier belief agreed with the evidence
    route: tuple[str, str] | None  # the projection's verdict and method


def revise(
    matrix: BeliefMatrix, column: int, evidence: Evidence, rows: Ints, chance: float, settings: Settings
) -> Revision:
    """The block that `evidence` about `column` leads to.

    `rows` are those of the evidence's identities; `chance` is that of an unreported swap having brought one.
    """
    locality = matrix.locality(settings.smallest_shift, settings.reach)
    status, support, members, columns, values, prior, left, row_sums, column_sums = _pin(
        *matrix.entries[:4], column, rows, *evidence[1:], matrix.unnamed, chance, *locality
    )
    if status == IMPOSSIBLE:
        raise Rejected(
            f"impossible sighting: track {matrix.tracks.names[column]!r} is said to be {evidence}, which "
            "has probability 0 after the earlier messages" + ("" if chance else ", and surprise is 0")
        )
    if status == NO_NEWS:
        return Revision(None, support, None)
    result = balance(prior, left, column_sums)
    _bayes.assemble(values, result.matrix, row_sums)
    return Revision(Block(members, columns, values), support, (result.verdict.kind, result.method))


def balance(prior: Floats, row_sums: Floats, column_sums: Floats) -> Projection:
    """Project a block, whose last row is "nobody named" and whose last column is "no track"."""
    try:
        return project(prior, row_sums, column_sums, tol=TOLERANCE)
    except (Infeasible, NotConverged):
        # Dropped entries or the edge of the block can cut the only path. Let mass pass by "nobody named".
        prior[-1] += LEAK
        prior[:, -1] += LEAK
        row_sums[-1] += column_sums.sum() - row_sums.sum()
        try:
            return project(prior, row_sums, column_sums, tol=TOLERANCE)
        except (Infeasible, NotConverged) as error:
            raise Rejected(f"the beliefs could not be balanced after this evidence: {error}") from error


@kernel
def _pin(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    column: int,
    wanted: Ints,
    likelihood: Floats,
    other: float,
    favoured: int,
    strangers: float,
    unnamed: float,
    chance: float,
    smallest_shift: float,
    reach: int,
) -> tuple[int, float, Ints, Ints, Floats, Floats, Floats, Floats, Floats]:
    """Pin the observed column, and state the projection that must follow.

    The first pass takes that column alone, to learn how it will change and so which others are needed.
    """
    chosen = np.empty(1, np.int64)
    chosen[0] = column
    support, status = 0.0, NEWS
    for alone in (True, False):
        members, block = gather(links, values, rows, columns, chosen, wanted)
        fill_absent(links, values, rows, columns, members, block, alone)
        height, width = block.shape
        before = np.empty(height)
        for i in range(height):
            before[i] = block[i, 0]
        if alone:
            support = _bayes.support_for(block, likelihood, favoured)
        row_sums, column_sums = _bayes.margins(block)
        if block[-1, 0] <= NOISE:
            block[-1, 0] = 0.0
        _bayes.reveal(block, columns, chosen, favoured, unnamed, strangers)
        _bayes.allow_surprise(block, favoured, chance, support)
        seen, total = _bayes.posterior(block, likelihood, other)
        largest = 0.0
        for i in range(height):
            largest = max(largest, abs(seen[i] - before[i]))
        status = IMPOSSIBLE if not total > 0 else NO_NEWS if largest <= UNCHANGED else NEWS
        if status != NEWS or not alone:
            break
        chosen = neighbourhood(
            links, values, rows, columns, column, members, before, seen, smallest_shift, reach
        )
    prior, left = np.empty((height, width - 1)), np.empty(height)
    for i in range(height):
        block[i, 0] = seen[i]
        left[i] = max(row_sums[i] - seen[i], 0.0)
        for k in range(1, width):
            prior[i, k - 1] = block[i, k]
    return status, support, members, chosen, block, prior, left, row_sums, column_sums[1:]
