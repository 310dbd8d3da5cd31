"""The messages that go in and the updates that come out. Light to import: no numpy, no numba."""

from ._parse import parse, split_payload, to_dict
from ._types import (
    Birth,
    Count,
    Death,
    Fuse,
    Leave,
    Limits,
    Message,
    Mix,
    Observe,
    Positions,
    Rejected,
    Update,
)

__all__ = [
    "Birth",
    "Count",
    "Death",
    "Fuse",
    "Leave",
    "Limits",
    "Message",
    "Mix",
    "Observe",
    "Positions",
    "Rejected",
    "Update",
    "parse",
    "split_payload",
    "to_dict",
]
