"""Files to and from messages and settings. Importing this loads neither numpy nor numba."""

from ._snapshots import Snapshots, is_snapshot, snapshot_lines
from .text._config import parse_assignments, read_config
from .text._delimited import Row, RowReader, RowWriter
from .text._file import FormatError, TextFile
from .text._numbers import find_decimal_mark, parse_number
from .text._output import open_output
from .text._records import Record, read_records
from .tracks._cells import Reading
from .tracks._embeddings import read_embeddings, read_enrolments
from .tracks._messages import Cue, table_messages
from .tracks._output import write_track_table
from .tracks._roster import read_roster, roster_from_list
from .tracks._sightings import Notice, Sighting, read_sightings
from .tracks._track_file import TrackTable, holds_a_table, read_track_table
from .tracks._truth import Truth, read_truth

__all__ = ["Snapshots","is_snapshot","snapshot_lines",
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
