"""A view is what the filter believed about some columns, in one flat array of four parts.

the header
moves       source, target, chance; ...
absences    row, the chance of being on no live track; ...   for the identities on the columns
bodies      column, length, the chance of nobody named, then `length` pairs of row and belief; ...
"""

import numpy as np

from ..._compiled import kernel
from ..matrix import NOISE, Floats, Ints
from ..matrix import layout as at

# The header: where two parts begin and the last ends, the expected number of unnamed objects, the least
# chance that an unreported swap brought a given identity to a track, and the time since the last survey.
ABSENCES, BODIES, SIZE, UNNAMED_OBJECTS, SURPRISE, SECONDS, MOVES = range(7)
LENGTH, UNNAMED, PAIRS = 1, 2, 3  # places in a body
SAME = -1  # the length of a body that is left out


@kernel
def take_view(
    links: Ints,
    values: Floats,
    rows: Ints,
    columns: Ints,
    sources: Ints,
    targets: Ints,
    chances: Floats,
    count_ended: bool,
) -> Floats:
    """Of the columns among `sources` and `targets`. Without `count_ended`, absence is from every column."""
    moves = identities = size = 0
    for n in range(len(chances)):
        moves += sources[n] != targets[n]
    for n in range(2 * len(sources)):
        column = targets[n // 2] if n % 2 else sources[n // 2]
        if columns[column, at.MARK] == at.END:
            columns[column, at.MARK], entry = size, columns[column, at.FIRST]
            size += PAIRS
            while entry != at.END:
                identities += rows[links[entry, at.ROW], at.MARK] == at.END
                rows[links[entry, at.ROW], at.MARK] = 0
                size, entry = size + 2, links[entry, at.BELOW]
    move, absence = MOVES, MOVES + 3 * moves
    body = absence + 2 * identities
    view = np.empty(body + size)
    view[ABSENCES], view[BODIES], view[SIZE] = absence, body, body + size
    for n in range(len(chances)):
        if sources[n] != targets[n]:
            view[move], view[move + 1], view[move + 2] = sources[n], targets[n], min(chances[n], 1.0)
            move += 3
    for n in range(2 * len(sources)):
        column = targets[n // 2] if n % 2 else sources[n // 2]
        if columns[column, at.MARK] == at.END:
            continue
        columns[column, at.MARK], entry = at.END, columns[column, at.FIRST]
        pair, unnamed = body + PAIRS, 1.0
        while entry != at.END:
            row = links[entry, at.ROW]
            view[pair], view[pair + 1] = row, values[entry]
            pair, unnamed, entry = pair + 2, unnamed - values[entry], links[entry, at.BELOW]
            if rows[row, at.MARK] != at.END:
                rows[row, at.MARK], other, absent = at.END, rows[row, at.FIRST], 1.0
                while other != at.END:
                    if not count_ended or columns[links[other, at.COLUMN], at.LIVE]:
                        absent -= values[other]
                    other = links[other, at.RIGHT]
                view[absence], view[absence + 1] = row, absent if absent > at.ROUNDING else 0.0
                absence += 2
        view[body], view[body + LENGTH] = column, (pair - body - PAIRS) // 2
        view[body + UNNAMED], body = unnamed if unnamed > NOISE else 0.0, pair
    return view


@kernel
def thin(earlier: Floats, later: Floats, columns: Ints, thinned: Floats) -> int:
    """Copy a view, less the bodies that are the same in a later one. Returns the copy's size.

    So the tape grows with what changed, and its oldest steps can be cut off, since nothing points back.
    """
    body = int(later[BODIES])
    while body < len(later):
        columns[int(later[body]), at.MARK] = body
        body += PAIRS + 2 * int(later[body + LENGTH])
    size = body = int(earlier[BODIES])
    for n in range(size):
        thinned[n] = earlier[n]
    while body < len(earlier):
        twin, span = columns[int(earlier[body]), at.MARK], PAIRS + 2 * int(earlier[body + LENGTH])
        same = twin != at.END
        for n in range(span):
            thinned[size + n] = earlier[body + n]
            same = same and later[twin + n] == earlier[body + n]
        if same:
            thinned[size + LENGTH] = SAME
        size, body = size + (PAIRS if same else span), body + span
    body = int(later[BODIES])
    while body < len(later):
        columns[int(later[body]), at.MARK] = at.END
        body += PAIRS + 2 * int(later[body + LENGTH])
    thinned[SIZE] = size
    return size
