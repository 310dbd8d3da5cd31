"""A recording through scenes."""

from ._scoring import Belief, LastSighting, Tally

__all__ = ["Belief", "LastSighting", "Tally"]
