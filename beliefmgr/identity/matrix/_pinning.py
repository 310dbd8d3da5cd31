"""Evidence fixes one line of the matrix at its exact posterior, prior times likelihood.

A sighting on a track pins a column, and a read at a place pins a row. The lines around the pinned one are
then projected, in KL divergence, onto the sums that are left. Nothing is written here.
"""

from itertools import product

import numpy as np
from msgspec import Struct

from ..._compiled import kernel, part
from ...messages import Rejected
from ...scaling import UNPROVED, Infeasible, NotConverged, Projection, project, project_small, warm_up
from . import _bayes
from ._entries import END, LIVE, MARK, NOISE, UNCHANGED, Arrays, Floats, Ints, fill_absent, gather
from ._matrix import BeliefMatrix, Block
from ._neighbourhood import EVERYWHERE, MOST_NEEDED, connected, neighbourhood, within_budget

TOLERANCE = 1e-11
LEAK = 1e-9
IMPOSSIBLE, NO_NEWS, NEWS, PROJECTED = range(4)  # NEWS is yet to be projected
ROUTES = dict(enumerate(product(("exact", "almost"), ("sinkhorn", "interior")), PROJECTED))

Terms = tuple[Floats, float, int, float, float]


class Pinned(Struct):
    possible: bool
    support: float  # how much of the earlier belief agreed with the evidence
    block: Block | None = None  # None if nothing changes
    route: tuple[str, str] | None = None  # the projection's verdict and method
    borrowed: bool = False  # the block took room from columns outside it, which must now `give_way`


def pin_column(
    matrix: BeliefMatrix,
    column: int,
    rows: Ints,
    likelihood: Terms,
    surprise: float,
    locality: tuple[float, int],
) -> Pinned:
    """`likelihood` is that of each of `rows`, that of anybody else, how many rows are favoured, how many
    unnamed objects to allow for off the tracks, and the chance that a swap brought one of those. `surprise`
    is the chance that a swap brought a favoured identity.
    """
    status, borrowed, support, members, columns, values, sums = _pin_column(
        matrix.arrays, column, rows, likelihood, matrix.unnamed, surprise, locality
    )
    if status < NEWS:
        return Pinned(status == NO_NEWS, support)
    route = ROUTES.get(status) or _project_rest(values, sums, 0, 1)
    return Pinned(True, support, Block(members, columns, values), route, borrowed)


def pin_row(
    matrix: BeliefMatrix,
    row: int,
    columns: Ints,
    likelihood: Floats,
    surprise: Floats,
    strangers: float,
    locality: tuple[float, int],
) -> Pinned:
    """`likelihood` is that of each of `columns`, of any other live column, and of no live column.

    `surprise` is the chance that the identity came unreported to each of `columns`, and to no track.
    """
    status, support, members, chosen, values, sums = _pin_row(
        matrix.arrays, row, columns, likelihood, surprise, matrix.unnamed, strangers, locality
    )
    if status < NEWS:
        return Pinned(status == NO_NEWS, support)
    return Pinned(
        True, support, Block(members, chosen, values), ROUTES.get(status) or _project_rest(values, sums, 1, 0)
    )


def warm_up_quick_route() -> None:
    project_small(np.ones((2, 2)), np.full(4, 2.0), TOLERANCE)


def warm_up_general_route() -> None:
    """A few sightings in a hundred take it."""
    warm_up()
    _project_rest(np.ones((2, 2)), np.full(4, 2.0), 0, 1)


def _project_rest(block: Floats, sums: Floats, top: int, left: int) -> tuple[str, str]:
    """What `_project_quickly` could not prove goes through the whole check, and to either solver."""
    prior, targets = _rest(block, sums, top, left)
    result = balance(prior, targets[: len(prior)], targets[len(prior) :])
    _bayes.assemble(block, result.matrix, sums)
    return result.verdict.kind, result.method


