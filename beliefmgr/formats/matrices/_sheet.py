"""A labelled matrix or vector from delimited rows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..text import (
    FormatError,
    Row,
    RowReader,
    find_decimal_mark,
    is_missing,
    is_number,
    is_text,
    parse_number,
)
from ._grid import find_table, with_gaps_restored
from ._headings import find_labels, names_a_total, without_remarks
from ._labelled import Floats, LabelledMatrix, MatrixReading, loosely


def matrix_from_rows(rows: RowReader, reading: MatrixReading) -> LabelledMatrix:
    gaps = reading.empty is not None
    all_rows = list(rows)
    table = found = find_table(all_rows, rows.name, gaps, reading.warn)
    if reading.labels is None:
        table = without_remarks(table, rows.name, reading.warn)
        left, top = find_labels(table, rows.name, gaps, reading.warn)
    else:
        left, top = reading.labels in ("rows", "both"), reading.labels in ("cols", "both")
    if gaps:
        empty_lines = [] if left else rows.empty_lines
        table = with_gaps_restored(table, all_rows, empty_lines, columns=not top and table is found)
    return _matrix([[(row.line, cell) for cell in row.cells] for row in table], left, top, rows, reading)


def column_from_rows(
    rows: RowReader, reading: MatrixReading, expected: Sequence[str] | None
) -> LabelledMatrix:
    """A vector that runs down or across, as a matrix of one column. Its shape tells where the labels are."""
    table = find_table(list(rows), rows.name, reading.empty is not None, reading.warn)
    table = without_remarks(table, rows.name, reading.warn)
    known = {loosely(label) for label in expected or ()}
    cells = [[(row.line, cell) for cell in row.cells] for row in table]
    if _runs_across(table, known):
        cells = [list(column) for column in zip(*cells, strict=True)]
    if len(cells[0]) > 2:
        raise FormatError(
            f"{rows.name} has {len(table)} rows and {len(table[0].cells)} columns; "
            "give one row or column of values, with or without labels"
        )
    left = len(cells[0]) == 2
    (line, first), (_, value) = cells[0][0], cells[0][-1]
    top = is_text(value) or (left and not first)
    if left and not top and known and loosely(first) not in known:
        # A heading may be a number, as in "zone,2020".
        top = known <= {loosely(row[0][1]) for row in cells[1:]}
        if top:
            reading.warn(f"{rows.name}:{line}: skipped as a heading: {first!r}, {value}")
    if any(map(names_a_total, known)):
        reading = replace(reading, totals="keep")
    return _matrix(cells, left, top, rows, reading, sides=("row",))


def _runs_across(table: list[Row], known: set[str]) -> bool:
    height, width = len(table), len(table[0].cells)
    if (height, width) == (1, 2):
        return is_number(table[0].cells[0]) and known != {loosely(table[0].cells[0])}
    if (height, width) == (2, 2):
        across = {loosely(cell) for cell in table[0].cells}
        return across == known or (is_text(table[0].cells[1]) and is_number(table[1].cells[0]))
    return width > height


def _matrix(
    cells: list[list[tuple[int, str]]],
    left: bool,
    top: bool,
    rows: RowReader,
    reading: MatrixReading,
    sides: tuple[str, ...] = ("row", "column"),
) -> LabelledMatrix:
    """`cells` are (line, text). `sides` are those that may hold totals."""
    name, body = rows.name, [row[left:] for row in cells[top:]]
    if not body or not body[0]:
        raise FormatError(f"{name} has labels but no values")
    row_labels = [row[0][1] for row in cells[top:]] if left else None
    col_labels = [text for _, text in cells[0][left:]] if top else None
    decimal = reading.decimal or find_decimal_mark(
        (cell for row in body for cell in row), name, rows.separator, reading.warn
    )
    values = np.empty((len(body), len(body[0])))
    for i, row in enumerate(body):
        numbers = [parse_number(text, decimal) for _, text in row]
        values[i] = [math.nan if number is None else number for number in numbers]

    total_row = _find_total(values, row_labels, "row", name, reading)
    total_col = _find_total(values.T, col_labels, "column", name, reading) if "column" in sides else None
    for i, j in np.argwhere(~np.isfinite(values)).tolist():
        line, text = body[i][j]
        if i == total_row or j == total_col:
            continue
        if reading.empty is None or not is_missing(text):
            column = repr(col_labels[j]) if col_labels else j + 1 + left
            place = f"{name}:{line}" + (f": column {column}" if "column" in sides else "")
            raise FormatError(f"{place}: {_fault(text, decimal, 'column' in sides)}")
        values[i, j] = reading.empty

    kept_rows = [i for i in range(len(values)) if i != total_row]
    kept_cols = [j for j in range(values.shape[1]) if j != total_col]
    return LabelledMatrix(
        values[np.ix_(kept_rows, kept_cols)],
        [row_labels[i] for i in kept_rows] if row_labels else None,
        [col_labels[j] for j in kept_cols] if col_labels else None,
        corner=cells[0][0][1] if left and top else "",
        row_totals=None if total_col is None else values[kept_rows, total_col],
        col_totals=None if total_row is None else values[total_row, kept_cols],
        separator=rows.separator,
        decimal=decimal,
    )


def _fault(text: str, decimal: str, in_matrix: bool) -> str:
    if is_missing(text):
        advice = "; --empty-as-zero reads it as 0" if in_matrix else ""
        return (f"{text!r} is no value" if text else "the cell is empty") + advice
    if parse_number(text, decimal) is not None:
        return f"{text!r} is too large"
    if is_number(text):
        return f"{text!r} is not a number with the decimal mark {decimal!r}; use one mark throughout"
    return f"{text[:60]!r} is not a number" + ("; if it is a label, see --labels" if in_matrix else "")


def _find_total(
    values: Floats, labels: list[str] | None, noun: str, name: str, reading: MatrixReading
) -> int | None:
    """Which row of `values`, the last or the first, holds totals and no data."""
    if labels is None or len(labels) < 2 or reading.totals == "keep":
        return None
    for index in (len(labels) - 1, 0):
        label, named = labels[index], names_a_total(labels[index])
        if not named and (label or len(labels) < 3):
            continue
        if (named and reading.totals == "skip") or _adds_up(values, index, rounded=named):
            reading.warn(f"{name}: the {noun} {label!r} holds totals and is not read as data")
            return index
        if named:
            raise FormatError(
                f"{name}: the {noun} {label!r} is not the sum of the others; "
                "give --totals skip to leave it out, keep if it is data, or targets to scale to it"
            )
    return None


def _adds_up(values: Floats, index: int, rounded: bool) -> bool:
    """With `rounded`, each cell may be off by half a unit of the last digit that the table shows."""
    parts, given = np.nan_to_num(np.delete(values, index, axis=0)), ~np.isnan(values[index])
    with np.errstate(all="ignore"):
        units = (10.0**-digits for digits in range(10) if np.array_equal(parts, parts.round(digits)))
        slack = next(units, 0.0) * len(values) / 2 if rounded else 0.0
        return bool(given.any() and np.allclose(parts.sum(0)[given], values[index, given], 1e-9, slack))
