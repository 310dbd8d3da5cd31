"""What is learned about each source: its errors, its repeats, its range and its cosines.

`Sources` holds the records. The rest are compiled parts, which the kernels of each kind of evidence call.
"""

from ._claims import carry_claim, settle, settle_all, settle_due
from ._cosines import clear_match, learn_different, learn_same, likeness, shared_by_all, to_log_ratios, usual
from ._guesses import FOLLOWED_SHARE, NOTES, guess_log_ratios, is_outdone, learn_offsets, worth_a_guess
from ._range import WRONG, density, learn_range, shape_weight
from ._record import CLAIMS, KINDS, MEAN, MOST_CLAIMS, PAIRS, SHAPES, SOURCE, blank
from ._reliability import SUSPECT, errors, hear, kind_shares
from ._sources import BLANK, NO_ANSWERS, NO_READS, SourceReport, Sources
from ._spells import freshness, learn_habit, note_answer, place_among

__all__ = [
    "BLANK",
    "CLAIMS",
    "FOLLOWED_SHARE",
    "KINDS",
    "MEAN",
    "MOST_CLAIMS",
    "NOTES",
    "NO_ANSWERS",
    "NO_READS",
    "PAIRS",
    "SHAPES",
    "SOURCE",
    "SUSPECT",
    "WRONG",
    "SourceReport",
    "Sources",
    "blank",
    "carry_claim",
    "clear_match",
    "density",
    "errors",
    "freshness",
    "guess_log_ratios",
    "hear",
    "is_outdone",
    "kind_shares",
    "learn_different",
    "learn_habit",
    "learn_offsets",
    "learn_range",
    "learn_same",
    "likeness",
    "note_answer",
    "place_among",
    "settle",
    "settle_all",
    "settle_due",
    "shape_weight",
    "shared_by_all",
    "to_log_ratios",
    "usual",
    "worth_a_guess",
]
