"""The state folder: the `Store`, the `Journal` that keeps an engine in it, recovery and export."""

from ._export import export
from ._journal import Journal
from ._reader import StateError, explained, reading
from ._recovery import recover, stored_settings
from ._store import Store

__all__ = [
    "Journal",
    "StateError",
    "Store",
    "explained",
    "export",
    "reading",
    "recover",
    "stored_settings",
]