@kernel
def _rest(block: Floats, sums: Floats, top: int, left: int) -> tuple[Floats, Floats]:
    """The block without its pinned top row or left column, and what that line leaves of the `sums`."""
    height, width = block.shape[0] - top, block.shape[1] - left
    prior, targets = np.empty((height, width)), np.empty(height + width)
    for i in range(height):
        targets[i] = max(sums[top + i] - left * block[top + i, 0], 0.0)
        for k in range(width):
            prior[i, k] = block[top + i, left + k]
    for k in range(width):
        targets[height + k] = max(sums[len(block) + left + k] - top * block[0, left + k], 0.0)
    return prior, targets


@part
def _project_quickly(block: Floats, sums: Floats, top: int, left: int) -> int:
    """Returns a key of ROUTES, or NEWS."""
    prior, targets = _rest(block, sums, top, left)
    almost = False
    for i in range(len(prior)):  # certain evidence leaves a line nothing, so its entries are forced zeros
        for k in range(prior.shape[1]):
            if prior[i, k] > 0.0 and not (targets[i] > 0.0 and targets[len(prior) + k] > 0.0):
                prior[i, k], almost = 0.0, True
    steps = project_small(prior, targets, TOLERANCE)
    if steps == UNPROVED:
        return NEWS
    _bayes.assemble(block, prior, sums)
    return PROJECTED + 2 * almost + (steps > 0)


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
def _pin_column(
    matrix: Arrays,
    column: int,
    wanted: Ints,
    terms: Terms,
    unnamed: float,
    chance: float,
    locality: tuple[float, int],
) -> tuple[int, bool, float, Ints, Ints, Floats, Floats]:
    """Pin the observed column, and project the others if that is quick. The last array has the block's sums.

    The first pass takes that column alone, to learn how it will change and so which others are needed.
    """
    (links, values, rows, columns), (smallest_shift, reach) = matrix, locality
    likelihood, other, favoured, strangers, newcomer = terms
    chosen = np.empty(1, np.int64)
    chosen[0] = column
    support, status, borrowed, gains = 0.0, NEWS, False, np.empty(0)
    for alone in (True, False):
        members, block = gather(links, values, rows, columns, chosen, wanted)
        traced = members[:favoured] if alone else members  # the column's own posterior needs no others
        fill_absent(links, values, rows, columns, traced, block, alone)
        height = len(block)
        before = np.empty(height)
        for i in range(height):
            before[i] = block[i, 0]
        if alone:
            support = _bayes.support_for(block, likelihood, favoured)
        sums = _bayes.margins(block)
        if block[-1, 0] <= NOISE:
            block[-1, 0] = 0.0
        _bayes.reveal(block, columns, chosen, favoured, unnamed, strangers)
        for i in range(len(gains) if borrowed else 0):
            lent = gains[i] * max(1.0 - sums[i], 0.0)
            block[i, -1] += lent
            sums[i] += lent
            sums[-1] += lent
        _bayes.allow_surprise(block, favoured, chance, support, newcomer)
        seen, total = _bayes.posterior(block, likelihood, other)
        largest = 0.0
        for i in range(height):
            largest = max(largest, abs(seen[i] - before[i]))
        status = IMPOSSIBLE if not total > 0 else NO_NEWS if largest <= UNCHANGED else NEWS
        if status != NEWS or not alone:
            break
        if reach == EVERYWHERE:
            chosen = connected(links, rows, columns, chosen, wanted)
            continue
        wanting = neighbourhood(
            links, values, rows, columns, column, members, before, seen, smallest_shift, reach
        )
        chosen = within_budget(links, rows, columns, wanting, len(chosen), reach)
        borrowed, gains = (
            len(chosen) < len(wanting) or len(chosen) >= MOST_NEEDED * reach,
            np.empty(height - 1),
        )
        for i in range(height - 1):  # the share of each row's mass elsewhere that comes to this column
            gains[i] = min(max(seen[i] - before[i], 0.0) / max(1.0 - before[i], NOISE), 1.0)
    for i in range(height):
        block[i, 0] = seen[i]
    if status == NEWS:
        status = _project_quickly(block, sums, 0, 1)
    return status, borrowed, support, members, chosen, block, sums


