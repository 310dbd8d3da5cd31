"""Shorter forms of what is too large for a broker's packets. Each gives None if even the shortest is."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import msgspec


def shortened_update(update: Mapping[str, Any], room: int) -> bytes | None:
    """With as many of its likeliest candidates as fit."""
    candidates = update["candidates"]
    return _longest(
        lambda n: {**update, "candidates": dict(islice(candidates.items(), n))}, len(candidates), room
    )


def shortened_notice(notice: Any, room: int) -> bytes | None:
    """With as much of its reason as fits. A belief is never cut, since a hand-over would lose the rest."""
    reason = notice.get("reason") if isinstance(notice, dict) else None
    if not isinstance(reason, str):
        return None
    return _longest(lambda n: {**notice, "reason": reason[:n] + "..."}, len(reason), room)


def _longest(form: Callable[[int], Any], most: int, room: int) -> bytes | None:
    fitting = bisect_right(range(most + 1), room, key=lambda n: len(msgspec.json.encode(form(n))))
    return msgspec.json.encode(form(fitting - 1)) if fitting else None
