"""The messages that go in and the updates that come out. Light to import: no numpy, no numba."""

from . import _fields as fields
from ._evidence import SAFE_NORM
from ._fields import name, seconds
from ._hand_over import HandOver
from ._parse import parse, to_dict
from ._payload import decode_payload, split_payload
from ._receipts import ReceiptsRequest, is_receipts_request, parse_receipts_request
from ._schema import json_schema
from ._settings import convert_settings
from ._types import (
    Birth,
    Count,
    Death,
    Enrol,
    Fuse,
    Leave,
    Limits,
    Message,
    Mix,
    Observe,
    Positions,
    Rejected,
    Roster,
    Update,
)

__all__ = [
    "SAFE_NORM",
    "Birth",
    "Count",
    "Death",
    "Enrol",
    "Fuse",
    "HandOver",
    "Leave",
    "Limits",
    "Message",
    "Mix",
    "Observe",
    "Positions",
    "ReceiptsRequest",
    "Rejected",
    "Roster",
    "Update",
    "convert_settings",
    "decode_payload",
    "fields",
    "is_receipts_request",
    "json_schema",
    "name",
    "parse",
    "parse_receipts_request",
    "seconds",
    "split_payload",
    "to_dict",
]
