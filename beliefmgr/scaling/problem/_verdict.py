"""The answer to "can this prior be scaled to these sums?"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ._problem import Ints, Pattern

Kind = Literal["exact", "almost", "infeasible"]

_MOST_NAMED = 8


@dataclass(frozen=True)
class Shortfall:
    """Why no matrix has the sums.

    `side` is "rows" if `rows` have entries only in `cols` and need more than those have, "cols" for the same
    the other way round, and "totals" if all rows and all columns add up differently.
    """

    side: Literal["rows", "cols", "totals"]
    rows: tuple[int, ...]
    cols: tuple[int, ...]
    row_total: float
    col_total: float

    def describe(
        self, row_labels: Sequence[object] | None = None, col_labels: Sequence[object] | None = None
    ) -> str:
        """One sentence, naming rows and columns by these labels, or else by index from 0."""
        need, have = told_apart(self.row_total, self.col_total)
        if self.side == "totals":
            return f"the row sums total {need} but the column sums total {have}"
        needy, givers = _named("row", self.rows, row_labels), _named("column", self.cols, col_labels)
        needy_count, giver_count, other = len(self.rows), len(self.cols), "column"
        if self.side == "cols":
            need, have, needy, givers = have, need, givers, needy
            needy_count, giver_count, other = giver_count, needy_count, "row"
        needs, has = ("needs", "has") if needy_count == 1 else ("need", "have")
        if not giver_count:
            return f"{needy} {needs} {need} but {has} no positive entry in any {other}"
        return f"{needy} {needs} {need} from {givers}, which {'has' if giver_count == 1 else 'have'} {have}"


class Verdict:
    """`kind` is "exact" if some matrix with the sums is positive wherever the prior is, "almost" if every
    such matrix has more zeros, and "infeasible" if there is none. Then `shortfall` says why.

    `forced_zeros` includes every positive entry in a row or column whose sum is zero.
    """

    __slots__ = ("_block", "_forced_zeros", "_pattern", "kind", "shortfall")

    def __init__(
        self,
        kind: Kind,
        shortfall: Shortfall | None = None,
        pattern: Pattern | None = None,
        block: Ints | None = None,
    ) -> None:
        self.kind = kind
        self.shortfall = shortfall
        self._pattern, self._block = pattern, block
        self._forced_zeros: NDArray[np.intp] | None = None

    @property
    def forced_zeros(self) -> NDArray[np.intp]:
        """The (row, column) of each positive entry that every feasible matrix sets to zero, in row order."""
        if self._forced_zeros is None:
            if self._pattern is None or self._block is None:
                return np.empty((0, 2), np.intp)
            row, column = self._pattern.row(), self._pattern.column
            forced = self._block[row] != self._block[len(self._pattern.start) - 1 + column]
            self._forced_zeros = np.column_stack([row[forced], column[forced]])
        return self._forced_zeros

    @property
    def rows(self) -> tuple[int, ...]:
        """The rows whose sums cannot be met together with those of `cols`; none if feasible."""
        return self.shortfall.rows if self.shortfall else ()

    @property
    def cols(self) -> tuple[int, ...]:
        return self.shortfall.cols if self.shortfall else ()

    def describe(
        self, row_labels: Sequence[object] | None = None, col_labels: Sequence[object] | None = None
    ) -> str:
        """The verdict in one sentence, naming rows and columns by these labels, or else by index from 0."""
        if self.shortfall:
            return f"no matrix has these sums: {self.shortfall.describe(row_labels, col_labels)}"
        if self.kind == "exact":
            return "exactly scalable: every positive entry can stay positive"
        count = len(self.forced_zeros)
        if not count:
            return (
                "almost scalable: the sums can be met, but not with every positive entry at the lower bound"
            )
        places = [
            f"({_label(row, row_labels)}, {_label(column, col_labels)})"
            for row, column in self.forced_zeros[:_MOST_NAMED]
        ]
        entries = "1 positive entry" if count == 1 else f"{count} positive entries"
        return f"almost scalable: the sums force {entries} to zero, at {in_a_list(places, count)}"

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return f"<Verdict {self.kind!r}: {self}>"


class Infeasible(ValueError):
    """No nonnegative matrix has the prior's zeros and the given sums. `verdict` says why."""

    def __init__(self, verdict: Verdict) -> None:
        super().__init__(verdict)
        self.verdict = verdict


def told_apart(first: float, second: float) -> tuple[str, str]:
    """Both numbers, with enough digits to tell them apart."""
    digits = 12 if f"{first:.12g}" != f"{second:.12g}" else 17
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def _label(index: int, labels: Sequence[object] | None) -> str:
    return str(index if labels is None else labels[index])


def _named(noun: str, indices: tuple[int, ...], labels: Sequence[object] | None) -> str:
    names = [_label(index, labels) for index in indices[:_MOST_NAMED]]
    return f"{noun}{'' if len(indices) == 1 else 's'} {in_a_list(names, len(indices))}"


def in_a_list(names: list[str], count: int) -> str:
    if count > len(names):
        names = [*names, f"{count - len(names)} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
