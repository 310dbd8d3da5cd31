"""Files to and from messages and settings. Importing this loads neither numpy nor numba."""

from ._config import convert_settings, parse_assignments, read_config
from ._delimited import Row, RowReader, RowWriter
from ._numbers import find_decimal_mark, parse_number
from ._output import open_output
from ._records import Record, read_records
from ._text import FormatError, TextFile
from ._truth import Truth, read_truth

__all__ = [
    "FormatError",
    "Record",
    "Row",
    "RowReader",
    "RowWriter",
    "TextFile",
    "Truth",
    "convert_settings",
    "find_decimal_mark",
    "open_output",
    "parse_assignments",
    "parse_number",
    "read_config",
    "read_records",
    "read_truth",
]
