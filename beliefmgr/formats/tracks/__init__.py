"""Track files and the evidence that goes with them, to messages and back."""

from ._cells import Cells, TrackReading
from ._columns import BOX, CORNERS
from ._embeddings import read_embeddings, read_enrolments
from ._messages import Cue, track_messages
from ._output import write_track_file
from ._roster import read_roster, roster_from_list
from ._sightings import Notice, Sighting, read_sightings
from ._track_file import Detection, TrackFile, holds_tracks, read_track_file
from ._truth import Truth, read_truth

__all__ = [
    "BOX",
    "CORNERS",
    "Cells",
    "Cue",
    "Detection",
    "Notice",
    "Sighting",
    "TrackFile",
    "TrackReading",
    "Truth",
    "holds_tracks",
    "read_embeddings",
    "read_enrolments",
    "read_roster",
    "read_sightings",
    "read_track_file",
    "read_truth",
    "roster_from_list",
    "track_messages",
    "write_track_file",
]
