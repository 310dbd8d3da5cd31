"""Track files and the evidence that goes with them, to messages and back."""

from ._cells import Cells, Reading
from ._columns import BOX, CORNERS
from ._embeddings import read_embeddings, read_enrolments
from ._messages import Cue, table_messages
from ._output import write_track_table
from ._roster import read_roster, roster_from_list
from ._sightings import Notice, Sighting, read_sightings
from ._track_file import Report, TrackTable, holds_a_table, read_track_table
from ._truth import Truth, read_truth

__all__ = [
    "BOX",
    "CORNERS",
    "Cells",
    "Cue",
    "Notice",
    "Reading",
    "Report",
    "Sighting",
    "TrackTable",
    "Truth",
    "holds_a_table",
    "read_embeddings",
    "read_enrolments",
    "read_roster",
    "read_sightings",
    "read_track_table",
    "read_truth",
    "roster_from_list",
    "table_messages",
    "write_track_table",
]
