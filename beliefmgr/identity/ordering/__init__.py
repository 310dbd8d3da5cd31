"""Which messages count, and in what order: the scene's clock, late messages and repeats."""

from ._departures import Departures
from ._repeats import Repeats
from ._timeline import Timeline

__all__ = ["Departures", "Repeats", "Timeline"]
