"""A recording through scenes: its files, naming its rows, scoring, MOTChallenge rows and explanations."""

from typing import TYPE_CHECKING

from ..lazy import on_first_use
from ._mot import require_boxes, write_mot
from ._options import DateOrder, TrackOptions
from ._track_input import TrackInput

if TYPE_CHECKING:  # these load numpy
    from ._calls import name_tracks, score_tracks
    from ._explanation import Inquiry, in_words
    from ._hindsight import SmoothedPlayback
    from ._naming import Naming
    from ._playback import Playback
    from ._rules import in_lines, read_truth_column, score_rows
    from ._scoring import Belief, LastSighting, Tally

__all__ = [
    "Belief",
    "DateOrder",
    "Inquiry",
    "LastSighting",
    "Naming",
    "Playback",
    "SmoothedPlayback",
    "Tally",
    "TrackInput",
    "TrackOptions",
    "in_lines",
    "in_words",
    "name_tracks",
    "read_truth_column",
    "require_boxes",
    "score_rows",
    "score_tracks",
    "write_mot",
]

__getattr__ = on_first_use(
    __name__,
    _calls="name_tracks score_tracks",
    _explanation="Inquiry in_words",
    _hindsight="SmoothedPlayback",
    _naming="Naming",
    _playback="Playback",
    _rules="in_lines read_truth_column score_rows",
    _scoring="Belief LastSighting Tally",
)
