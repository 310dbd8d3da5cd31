"""A matrix and its sums, checked and solved, with every message in terms of the file's labels."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import typer
from scipy import sparse

from ...formats.matrices import Floats, LabelledMatrix, MatrixReading
from ...scaling import Infeasible, NotConverged, Verdict, check, project
from ..console import CommandError, note, printable
from ._given_sums import read_sums


class ScaleJob:
    def __init__(
        self,
        name: str,
        matrix: LabelledMatrix,
        rows: str | None,
        cols: str | None,
        reading: MatrixReading,
        to_totals: bool,
    ) -> None:
        self._name, self._matrix, self._reading = name, matrix, reading
        m, n = matrix.values.shape
        # People count a file's rows from 1, and so does Matrix Market.
        self._row_names = matrix.row_labels or range(1, m + 1)
        self._col_names = matrix.col_labels or range(1, n + 1)
        self._left_at_one: list[str] = []
        self.sum_files: list[str] = []
        self._check_entries()
        row_totals, col_totals = (matrix.row_totals, matrix.col_totals) if to_totals else (None, None)
        if to_totals and row_totals is None and col_totals is None:
            raise CommandError(f"--totals targets: {name} has no first or last row or column named Total")
        self._rows = self._sums("--rows", "row", rows, row_totals, matrix.row_labels, self._row_names)
        self._cols = self._sums("--cols", "column", cols, col_totals, matrix.col_labels, self._col_names)

    def check(self) -> None:
        try:
            verdict = check(self._matrix.values, self._rows, self._cols)
        except ValueError as error:
            raise CommandError(str(error)) from None
        note(self._summary())
        sys.stdout.buffer.write(f"{printable(self._in_words(verdict))}\n".encode())
        if verdict.kind == "infeasible":
            raise typer.Exit(1)

    def solve(self, method: Literal["auto", "sinkhorn", "interior"], tol: float) -> LabelledMatrix:
        note(self._summary())
        try:
            result = project(self._matrix.values, self._rows, self._cols, method, tol)
        except Infeasible as error:
            raise CommandError(self._in_words(error.verdict)) from None
        except (NotConverged, ValueError) as error:
            raise CommandError(str(error)) from None
        note(self._in_words(result.verdict))
        note(f"the sums are met to {result.residual:.1e} of their targets")
        return replace(self._matrix, values=result.matrix)

    def _summary(self) -> str:
        matrix = self._matrix
        sides = [side for side, has in (("row", matrix.row_labels), ("column", matrix.col_labels)) if has]
        labels = f"with {' and '.join(sides)} labels" if sides else "without labels, so counted from 1"
        return f"{self._name}: {len(self._row_names)} x {len(self._col_names)}, {labels}"

    def _in_words(self, verdict: Verdict) -> str:
        words = verdict.describe(self._row_names, self._col_names)
        if verdict.kind != "infeasible":
            return words
        if verdict.shortfall and verdict.shortfall.side == "totals" and self._left_at_one:
            words += f" (without {' and '.join(self._left_at_one)}, each of those sums is 1)"
        return f"infeasible: {words}"

    def _check_entries(self) -> None:
        values = self._matrix.values
        stored = values.tocoo() if sparse.issparse(values) else None
        entries = values.ravel() if stored is None else stored.data
        for faulty, fault, advice in (
            (~np.isfinite(entries), "not finite", ""),
            (entries < 0, "negative", "; --abs scales the absolute values"),
        ):
            if count := np.count_nonzero(faulty):
                k = int(np.argmax(faulty))
                i, j = divmod(k, values.shape[1]) if stored is None else (stored.row[k], stored.col[k])
                others = f", as are {count - 1:,} more" if count > 1 else ""
                raise CommandError(
                    f"{self._name}: the entry {entries[k]:g} in row {self._row_names[i]}, "
                    f"column {self._col_names[j]} is {fault}{others}{advice}"
                )

    def _sums(
        self,
        option: str,
        noun: str,
        given: str | None,
        totals: Floats | None,
        labels: Sequence[str] | None,
        names: Sequence[object],
    ) -> Floats:
        if given is None and totals is not None:
            source, sums = self._name, totals
        elif given is None:
            self._left_at_one.append(option)
            return np.ones(len(names))
        else:
            sums, from_file = read_sums(option, given, noun, labels, len(names), self._reading)
            source = option if not from_file else "stdin" if given == "-" else given
            if from_file:
                self.sum_files.append(given)
        for index in np.flatnonzero(~np.isfinite(sums) | (sums < 0))[:1]:
            raise CommandError(
                f"{source}: the sum of {noun} {names[index]} is {sums[index]:g}; it must be 0 or more"
            )
        return sums
