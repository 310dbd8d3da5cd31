"""The client for sensor nodes and displays. Light to import: no numpy, scipy or numba."""

from ._client import Client
from ._matching import match_tracks

__all__ = ["Client", "match_tracks"]
