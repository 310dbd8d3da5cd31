"""Payloads in, batches of results out: the `Engine`, and the `Pipeline` that runs it on its own thread.

It knows no transport and no disk, so the service and the cluster share it.
"""

from typing import TYPE_CHECKING

from ...lazy import on_first_use
from ._engine import FEW, Alert, Batch, Changes, Engine, Key, Payload, Progress, rejection

if TYPE_CHECKING:  # it loads asyncio
    from ._pipeline import Pipeline

__all__ = [
    "FEW",
    "Alert",
    "Batch",
    "Changes",
    "Engine",
    "Key",
    "Payload",
    "Pipeline",
    "Progress",
    "rejection",
]

__getattr__ = on_first_use(__name__, _pipeline="Pipeline")
