"""A recording through scenes: its files, naming its rows, scoring, MOTChallenge rows and explanations."""

from typing import TYPE_CHECKING

from ..lazy import on_first_use
from ._mot import require_boxes, write_mot
from ._track_input import DateOrder, TrackInput, TrackOptions

if TYPE_CHECKING:  # these load numpy
    from ._explanation import Inquiry, in_words
    from ._hindsight import SmoothedPlayback
    from ._playback import Playback
    from ._rows import Answer, believe_rows, describe
    from ._scoring import Belief, LastSighting, Tally

__all__ = [
    "Answer",
    "Belief",
    "DateOrder",
    "Inquiry",
    "LastSighting",
    "Playback",
    "SmoothedPlayback",
    "Tally",
    "TrackInput",
    "TrackOptions",
    "believe_rows",
    "describe",
    "in_words",
    "require_boxes",
    "write_mot",
]

__getattr__ = on_first_use(
    __name__,
    _explanation="Inquiry in_words",
    _hindsight="SmoothedPlayback",
    _playback="Playback",
    _rows="Answer believe_rows describe",
    _scoring="Belief LastSighting Tally",
)
