"""A table file, as a matrix or in long form, and the files and sums that are matched to it by label."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...formats import parse_number
from ...formats.matrices import (
    MOST_CELLS,
    Floats,
    LabelledVector,
    LongTable,
    MatrixReading,
    loosely,
    read_long_table,
    read_matrix,
    write_matrix,
    write_rows,
)
from ..console import CommandError, note
from ._given_sums import read_sums

Margins = dict[tuple[int, ...], Floats]


class TableFile:
    """`values` holds what the file does: a matrix, or one value for each line of the long form."""

    name: str
    axes: Sequence[str]
    labels: Sequence[Sequence[str] | None]
    shape: tuple[int, ...]
    values: Floats
    factors: Sequence[np.ndarray] | None = None  # the long form's index along each axis
    totals: Sequence[Floats | None] = (None, None)

    def __init__(self, path: str, reading: MatrixReading, of_sums: MatrixReading) -> None:
        self.name = "stdin" if path == "-" else path
        self.inputs = [path]
        self._reading, self._of_sums = reading, replace(of_sums, empty=math.nan)

    def as_array(self, values: Floats, absent: float) -> Floats:
        """From the form of `values` to the whole table."""
        return values

    def as_listed(self, table: Floats) -> Floats:
        """From the whole table to the form of `values`."""
        return table

    def write(self, path: str, values: Floats, heading: str | None = None) -> None:
        raise NotImplementedError

    def write_lines(self, path: str, rows: Sequence[Sequence[str | float]]) -> None:
        raise NotImplementedError

    def _read_alike(self, given: str) -> Floats:
        raise NotImplementedError

    def one_per_cell(self, option: str, given: str) -> Floats:
        """An option's number, file or column, in the form of `values`. None may be negative."""
        number = _as_number(given)
        values = np.full(self.values.shape, number) if number is not None else self._read_alike(given)
        needed = np.isfinite(self.values)
        self.require(~needed | ((values >= 0) & np.isfinite(values)), values, option, "it must be 0 or more")
        return np.where(needed, values, 0.0)

    def require(self, valid: np.ndarray, values: Floats, source: str, rule: str) -> None:
        for place in np.argwhere(~valid)[:1]:
            index = place if self.factors is None else [codes[place[0]] for codes in self.factors]
            value = values[tuple(place)]
            shown = "missing" if math.isnan(value) else f"{value:g}"
            raise CommandError(f"{source}: the value at {self.cell(index)} is {shown}; {rule}")

    def names(self, axis: int) -> Sequence[str]:
        return self.labels[axis] or [str(k + 1) for k in range(self.shape[axis])]

    def cell(self, index: Sequence[int] | np.ndarray, axes: Sequence[int] | None = None) -> str:
        """Such as "row North, column 2"."""
        pairs = zip(range(len(index)) if axes is None else axes, index, strict=True)
        return ", ".join(f"{self.axes[axis]} {self.names(axis)[at]}" for axis, at in pairs)

    def summary(self) -> str:
        sides = (
            f"{axis} ({length}{'' if labels else ', counted from 1'})"
            for axis, length, labels in zip(self.axes, self.shape, self.labels, strict=True)
        )
        return f"{self.name}: {' x '.join(sides)}"

    def margins(self, rows: str | None, cols: str | None, files: Sequence[str], to_totals: bool) -> Margins:
        if to_totals and all(totals is None for totals in self.totals):
            raise CommandError(
                f"--totals targets: {self.name} has no first or last row or column named Total"
            )
        margins: Margins = {}
        for axis, (option, given) in enumerate((("--rows", rows), ("--cols", cols))):
            if given is not None:
                if axis == len(self.shape):
                    raise CommandError(f"--cols: {self.name} has only one column of labels")
                margins[axis,], from_file = read_sums(
                    option, given, self.axes[axis], self.labels[axis], self.shape[axis], self._of_sums
                )
                self.inputs += [given] * from_file
            elif to_totals and (totals := self.totals[axis]) is not None:
                margins[axis,] = totals
        for path in files:
            axes, target = self._read_margin(path)
            if any(set(axes) == set(other) for other in margins):
                raise CommandError(
                    f"{path}: the sums by {' and '.join(self.axes[k] for k in axes)} are given twice"
                )
            margins[axes] = target
        return margins

    def _read_margin(self, path: str) -> tuple[tuple[int, ...], Floats]:
        raise CommandError(
            "--margin needs a table in long form, with --long; a matrix takes --rows and --cols"
        )


class MatrixFile(TableFile):
    def __init__(self, path: str, reading: MatrixReading, of_sums: MatrixReading) -> None:
        super().__init__(path, reading, of_sums)
        self._matrix = matrix = read_matrix(path, reading)
        self.axes, self.labels = ("row", "column"), (matrix.row_labels, matrix.col_labels)
        self.values = _dense(matrix.values, self.name, reading.empty)
        self.shape, self.totals = self.values.shape, (matrix.row_totals, matrix.col_totals)

    def write(self, path: str, values: Floats, heading: str | None = None) -> None:
        write_matrix(path, replace(self._matrix, values=values), self.inputs, note)

    def write_lines(self, path: str, rows: Sequence[Sequence[str | float]]) -> None:
        write_rows(path, rows, self._matrix.separator, self._matrix.decimal, self.inputs)

    def _read_alike(self, given: str) -> Floats:
        self.inputs.append(given)
        empty = 0.0 if self._reading.empty == 0 else math.nan
        other = read_matrix(given, replace(self._reading, empty=empty, totals=self._of_sums.totals))
        values = _dense(other.values, given, 0.0)
        orders = [
            LabelledVector(np.arange(values.shape[axis], dtype=float), labels)
            .in_order_of(self.labels[axis], self.shape[axis], given, self.axes[axis])
            .astype(np.intp)
            for axis, labels in enumerate((other.row_labels, other.col_labels))
        ]
        return values[np.ix_(*orders)]


