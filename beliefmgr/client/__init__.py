"""The client for sensor nodes and displays. Light to import: no numpy, scipy or numba.

`Client` and `match_tracks` are public. `Feed`, a scene's updates alone, is for `beliefmgr watch`.
"""

from ._client import Client
from ._feed import Feed
from ._matching import match_tracks

__all__ = ["Client", "Feed", "match_tracks"]
