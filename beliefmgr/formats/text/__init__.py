"""Bytes to cells: encodings, separators, numbers, times, JSON records and config files."""

from ._config import parse_assignments, read_config
from ._delimited import Row, RowReader, RowWriter
from ._file import MAX_LINE, FormatError, TextFile
from ._numbers import DecimalMark, find_decimal_mark, is_missing, is_number, is_text, parse_number
from ._output import open_output
from ._records import Record, read_records
from ._times import find_day_first, parse_time

__all__ = [
    "MAX_LINE",
    "DecimalMark",
    "FormatError",
    "Record",
    "Row",
    "RowReader",
    "RowWriter",
    "TextFile",
    "find_day_first",
    "find_decimal_mark",
    "is_missing",
    "is_number",
    "is_text",
    "open_output",
    "parse_assignments",
    "parse_number",
    "parse_time",
    "read_config",
    "read_records",
]
