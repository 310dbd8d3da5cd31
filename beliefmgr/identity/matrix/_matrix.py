"""The belief matrix: identities are rows and tracks are columns.

No row or column sums to more than 1. What a column lacks is "nobody named so far"; what a row lacks is
"on no track". A track that ends keeps its column for a while, out of sight, since its object may return.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self, cast

import numpy as np

from . import _blending, _entries, _objects, _writing
from ._entries import (
    BELOW,
    COLUMN,
    EMPTIED,
    END,
    FIRST,
    FREE_COUNT,
    KEY,
    LAST_EMPTIED,
    LIVE,
    NEXT_FREE,
    RIGHT,
    ROW,
    Arrays,
    Entries,
    Floats,
    Ints,
)
from ._neighbourhood import EVERYWHERE, neighbourhood, within_budget
from ._slots import Slots, key_of

SMALL_SCENE, FEW_IDENTITIES = 32, 100  # up to this many live tracks and identities, nothing is approximated
DUST = 1e-13  # dropped even there
WIDEST = 256  # identities on one track
LARGEST_DENSE_MIX = 2_000_000  # cells; a larger mix works on its entries alone
NO_ROWS = np.empty(0, np.int64)
_EMPTY = np.zeros((1, 2))


class Block(NamedTuple):
    """Some columns, dense. `values` has a last row for "nobody named" and a last column for "no track"."""

    rows: Ints
    columns: Ints
    values: Floats


class Moves(NamedTuple):
    """The share `chances[k]` of what is named on column `sources[k]` goes to column `targets[k]`."""

    sources: Ints
    targets: Ints
    chances: Floats

    @classmethod
    def of(cls, columns: Ints, matrix: Floats) -> "Moves":
        """matrix[k, l] is the share of columns[k] that goes to columns[l]."""
        sources, targets = np.nonzero(matrix - np.diag(matrix.diagonal()))
        return cls(columns[sources], columns[targets], matrix[sources, targets])


# The belief that a change moved most: a track, an identity, and the probability before and after.
Shift = tuple[str, str, float, float]


class BeliefMatrix:
    def __init__(self, smallest_belief: float) -> None:
        self.identities = Slots()
        self.tracks = Slots()  # `of` holds the live ones only
        self.unnamed = 0.0  # the expected number of live tracks with nobody named
        self.smallest_belief = smallest_belief
        self.shifts: list[Shift] = []  # the notable ones of the last write
        self.new_rows: list[int] = []  # since the last `release_unused`
        self.entries = Entries(
            links=np.empty((0, 5), np.int64),
            values=np.empty(0),
            rows=np.empty((0, 5), np.int64),
            columns=np.empty((0, 3), np.int64),
            spare=np.array([END, 0, END], np.int64),
            scratch=np.empty(0),
        )

    def copy(self) -> Self:
        twin = copy(self)
        twin.identities, twin.tracks = self.identities.copy(), self.tracks.copy()
        twin.new_rows = []
        twin.entries = Entries._make(map(np.copy, self.entries))
        return twin

    @property
    def arrays(self) -> Arrays:
        return self.entries[:4]

    def locality(self, smallest_shift: float, reach: int) -> tuple[float, int]:
        """How far a projection goes: in a small scene, everywhere."""
        return (0.0, EVERYWHERE) if self.small else (smallest_shift, reach)

    @property
    def small(self) -> bool:
        return len(self.tracks.of) <= SMALL_SCENE and len(self.identities.of) <= FEW_IDENTITIES

    @property
    def floor(self) -> float:
        return DUST if self.small else max(self.smallest_belief, DUST)

    def row(self, identity: str) -> int:
        """The identity's row, made if need be. `release_unused` takes it back if it stays empty."""
        row = self.identities.of.get(identity)
        if row is None:
            row = self.identities.take(identity)
            self.new_rows.append(row)
            if row >= len(self.entries.rows):
                rows = _longer(self.entries.rows, 2 * row + 8)
                self.entries = self.entries._replace(rows=rows, scratch=np.zeros(len(rows)))
            self.entries.rows[row, KEY] = key_of(identity)
        return row

    def rows(self, identities: Iterable[str]) -> Ints:
        known = self.identities.of
        return np.array([known[name] if name in known else self.row(name) for name in identities], np.int64)

    def release_unused(self) -> None:
        while self.new_rows:
            self._release_if_empty(self.new_rows.pop())

    def _release_if_empty(self, row: int) -> None:
        if self.entries.rows.item(row, FIRST) == END and self.identities.names[row] is not None:
            self.identities.release(row)

    def start(self, track: str) -> int:
        """Add a live column with nobody named on it."""
        column = self.tracks.take(track)
        if column >= len(self.entries.columns):
            self.entries = self.entries._replace(columns=_longer(self.entries.columns, 2 * column + 8))
        self.entries.columns[column, LIVE] = 1
        self.unnamed += 1
        return column

    def end(self, track: str) -> int:
        """Take a column out of sight."""
        column = self.tracks.of.pop(track)
        self.unnamed -= _entries.retire(self.entries[:4], column)
        return column

    def drop(self, column: int) -> None:
        """Forget an ended column."""
        self.write(Block(NO_ROWS, np.array([column], np.int64), _EMPTY))
        self.tracks.release(column)

    def put(self, column: int, belief: dict[str, float]) -> None:
        """Replace a column."""
        values = np.zeros((len(belief) + 1, 2))
        values[:-1, 0] = list(belief.values())
        self.write(Block(self.rows(belief), np.array([column], np.int64), values))
        self.release_unused()

    def remove(self, identities: Sequence[str]) -> list[int]:
        """Take these off every column. Returns the live columns that changed."""
        rows, changed, shifts = self.rows(identities), [], []
        for column in sorted({column for name in identities for column in self.places(name)[0].tolist()}):
            block = self.gather([column])
            block.values[:-1][np.isin(block.rows, rows)] = 0.0
            changed += self.write(block, len(block.rows))
            shifts += self.shifts
        self.shifts = shifts
        return changed

    def gather(self, columns: Sequence[int] | Ints, wanted: Ints = NO_ROWS) -> Block:
        chosen = np.asarray(columns, np.int64)
        rows, values = _entries.gather(*self.entries[:4], chosen, wanted)
        return Block(rows, chosen, values)

    def gather_whole(self, columns: Sequence[int] | Ints, wanted: Ints = NO_ROWS) -> Block:
        """A block with its last column filled in."""
        block = self.gather(columns, wanted)
        _entries.fill_absent(*self.entries[:4], block.rows, block.values, False)
        return block

    def cells(self, columns: Ints, wanted: Ints = NO_ROWS) -> int:
        """The size of a block, found without making it."""
        links, _, rows, heads = self.entries[:4]
        return (len(columns) + 1) * (_entries.heights(links, rows, heads, columns, wanted).item(-1) + 1)

    def affected(self, columns: list[int], rivals: list[int], smallest_shift: float, reach: int) -> Ints:
        """The columns; then, as far as they fit, their rivals and all that would feel one changing."""
        found = dict.fromkeys(columns + rivals)
        locality = self.locality(smallest_shift, max(reach // len(found), 8))
        links, entries, row_heads, heads = self.entries[:4]
        for column in [*list(found)[: locality[1] if self.small else reach], None]:
            fitting = within_budget(
                links, row_heads, heads, np.fromiter(found, np.int64), len(columns), reach
            )
            if column is None or len(fitting) < len(found):
                break
            rows, _, values = self.gather([column])
            prior = values[:, 0].copy()
            near = neighbourhood(links, entries, row_heads, heads, column, rows, prior, 0 * prior, *locality)
            found.update(dict.fromkeys(near.tolist()))
        return fitting

    def rivals(self, rows: Ints, reach: int) -> list[int]:
        """The columns with the largest entries in these rows."""
        columns, masses = _entries.walk(*self.entries[:3], rows, RIGHT, COLUMN)[:2]
        if self.small:
            return list(dict.fromkeys(columns.tolist()))
        return list(dict.fromkeys(columns[np.argsort(-masses, kind="stable")].tolist()))[
            : max(reach, len(rows))
        ]

    def off_track(self, rows: Ints, count_ended: bool = True) -> Floats:
        """For each row, the chance of being on no live track, or without `count_ended` on no column."""
        chances = np.zeros((len(rows), 1))
        _entries.fill_absent(*self.entries[:4], rows, chances, count_ended)
        return chances[:, 0]

    def write(self, block: Block, widest: int = WIDEST) -> list[int]:
        """Store a block's named part. Returns the live columns that changed."""
        self.reserve(len(block.columns) * min(len(block.rows), widest))
        return self._written(*_writing.scatter(*self.entries, *block, self.floor, widest))

    def _written(self, changes: Floats, gained: float) -> list[int]:
        """Keep the books after a kernel has replaced columns."""
        tracks: list[Any] = self.tracks.names
        identities: list[Any] = self.identities.names
        self.shifts = notable = []
        changed = []
        for column, row, before, after in changes.tolist():
            changed.append(column := int(column))
            if row != END:
                notable.append((tracks[column], identities[int(row)], before, after))
        self.unnamed -= gained
        rows, spare = self.entries.rows, self.entries.spare
        while (row := spare.item(LAST_EMPTIED)) != END:
            spare[LAST_EMPTIED], rows[row, EMPTIED] = rows[row, EMPTIED] - 2, END
            self._release_if_empty(row)
        return changed

    def mix(self, columns: Sequence[int], moves: Floats) -> list[int]:
        """moves[k, l] = P(the object on columns[k] is now on columns[l]); doubly stochastic."""
        if len(columns) == 2:
            self.reserve(2 * min(len(self.identities.of), WIDEST))
            (first, second), chance = columns, min(moves.item(1), 1.0)
            return self._written(*_blending.swap(*self.entries, first, second, chance, self.floor, WIDEST))
        chosen, widest = np.array(columns, np.int64), max(WIDEST, len(columns))
        if self.cells(chosen) > LARGEST_DENSE_MIX:
            return self._carry(Moves.of(chosen, moves), widest)
        rows, _, values = self.gather(chosen)
        return self.write(Block(rows, chosen, values[:, :-1].dot(moves)), widest)

    def carry(self, moves: Moves) -> list[int]:
        """Make all the moves at once. The caller sees to it that no column is filled past 1."""
        return self._carry(moves, WIDEST)

    def _carry(self, moves: Moves, widest: int) -> list[int]:
        if not len(moves.chances):
            self.shifts = []
            return []
        while True:
            needed, written = _blending.carry(*self.entries, *moves, self.floor, widest)
            if not needed:
                return self._written(*written)
            self.reserve(needed)

    def give_way(self, block: Block) -> list[int]:
        """Once a block is written: where one of its rows passes 1, the other columns give up the rest."""
        links, values, rows, columns, _, scratch = self.entries
        shifts = self.shifts
        changed = self.store(
            *_blending.shrunk(links, values, rows, columns, scratch, block.rows, block.columns, self.floor)
        )
        self.shifts = shifts + self.shifts
        return changed

    def store(self, columns: Ints, rows: Ints, values: Floats, stops: Ints) -> list[int]:
        """Replace columns by entries that lie end to end. Returns the live ones that changed."""
        self.reserve(len(rows))
        return self._written(*_writing.store(*self.entries, columns, rows, values, stops, len(rows)))

    def lacking(self, columns: Ints) -> Floats:
        """For each column, the chance of nobody named."""
        links, values, _, heads = self.entries[:4]
        return _entries.walk(links, values, heads, columns, BELOW, ROW)[3]

    def belief(self, column: int) -> tuple[dict[str, float], float]:
        """Its identities with the likeliest first, and the chance of nobody named."""
        return _objects.belief(self.entries, self.identities.names, column)

    def entropies(self) -> Floats:
        """Of each live column. "Nobody named" stands for any of the unnamed objects or a stranger, alike."""
        links, values, _, heads = self.entries[:4]
        live = np.fromiter(self.tracks.of.values(), np.int64)
        _, masses, lengths, lacking = _entries.walk(links, values, heads, live, BELOW, ROW)
        named = np.bincount(np.repeat(np.arange(len(live)), lengths), -masses * np.log(masses), len(live))
        return named - lacking * np.log(np.maximum(lacking, DUST) / (max(self.unnamed, 1.0) + 1))

    def places(self, identity: str) -> tuple[Ints, Floats]:
        """The columns, live or ended, that may hold an identity, and the chance of each."""
        row = self.identities.of.get(identity)
        lines = NO_ROWS if row is None else np.array([row], np.int64)
        return _entries.walk(*self.entries[:3], lines, RIGHT, COLUMN)[:2]

    def holders(self, identity: str) -> dict[str, float]:
        """The live tracks that may hold an identity."""
        columns, masses = self.places(identity)
        live = self.entries.columns[columns, LIVE] == 1
        names = cast("list[str]", [self.tracks.names[column] for column in columns[live].tolist()])
        return dict(zip(names, masses[live].tolist(), strict=True))

    def reserve(self, more: int) -> None:
        """Make sure that this many entries are free."""
        if self.entries.spare.item(FREE_COUNT) >= more:
            return
        links, values, _, _, spare, _ = self.entries
        old = len(values)
        new = old + max(more, old // 2, 16)
        links = _longer(links, new)
        links[old:, BELOW] = np.arange(old + 1, new + 1)
        links[-1, BELOW] = spare[NEXT_FREE]
        spare[NEXT_FREE] = old
        spare[FREE_COUNT] += new - old
        self.entries = self.entries._replace(links=links, values=np.append(values, np.zeros(new - old)))


def _longer(table: Ints, length: int) -> Ints:
    return np.concatenate([table, np.full((length - len(table), table.shape[1]), END, np.int64)])
