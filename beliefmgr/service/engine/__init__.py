"""Payloads in, batches of results out: the `Engine`, and the `Pipeline` that runs it on its own thread.

It knows no transport and no disk, so the service and the cluster share it.
"""

from typing import TYPE_CHECKING

from ...lazy import on_first_use
from ._answers import refuse
from ._batch import Alert, Batch, Changes, Key, Payload, Progress, Receipt, notice, rejection
from ._deaths import KEY_BYTES, Deaths, Fatal, work_key
from ._engine import FEW, Engine
from ._hindsight import warm_up
from ._stored import BadSnapshot, Stored, Unrestorable, checked_dump, load, rebuild

if TYPE_CHECKING:  # it loads asyncio
    from ._pipeline import Pipeline

__all__ = [
    "FEW",
    "KEY_BYTES",
    "Alert",
    "BadSnapshot",
    "Batch",
    "Changes",
    "Deaths",
    "Engine",
    "Fatal",
    "Key",
    "Payload",
    "Pipeline",
    "Progress",
    "Receipt",
    "Stored",
    "Unrestorable",
    "checked_dump",
    "load",
    "notice",
    "rebuild",
    "refuse",
    "rejection",
    "warm_up",
    "work_key",
]

__getattr__ = on_first_use(__name__, _pipeline="Pipeline")
