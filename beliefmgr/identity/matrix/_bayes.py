"""Compiled arithmetic of one sighting, on a block whose column 0 is the observed track.

The block's first rows are the identities that the evidence favours, best first.
"""

import numpy as np

from ..._compiled import kernel, leaf, part
from ._entries import LIVE, NOISE, Floats, Ints

MOST_SURPRISES = 8  # favoured identities that an unreported swap may have brought


@kernel
def reveal(
    block: Floats, columns: Ints, chosen: Ints, favoured: int, unnamed_objects: float, strangers: float
) -> None:
    """Let each favoured identity, so far as it is on no live track, be one of the unnamed objects.

    P(i on k) += P(i on no live track) * P(nobody named on k) / (number of unnamed objects).
    """
    last, away = block.shape[0] - 1, block.shape[1] - 1
    absent = 0.0
    for i in range(favoured):
        for k in range(away + 1):
            if k == away or not columns[chosen[k], LIVE]:
                absent += block[i, k]
    if absent <= NOISE:
        return
    candidates = max(unnamed_objects, absent) + strangers
    room = 0.0
    for k in range(away):
        if columns[chosen[k], LIVE] and block[last, k] > NOISE:
            room += block[last, k] / candidates
    room = min(room, 1.0)
    shares = np.zeros(favoured)
    for i in range(favoured):
        for k in range(away + 1):
            if k == away or not columns[chosen[k], LIVE]:
                shares[i] += block[i, k] / candidates
                block[last, k] += block[i, k] * room
                block[i, k] *= 1.0 - room
    for k in range(away):
        if columns[chosen[k], LIVE] and block[last, k] > NOISE:
            for i in range(favoured):
                block[i, k] += shares[i] * block[last, k]
            block[last, k] *= 1.0 - absent / candidates


@leaf
def swap_in(block: Floats, row: int, column: int, chance: float) -> None:
    """With this chance, the object of `row` has changed places with whoever was on `column`."""
    others = elsewhere = 0.0
    for i in range(block.shape[0]):
        if i != row:
            others += block[i, column]
    here, block[row, column] = block[row, column], 0.0
    for k in range(block.shape[1]):
        elsewhere += block[row, k]
    for i in range(block.shape[0]):
        leaving = chance * block[i, column]
        if i != row and leaving > 0:
            block[i, column] -= leaving
            if elsewhere > 0:
                for k in range(block.shape[1]):
                    block[i, k] += leaving * (block[row, k] / elsewhere)
    for k in range(block.shape[1]):
        block[row, k] *= 1.0 - chance
    block[row, column] = here + chance * others


@part
def posterior(block: Floats, likelihood: Floats, other: float) -> tuple[Floats, float]:
    """Bayes' rule on the observed column, and the evidence's chance. Rows past `likelihood` have `other`."""
    column = np.empty(block.shape[0])
    total = 0.0
    for i in range(len(column)):
        column[i] = block[i, 0] * (likelihood[i] if i < len(likelihood) else other)
        total += column[i]
    if total > 0:
        for i in range(len(column)):
            column[i] /= total
    return column, total


@leaf
def support_for(block: Floats, likelihood: Floats, favoured: int) -> float:
    """How much of the observed column agrees with the evidence."""
    agreeing = absent = 0.0
    for i in range(favoured):
        agreeing += block[i, 0]
        absent = max(absent, block[i, -1])
    if favoured:
        return agreeing + block[-1, 0] * absent
    for i in range(len(likelihood)):
        agreeing -= block[i, 0] * (1.0 - likelihood[i])
    return 1.0 + agreeing


@leaf
def allow_surprise(block: Floats, favoured: int, chance: float, support: float, newcomer: float) -> None:
    """Open the block to a swap that nobody reported."""
    for row in range(min(favoured, MOST_SURPRISES)):
        swap_in(block, row, 0, chance)
    if not favoured and support < chance:
        newcomer = max(newcomer, chance)
    if newcomer > 0:
        block[-1, -1] = max(block[-1, -1], 1.0)
        swap_in(block, len(block) - 1, 0, newcomer)


@kernel
def margins(block: Floats) -> Floats:
    """Fill the corner (unnamed objects on no track, never in short supply) and return the block's sums.

    Those of the rows come first.
    """
    last, away = block.shape[0] - 1, block.shape[1] - 1
    sums = np.zeros(last + away + 2)
    rows, columns = sums[: last + 1], sums[last + 1 :]
    block[last, away] = 0.0
    for i in range(last + 1):
        for k in range(away + 1):
            rows[i] += block[i, k]
            columns[k] += block[i, k]
    block[last, away] = 2.0 + rows[last] + columns[away]
    rows[last] += block[last, away]
    columns[away] += block[last, away]
    return sums


@kernel
def assemble(block: Floats, projected: Floats, row_room: Floats) -> None:
    """Put the projection beside the pinned column or below the pinned row.

    Whatever the solver's tolerance left above a sum is shrunk, so that errors cannot pile up.
    """
    totals = np.zeros(block.shape[1] - 1)
    top, left = block.shape[0] - projected.shape[0], block.shape[1] - projected.shape[1]
    for i in range(block.shape[0] - 1):
        total = 0.0
        for k in range(len(totals)):
            if i >= top and k >= left:
                block[i, k] = projected[i - top, k - left]
            total += block[i, k]
        factor = row_room[i] / total if total > row_room[i] else 1.0
        for k in range(len(totals)):
            block[i, k] *= factor
            totals[k] += block[i, k]
    for k in range(len(totals)):
        if totals[k] > 1.0:
            for i in range(block.shape[0] - 1):
                block[i, k] /= totals[k]
