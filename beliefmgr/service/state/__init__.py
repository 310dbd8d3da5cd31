"""The state folder: the `Store`, the `Journal` that keeps an engine in it, recovery and export."""

from ._export import Snapshots, export, is_snapshot
from ._journal import Journal
from ._recovery import recover, stored_settings
from ._store import StateError, Store, explained, reading

__all__ = [
    "Journal",
    "Snapshots",
    "StateError",
    "Store",
    "explained",
    "export",
    "is_snapshot",
    "reading",
    "recover",
    "stored_settings",
]
