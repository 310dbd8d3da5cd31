"""Typed values, as a workbook, a Parquet file or a data frame holds them, to the text of a cell."""

import io
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from ._delimited import RowWriter
from ._numbers import format_number


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float):
        return format_number(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return format_number(value.total_seconds())
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def as_csv(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    """One line for each row, so that a line's number is its row's."""
    line = io.BytesIO()
    writer = RowWriter(line)
    for row in rows:
        writer.write(map(_writable, row))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _writable(value: Any) -> str | float:
    # As text, a negative number would be guarded like a formula.
    if isinstance(value, float) or (isinstance(value, int | Decimal) and -(2**53) < value < 0):
        return float(value)
    return " ".join(cell_text(value).splitlines())
