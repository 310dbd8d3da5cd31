"""What a message did, or why it could not."""

from dataclasses import dataclass, field
from typing import Any

from ..messages import Message, Rejected

Alert = dict[str, Any]


class UnknownTrack(Rejected):
    """The one rejection that a birth still on its way can mend."""


@dataclass(slots=True)
class Outcome:
    changed: list[str] = field(default_factory=list)  # live tracks
    ended: list[str] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    routes: list[tuple[str, str]] = field(default_factory=list)  # each projection's verdict and method
    encounters: list[tuple[str, ...]] = field(default_factory=list)  # of tracks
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
