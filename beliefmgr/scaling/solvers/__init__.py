"""Sinkhorn and the interior-point method, with the dense and the general route that choose between them."""

from . import _dense as dense
from . import _endgame as endgame
from . import _general as general
from ._elimination import Elimination, substitute
from ._small import UNPROVED, project_small
from ._sweep import largest_error

__all__ = [
    "UNPROVED",
    "Elimination",
    "dense",
    "endgame",
    "general",
    "largest_error",
    "project_small",
    "substitute",
]
