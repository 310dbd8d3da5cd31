"""What a message did, or why it could not."""

from typing import Any

from msgspec import Struct

from ..messages import Message, Rejected

Alert = dict[str, Any]


class UnknownTrack(Rejected):
    """The one rejection that a birth still on its way can mend."""


class Outcome(Struct):
    changed: list[str] = []  # live tracks
    ended: list[str] = []
    alerts: list[Alert] = []
    routes: list[tuple[str, str]] = []  # each projection's verdict and method
    encounters: list[tuple[str, ...]] = []  # of tracks
    duplicate: bool = False
    belief: dict[str, float] | None = None  # what a leaving track took along; a repeat has it too


def alert(kind: str, message: Message, reason: str) -> Alert:
    """The scene fills in its name."""
    return {
        "kind": kind,
        "scene": None,
        "t": message.t,
        "track": getattr(message, "track", None),
        "source": message.source,
        "id": message.id,
        "reason": reason,
    }
