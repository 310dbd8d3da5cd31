"""The client for sensor nodes and displays. Light to import: no numpy, scipy or numba."""

from ._client import Client

__all__ = ["Client"]