@kernel
def _pin_row(
    matrix: Arrays,
    row: int,
    near: Ints,
    likelihood: Floats,
    surprise: Floats,
    unnamed: float,
    strangers: float,
    locality: tuple[float, int],
) -> tuple[int, float, Ints, Ints, Floats, Floats]:
    """Pin the row, which is the block's first. Otherwise this is as `_pin_column`.

    The first pass takes the `near` columns alone, to learn how they will change and so which others are
    needed.
    """
    (links, values, rows, columns), (smallest_shift, reach) = matrix, locality
    wanted = np.empty(1, np.int64)
    wanted[0] = row
    chosen, count = near, len(near)
    status, support = NEWS, 0.0
    for alone in (True, False):
        members, block = gather(links, values, rows, columns, chosen, wanted)
        fill_absent(links, values, rows, columns, members, block, False)
        before, away = block.copy(), len(chosen)
        sums = _bayes.margins(block)
        _bayes.reveal(block, columns, chosen, len(wanted), unnamed, strangers)
        support = 0.0
        seen = np.empty(away + 1)
        for k in range(away + 1):
            live = k < away and columns[chosen[k], LIVE] == 1
            seen[k] = likelihood[k if k < count else count if live else count + 1]
            support += block[0, k] * seen[k]
        for k in range(count):
            if surprise[k] > 0:
                _bayes.swap_in(block, 0, k, surprise[k])
        total = largest = 0.0
        for k in range(away):
            leaving = block[0, k] * surprise[count]
            block[0, k] -= leaving
            block[-1, k] += leaving
            block[0, away] += leaving
        for k in range(away + 1):
            seen[k] *= block[0, k]
            total += seen[k]
        for k in range(away + 1):
            block[0, k] = seen[k] * sums[0] / total if total > 0 else 0.0
            largest = max(largest, abs(block[0, k] - before[0, k]))
        status = IMPOSSIBLE if not total > 0 else NO_NEWS if largest <= UNCHANGED else NEWS
        if status != NEWS or not alone:
            break
        if reach == EVERYWHERE:
            chosen = connected(links, rows, columns, near, wanted)
        else:
            chosen = _around(
                links, values, rows, columns, near, members, before, block[0], smallest_shift, reach
            )
    if status == NEWS:
        status = _project_quickly(block, sums, 1, 0)
    return status, support, members, chosen, block, sums


@part
def _around(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    near: Ints,
    members: Ints,
    block: Floats,
    pinned: Floats,
    smallest_shift: float,
    reach: int,
) -> Ints:
    """`near`, then the columns that feel the block's first row becoming `pinned`."""
    found, count = np.empty(len(columns), np.int64), len(near)
    for k in range(count):
        found[k] = near[k]
    prior, posterior, searched = np.empty(len(members)), np.empty(len(members)), np.zeros(len(near))
    for k in range(len(near)):
        if searched[k] or abs(pinned[k] - block[0, k]) <= max(smallest_shift, UNCHANGED):
            continue
        for i in range(len(members)):
            prior[i] = block[i, k]
            posterior[i] = pinned[k] if i == 0 else prior[i] * (1 - pinned[k]) / max(1 - block[0, k], NOISE)
        more = neighbourhood(
            links, values, rows, columns, near[k], members, prior, posterior, smallest_shift, reach
        )
        for place in range(count):
            columns[found[place], MARK] = place
        for column in more:
            place = columns[column, MARK]
            if place == END:
                found[count] = column
                count += 1
            elif place < len(near) and smallest_shift == 0:  # one search has found all that is connected
                searched[place] = 1
        for place in range(count):
            columns[found[place], MARK] = END
    return within_budget(links, rows, columns, found[:count].copy(), len(near), reach)
