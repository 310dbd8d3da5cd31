"""From the bytes of a payload to the items in it."""

import codecs
import json
from itertools import accumulate
from typing import Any

import msgspec

from ._types import DEFAULT_LIMITS, Limits, Rejected


def split_payload(data: bytes, limits: Limits = DEFAULT_LIMITS) -> list[Any]:
    """The items of a JSON payload that holds one message or an array of them, each ready for `parse`."""
    decoded = decode_payload(data, limits)
    return decoded if isinstance(decoded, list) else [decoded]


def decode_payload(data: bytes, limits: Limits) -> Any:
    """Any JSON within the limits. Raises Rejected."""
    if len(data) > limits.payload_bytes:
        raise Rejected(
            f"the payload has {len(data)} bytes; the limit payload_bytes is {limits.payload_bytes}"
        )
    data = bytes(data).removeprefix(codecs.BOM_UTF8)
    if _nested_deeper(data, limits.nesting):
        raise Rejected(f"the payload is nested too deeply; the limit nesting is {limits.nesting}")
    try:
        return _decode(data)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise Rejected(_why_unreadable(data, error)) from None


_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SQUARE = bytes.maketrans(b"{}", b"[]")
_USUAL_NESTING = 5  # an array of frames with covariances; anything deeper is counted the slow way


def _decode(data: bytes) -> Any:
    try:
        return msgspec.json.decode(data)
    except msgspec.DecodeError:
        if b"NaN" not in data and b"Infinity" not in data:
            raise
    # Python writes these though JSON lacks them. `parse` says what each costs: a position, or one message.
    return json.loads(data.decode())


def _nested_deeper(data: bytes, limit: int) -> bool:
    if data.count(b"[") + data.count(b"{") <= limit:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.translate(None, _NOT_STRUCTURE).split(b'"')[::2])
    rest = brackets.translate(_SQUARE)
    for _ in range(min(limit, _USUAL_NESTING)):
        rest = rest.replace(b"[]", b"")  # the innermost level
    return bool(rest) and max(accumulate(1 if c in b"[{" else -1 for c in brackets), default=0) > limit


def _why_unreadable(data: bytes, error: Exception) -> str:
    if not data.strip():
        return "the payload is empty, which is not valid JSON"
    try:
        data.decode()
    except UnicodeDecodeError as bad:
        return f"the payload is not valid UTF-8 (byte {bad.start})"
    return f"the payload is not valid JSON: {error}"
