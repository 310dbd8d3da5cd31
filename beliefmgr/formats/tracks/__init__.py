"""Track files and the evidence that goes with them, to messages and back."""

from ._added import Added, added_columns, added_names, read_column
from ._arrays import enrolments_from, vectors_from
from ._cells import Cells, TrackReading
from ._detection import Detection, Slot
from ._embeddings import embedding_sightings, read_embeddings, read_enrolments
from ._messages import Cue, track_messages
from ._names import Unknowns, plain_name
from ._output import check_output, write_track_file
from ._roster import read_roster, roster_from_names, roster_from_rows, split_list
from ._sightings import JsonLines, Notice, Sighting, load_sightings, read_sightings
from ._track_file import TrackFile, holds_tracks, read_track_file
from ._truth import Truth, read_truth
from .layout import BOX, CORNERS

__all__ = [
    "BOX",
    "CORNERS",
    "Added",
    "Cells",
    "Cue",
    "Detection",
    "JsonLines",
    "Notice",
    "Sighting",
    "Slot",
    "TrackFile",
    "TrackReading",
    "Truth",
    "Unknowns",
    "added_columns",
    "added_names",
    "check_output",
    "embedding_sightings",
    "enrolments_from",
    "holds_tracks",
    "load_sightings",
    "plain_name",
    "read_column",
    "read_embeddings",
    "read_enrolments",
    "read_roster",
    "read_sightings",
    "read_track_file",
    "read_truth",
    "roster_from_names",
    "roster_from_rows",
    "split_list",
    "track_messages",
    "vectors_from",
    "write_track_file",
]
