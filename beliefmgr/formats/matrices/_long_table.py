"""Tables of any number of axes in long form: a header, then a line of labels and a value for each cell."""

import codecs
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..text import (
    FormatError,
    Row,
    RowReader,
    RowWriter,
    TextFile,
    evenly_spaced,
    find_decimal_mark,
    is_missing,
    is_number,
    is_text,
    open_output,
    parse_number,
)
from ._grid import find_table
from ._headings import names_a_total
from ._labelled import Floats, LabelledMatrix, MatrixReading, loosely
from ._matrix import _in_form_for


@dataclass(frozen=True)
class LongTable:
    name: str
    axes: Sequence[str]  # the headings of the label columns
    labels: Sequence[Sequence[str]]  # of each axis, in order of first appearance
    codes: NDArray[np.intp]  # for each axis and line, the place in `labels`
    lines: Sequence[int]
    heading: str  # of the values
    values: Floats
    extras: dict[str, Floats]  # further columns of numbers, under the names they were asked for by
    separator: str
    decimal: str

    def labels_at(self, entry: int) -> list[str]:
        return [labels[code] for labels, code in zip(self.labels, self.codes[:, entry], strict=True)]


def read_long_table(
    path: str, reading: MatrixReading, value: str | None = None, extras: Sequence[str] = ()
) -> LongTable:
    """The values are in the column `value`, or else as a rule the last not among `extras`."""
    with TextFile(path, reading.encoding, reading.warn) as text:
        reader = RowReader(text, text.name, reading.separator, reading.decimal)
        header, *body = find_table(list(reader), text.name, True, reading.warn)
    name, headings = reader.name, header.cells
    if not body or len(headings) < 2 + len(extras):
        raise FormatError(f"{name} needs a header, then lines of one or more labels and a value")
    _check_header(header, body, name)
    extra_columns = [_column(headings, extra, name) for extra in extras]
    label_columns = [k for k in range(len(headings)) if k not in extra_columns]
    value_column = (
        _find_values(header, body, label_columns, name) if value is None else _column(headings, value, name)
    )
    label_columns = [k for k in label_columns if k != value_column]
    body = _without_totals([row for row in body if row.cells != headings], label_columns, name, reading)

    numeric = [value_column, *extra_columns]
    decimal = reading.decimal or find_decimal_mark(
        ((row.line, row.cells[k]) for row in body for k in numeric), name, reader.separator, reading.warn
    )
    values, *others = (_numbers(body, k, headings[k], decimal, name, reading.empty) for k in numeric)
    labels, codes = zip(*(_levels(body, k, headings[k], name, reading) for k in label_columns), strict=True)
    return LongTable(
        name,
        [headings[k] for k in label_columns],
        labels,
        np.array(codes, np.intp),
        [row.line for row in body],
        headings[value_column],
        values,
        dict(zip(extras, others, strict=True)),
        reader.separator,
        decimal,
    )


def write_rows(
    path: str, rows: Sequence[Sequence[str | float]], separator: str, decimal: str, keep: Iterable[str | None]
) -> None:
    """Delimited text as `write_matrix` would spell it. `keep` is as for `open_output`."""
    style = _in_form_for(path, LabelledMatrix(None, separator=separator, decimal=decimal))
    if style.form != "text":
        raise FormatError(f"{path}: labelled lines can only be written as text; name it .csv or .tsv")
    with open_output(path, keep) as file:
        if path != "-" and not all(cell.isascii() for row in rows for cell in row if isinstance(cell, str)):
            file.write(codecs.BOM_UTF8)  # without it Excel assumes a code page
        writer = RowWriter(file, style.separator, style.decimal)
        for row in rows:
            writer.write(row)


def _check_header(header: Row, body: list[Row], name: str) -> None:
    headings, place = header.cells, f"{name}:{header.line}"
    if "" in headings:
        raise FormatError(
            f"{place}: column {headings.index('') + 1} has no heading; remove it or give it one"
        )
    # A year may head the values, but any other number there is a value.
    last = headings[-1]
    is_year = len(last) == 4 and last.isdigit() and last.startswith(("19", "20"))
    if is_number(last) and (not is_year or any(row.cells[0] == headings[0] for row in body)):
        raise FormatError(f"{place}: the first line must name the columns, but ends in the number {last}")
    keys = [loosely(heading) for heading in headings]
    if twice := [heading for heading, key in zip(headings, keys, strict=True) if keys.count(key) > 1]:
        raise FormatError(f"{place}: two columns are called {twice[0]!r}")


def _column(headings: list[str], wanted: str, name: str) -> int:
    keys = [loosely(heading) for heading in headings]
    if loosely(wanted) not in keys:
        raise FormatError(f"{name} has no column {wanted!r}, only {', '.join(map(repr, headings))}")
    return keys.index(loosely(wanted))


def _find_values(header: Row, body: list[Row], columns: list[int], name: str) -> int:
    """The last column, or if that holds only words, the one column with numbers."""
    numeric = [k for k in columns if any(is_number(row.cells[k]) for row in body)]
    if columns[-1] in numeric or not any(is_text(row.cells[columns[-1]]) for row in body) or not numeric:
        return columns[-1]
    if len(numeric) > 1:
        either = " or ".join(repr(header.cells[k]) for k in numeric)
        raise FormatError(f"{name}: the values may be {either}; put them last, or for the table give --value")
    return numeric[0]


def _without_totals(body: list[Row], columns: list[int], name: str, reading: MatrixReading) -> list[Row]:
    labels = {row.cells[k] for row in body for k in columns}
    totals = set() if reading.totals == "keep" else set(filter(names_a_total, labels))
    kept = []
    for row in body:
        label = next((row.cells[k] for k in columns if row.cells[k] in totals), None)
        if label is None:
            kept.append(row)
        elif reading.totals is None:
            raise FormatError(
                f"{name}:{row.line}: {label!r} looks like a total; "
                "give --totals skip to leave such lines out, or keep if they are data"
            )
    if not kept:
        raise FormatError(f"{name} has no lines but totals")
    if len(kept) < len(body):
        reading.warn(f"{name}: lines of totals, not read as data: {len(body) - len(kept)}")
    return kept


def _numbers(
    body: list[Row], column: int, heading: str, decimal: str, name: str, empty: float | None
) -> Floats:
    values = np.empty(len(body))
    for index, (line, cells) in enumerate(body):
        text, place = cells[column], f"{name}:{line}: column {heading!r}"
        number = parse_number(text, decimal)
        if number is not None and math.isfinite(number):
            values[index] = number
        elif not is_missing(text):
            advice = f" with the decimal mark {decimal!r}" if is_number(text) else ""
            raise FormatError(f"{place}: {text[:60]!r} is not a finite number{advice}")
        elif empty is None:
            raise FormatError(f"{place}: there is no value; --empty-as-zero reads that as 0")
        else:
            values[index] = empty
    return values


def _levels(
    body: list[Row], column: int, heading: str, name: str, reading: MatrixReading
) -> tuple[list[str], list[int]]:
    places: dict[str, int] = {}
    spellings: dict[str, str] = {}
    for line, cells in body:
        label = evenly_spaced(cells[column])
        if not label:
            raise FormatError(f"{name}:{line}: column {heading!r} has no label")
        if label not in places:
            places[label] = len(places)
            if (other := spellings.setdefault(loosely(label), label)) != label:
                reading.warn(f"{name}:{line}: {label!r} and {other!r} are read as two different labels")
    return list(places), [places[evenly_spaced(row.cells[column])] for row in body]
