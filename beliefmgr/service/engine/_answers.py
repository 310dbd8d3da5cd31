"""Puts what became of a message into a batch: its receipt, its alerts and the tracks that it touched."""

from collections import deque
from typing import Any

from ...identity import Outcome
from ...messages import (
    Limits,
    Message,
    ReceiptsRequest,
    Rejected,
    is_receipts_request,
    name,
    parse_receipts_request,
    split_payload,
)
from ._batch import Batch, Payload, Receipt, rejection


class ReceiptGroup:
    """Holds back the receipts of an array that asked for them together."""

    def __init__(self, scene: str, request: ReceiptsRequest) -> None:
        self._scene, self._request = scene, request
        self._held: list[Receipt] = []

    def gather(self, batch: Batch, start: int, *, last: bool) -> None:
        """Take its source's receipts out of the batch, from `start` on. After the `last`, give back all."""
        latest, source = batch.receipts[start:], self._request.source
        self._held += [receipt for receipt in latest if receipt.source == source]
        batch.receipts[start:] = [receipt for receipt in latest if receipt.source != source]
        if last:
            # It is a receipt itself, so others who read the topic pass over it as one that is not theirs.
            whole = Receipt(self._scene, source, self._request.id, "applied", receipts=self._held)
            batch.receipts.append(whole)


def refuse(payload: Payload, reason: str, limits: Limits) -> Batch:
    """Reject every message of a payload that no engine will see. Raises Rejected if it cannot be read."""
    batch = Batch()
    items = deque(enumerate(split_payload(payload.data, limits)))
    group = open_group(payload.scene, items, batch, limits)
    for _, item in items:
        reject(payload.scene, item, reason, batch, limits)
    if group:
        group.gather(batch, 0, last=True)
    return batch


def open_group(
    scene: str, items: deque[tuple[int, Any]], batch: Batch, limits: Limits
) -> ReceiptGroup | None:
    """Take out the first item if it is a request for receipts."""
    if not (items and is_receipts_request(items[0][1])):
        return None
    _, item = items.popleft()
    try:
        request = parse_receipts_request(item, limits)
    except Rejected as error:
        reject(scene, item, str(error), batch, limits)
        return None
    return ReceiptGroup(scene, request)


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
