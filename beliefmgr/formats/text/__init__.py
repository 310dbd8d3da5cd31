"""Bytes to cells: containers, encodings, separators, numbers, times, JSON records and config files."""

from ._config import parse_assignments, read_config
from ._containers import import_parquet
from ._delimited import Row, RowReader, RowWriter
from ._errors import FormatError
from ._file import MAX_LINE, TextFile, split_part
from ._frames import frame_rows, is_frame, with_columns
from ._numbers import DecimalMark, find_decimal_mark, is_missing, is_number, is_text, parse_number
from ._output import open_output, refuse_format, suffix_of
from ._records import Record, read_records
from ._spacing import evenly_spaced
from ._tabular import Tabular, read_tabular
from ._times import find_day_first, parse_time, sure_days
from ._typed import cell_text

__all__ = [
    "MAX_LINE",
    "DecimalMark",
    "FormatError",
    "Record",
    "Row",
    "RowReader",
    "RowWriter",
    "Tabular",
    "TextFile",
    "cell_text",
    "evenly_spaced",
    "find_day_first",
    "find_decimal_mark",
    "frame_rows",
    "import_parquet",
    "is_frame",
    "is_missing",
    "is_number",
    "is_text",
    "open_output",
    "parse_assignments",
    "parse_number",
    "parse_time",
    "read_config",
    "read_records",
    "read_tabular",
    "refuse_format",
    "split_part",
    "suffix_of",
    "sure_days",
    "with_columns",
]
