"""What each kind of evidence says about the beliefs, and how far each source can be trusted.

Every kind has a module with one function, `weigh(context, message) -> Finding`. It reads the matrix and
learns about the source, or raises Rejected and changes nothing. The filter writes what it found.
"""

from . import _appearance as appearance
from . import _counts as counts
from . import _fusion as fusion
from . import _places as places
from . import _roster as roster
from . import _sightings as sightings
from ._directory import Directory
from ._finding import NOTHING, Context, Finding
from ._gallery import Gallery
from ._looks import Looks
from .sources import SourceReport, Sources

__all__ = [
    "NOTHING",
    "Context",
    "Directory",
    "Finding",
    "Gallery",
    "Looks",
    "SourceReport",
    "Sources",
    "appearance",
    "counts",
    "fusion",
    "places",
    "roster",
    "sightings",
]
