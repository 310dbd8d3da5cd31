"""What is learned about each source: its errors, its repeats, its range and its cosines.

`Sources` holds the records. The rest are compiled parts, which the kernels of each kind of evidence call.
"""

from ._claims import carry_claim, settle, settle_all, settle_due
from ._cosines import learn_different, learn_same, likeness, to_log_ratios
from ._range import WRONG, density, learn_range, shape_weight
from ._record import CLAIMS, KINDS, MOST_CLAIMS, SHAPES, SOURCE
from ._reliability import SUSPECT, errors, hear, kind_shares
from ._sources import BLANK, NO_ANSWERS, NO_READS, SourceReport, Sources
from ._spells import freshness, learn_habit, note_answer, place_among

__all__ = [
    "BLANK",
    "CLAIMS",
    "KINDS",
    "MOST_CLAIMS",
    "NO_ANSWERS",
    "NO_READS",
    "SHAPES",
    "SOURCE",
    "SUSPECT",
    "WRONG",
    "SourceReport",
    "Sources",
    "carry_claim",
    "density",
    "errors",
    "freshness",
    "hear",
    "kind_shares",
    "learn_different",
    "learn_habit",
    "learn_range",
    "learn_same",
    "likeness",
    "note_answer",
    "place_among",
    "settle",
    "settle_all",
    "settle_due",
    "shape_weight",
    "to_log_ratios",
]
