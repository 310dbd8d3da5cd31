"""The sparse belief matrix, and the compiled arithmetic that reads and rewrites parts of it."""

from . import _bayes as bayes
from ._ended import EndedTracks
from ._entries import LIVE, NOISE, UNCHANGED, Floats, Ints
from ._labels import Labels
from ._matrix import WIDEST, BeliefMatrix, Block, Moves, Shift
from ._pinning import LEAK, TOLERANCE, Pinned, balance, pin_column, pin_row
from ._state import matrix_state, restore_matrix

__all__ = [
    "LEAK",
    "LIVE",
    "NOISE",
    "TOLERANCE",
    "UNCHANGED",
    "WIDEST",
    "BeliefMatrix",
    "Block",
    "EndedTracks",
    "Floats",
    "Ints",
    "Labels",
    "Moves",
    "Pinned",
    "Shift",
    "balance",
    "bayes",
    "matrix_state",
    "pin_column",
    "pin_row",
    "restore_matrix",
]
