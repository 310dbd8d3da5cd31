"""The sparse belief matrix, and the compiled arithmetic that reads and rewrites parts of it."""

from . import _bayes as bayes
from . import _entries as layout
from . import _labels as labelling
from ._ended import EndedTracks
from ._entries import (
    BELOW,
    COLUMN,
    END,
    FIRST,
    KEY,
    LIVE,
    NOISE,
    RIGHT,
    ROUNDING,
    ROW,
    UNCHANGED,
    Arrays,
    Floats,
    Ints,
    lack_of,
)
from ._labels import Labels
from ._matrix import WIDEST, BeliefMatrix, Block, Moves, Shift
from ._pinning import (
    LEAK,
    TOLERANCE,
    Pinned,
    balance,
    pin_column,
    pin_row,
    warm_up_general_route,
    warm_up_quick_route,
)
from ._slots import Slots, key_of
from ._state import matrix_state, restore_matrix
from ._writing import replace_column

__all__ = [
    "BELOW",
    "COLUMN",
    "END",
    "FIRST",
    "KEY",
    "LEAK",
    "LIVE",
    "NOISE",
    "RIGHT",
    "ROUNDING",
    "ROW",
    "TOLERANCE",
    "UNCHANGED",
    "WIDEST",
    "Arrays",
    "BeliefMatrix",
    "Block",
    "EndedTracks",
    "Floats",
    "Ints",
    "Labels",
    "Moves",
    "Pinned",
    "Shift",
    "Slots",
    "balance",
    "bayes",
    "key_of",
    "labelling",
    "lack_of",
    "layout",
    "matrix_state",
    "pin_column",
    "pin_row",
    "replace_column",
    "restore_matrix",
    "warm_up_general_route",
    "warm_up_quick_route",
]
