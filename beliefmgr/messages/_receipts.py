"""The item with which an array asks for its receipts in one publication. It is no message of a scene."""

from typing import Any

import msgspec

from ._fields import name, required
from ._types import Limits, Rejected

TAG = "receipts"


class ReceiptsRequest(msgspec.Struct, frozen=True, tag=TAG, tag_field="type"):
    """As an array's first item, asks for the receipts of its source's messages in one publication."""

    id: str
    source: str | None = None


def is_receipts_request(item: Any) -> bool:
    return type(item) is dict and item.get("type") == TAG


def parse_receipts_request(item: dict[str, Any], limits: Limits) -> ReceiptsRequest:
    """Raises Rejected."""
    if item.keys() - {"type", "id", "source"}:
        raise Rejected(f"`{TAG}` takes only an `id` and a `source`")
    source = None if item.get("source") is None else name(item["source"], "source", limits)
    return ReceiptsRequest(name(required(item, "id"), "id", limits), source)