class LongFile(TableFile):
    def __init__(
        self, path: str, reading: MatrixReading, of_sums: MatrixReading, value: str | None, beside: str | None
    ) -> None:
        """`beside` is what `one_per_cell` will be given: unless a number or a file, one of the columns."""
        super().__init__(path, reading, of_sums)
        is_column = beside and beside != "-" and _as_number(beside) is None and not os.path.isfile(beside)
        self._long = long = read_long_table(path, reading, value, [beside] if beside and is_column else [])
        self.axes, self.labels, self.values = long.axes, long.labels, long.values
        self.shape, self.factors = tuple(map(len, long.labels)), list(long.codes)

    def summary(self) -> str:
        return f"{super().summary()}, with values from {self._long.heading}"

    def as_array(self, values: Floats, absent: float) -> Floats:
        if math.prod(self.shape) > MOST_CELLS or len(self.shape) > 32:
            raise CommandError(f"{super().summary()} is over {MOST_CELLS:,} cells; is each of these an axis?")
        _refuse_repeats(self._long)
        table = np.full(self.shape, absent)
        table[tuple(self._long.codes)] = values
        return table

    def as_listed(self, table: Floats) -> Floats:
        return table[tuple(self._long.codes)]

    def write(self, path: str, values: Floats, heading: str | None = None) -> None:
        lines = [[*self._long.labels_at(k), value] for k, value in enumerate(values.tolist())]
        self.write_lines(path, [[*self.axes, heading or self._long.heading], *lines])

    def write_lines(self, path: str, rows: Sequence[Sequence[str | float]]) -> None:
        write_rows(path, rows, self._long.separator, self._long.decimal, self.inputs)

    def _read_alike(self, given: str) -> Floats:
        if given in self._long.extras:
            return self._long.extras[given]
        axes, values = self._read_margin(given)
        return values[tuple(self._long.codes[list(axes)])]

    def _read_margin(self, path: str) -> tuple[tuple[int, ...], Floats]:
        self.inputs.append(path)
        other = read_long_table(path, self._of_sums)
        _refuse_repeats(other)
        axes = tuple(_places(other.axes, self.axes, f"{other.name} has the column", self.name))
        index = []
        for axis, labels, codes in zip(axes, other.labels, other.codes, strict=True):
            places = _places(labels, self.names(axis), f"{other.name} has the {self.axes[axis]}", self.name)
            index.append(np.array(places)[codes])
        shape = [self.shape[axis] for axis in axes]
        if math.prod(shape) > MOST_CELLS:
            raise CommandError(f"{other.name} spans over {MOST_CELLS:,} cells")
        target, stated = np.full(shape, math.nan), np.zeros(shape, bool)
        target[tuple(index)], stated[tuple(index)] = other.values, True
        needed = self._long.codes[list(axes)]
        for entry in np.flatnonzero(~stated[tuple(needed)])[:1]:
            raise CommandError(
                f"{other.name} has no line for {self.cell(needed[:, entry], axes)}; "
                "a line with an empty value leaves a sum free"
            )
        return axes, target


def _as_number(text: str) -> float | None:
    # 1,000 could be either, and is no number here.
    return None if re.search(r"[1-9]\d*,\d{3}$", text) else parse_number(text.strip().replace(",", "."))


def _dense(values: Floats | sparse.sparray, name: str, absent: float | None) -> Floats:
    if not sparse.issparse(values):
        return np.asarray(values)
    if math.prod(values.shape) > MOST_CELLS:
        raise CommandError(f"{name} has over {MOST_CELLS:,} cells; `beliefmgr scale` keeps a matrix sparse")
    if absent not in (None, 0):
        raise CommandError(
            f"{name} is sparse, so a 0 cannot be told from an empty cell; use --long or --empty-as-zero"
        )
    return sparse.coo_array(values).toarray()


def _places(given: Sequence[str], known: Sequence[str], subject: str, owner: str) -> list[int]:
    """Where each of `given` is among `known`: exactly if possible, else regardless of case and spacing."""
    exact = {label: place for place, label in enumerate(known)}
    loose: dict[str, list[int]] = {}
    for place, label in enumerate(known):
        loose.setdefault(loosely(label), []).append(place)
    found: dict[int, str] = {}
    for label in given:
        places = [exact[label]] if label in exact else loose.get(loosely(label), [])
        if len(places) != 1:
            raise CommandError(
                f"{subject} {label!r}, which {owner} {'spells in two ways' if places else 'lacks'}"
            )
        if places[0] in found:
            raise CommandError(f"{subject} {label!r} and also {found[places[0]]!r}")
        found[places[0]] = label
    return list(found)


def _refuse_repeats(long: LongTable) -> None:
    _, first, cell = np.unique(long.codes, axis=1, return_index=True, return_inverse=True)
    earlier = first[cell.ravel()]
    for entry in np.flatnonzero(earlier != np.arange(len(earlier)))[:1].tolist():
        raise CommandError(
            f"{long.name}:{long.lines[entry]}: {', '.join(long.labels_at(entry))} "
            f"is also on line {long.lines[earlier[entry]]}; a cell may have only one value"
        )
