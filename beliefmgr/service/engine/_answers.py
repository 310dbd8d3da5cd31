"""Puts what became of a message into a batch: its receipt, its alerts and the tracks that it touched."""

from typing import Any

from ...identity import Outcome
from ...messages import Limits, Message, Rejected, name, split_payload
from ._batch import Batch, Payload, Receipt, rejection


def refuse(payload: Payload, reason: str, limits: Limits) -> Batch:
    """Reject every message of a payload that no engine will see. Raises Rejected if it cannot be read."""
    batch = Batch()
    for item in split_payload(payload.data, limits):
        reject(payload.scene, item, reason, batch, limits)
    return batch


def reject(scene: str, item: Any, reason: str, batch: Batch, limits: Limits) -> bool:
    """Returns whether the message has an id."""
    source, id = (salvage(item, key, limits) for key in ("source", "id"))
    batch.alerts.append(rejection(scene, reason, source, id))
    if id is not None:
        batch.receipts.append(Receipt(scene, source, id, "rejected", reason))
    return id is not None


def record(scene: str, message: Message, outcome: Outcome, batch: Batch) -> None:
    batch.alerts += outcome.alerts
    if outcome.duplicate:
        batch.duplicates += 1
    else:
        batch.applied.append((scene, message))
        batch.outcomes.append(outcome)
        for track in outcome.changed + outcome.ended:
            batch.touched[scene, track] = None
    if message.id is not None:
        status = "duplicate" if outcome.duplicate else "applied"
        batch.receipts.append(Receipt(scene, message.source, message.id, status, belief=outcome.belief))


def salvage(item: Any, key: str, limits: Limits) -> str | None:
    """A name from a message that is wrong elsewhere."""
    try:
        return name(item[key], key, limits) if isinstance(item, dict) and key in item else None
    except Rejected:
        return None
