"""Files to and from messages and settings. Importing this loads neither numpy nor numba."""

from ._cells import Reading
from ._config import parse_assignments, read_config
from ._delimited import Row, RowReader, RowWriter
from ._embeddings import read_embeddings, read_enrolments
from ._numbers import find_decimal_mark, parse_number
from ._output import open_output
from ._records import Record, read_records
from ._roster import read_roster, roster_from_list
from ._sightings import Notice, Sighting, read_sightings
from ._table_messages import Cue, table_messages
from ._table_output import write_track_table
from ._text import FormatError, TextFile
from ._track_table import TrackTable, holds_a_table, read_track_table
from ._truth import Truth, read_truth

__all__ = [
    "Cue",
    "FormatError",
    "Notice",
    "Reading",
    "Record",
    "Row",
    "RowReader",
    "RowWriter",
    "Sighting",
    "TextFile",
    "TrackTable",
    "Truth",
    "find_decimal_mark",
    "holds_a_table",
    "open_output",
    "parse_assignments",
    "parse_number",
    "read_config",
    "read_embeddings",
    "read_enrolments",
    "read_records",
    "read_roster",
    "read_sightings",
    "read_track_table",
    "read_truth",
    "roster_from_list",
    "table_messages",
    "write_track_table",
]
