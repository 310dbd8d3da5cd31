"""What goes into an engine, and what comes out of it."""

from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

from ...messages import Message, Update

if TYPE_CHECKING:
    from ...identity import Outcome

REMOVAL = "remove_scene"  # the `type` of an operator's request

Alert = dict[str, Any]
Key = tuple[str, str]  # scene and track
Changes = dict[Key, Update | None]  # None for a track that is not live


@dataclass(slots=True, eq=False)
class Payload:
    """One message or an array of them, as it came off the wire."""

    scene: str
    data: bytes
    ticket: str | None = None  # names the delivery, if its transport may repeat it
    again: bool = False  # whether this may be such a repeat
    arrived: float = field(default_factory=perf_counter)

    @property
    def may_remove(self) -> bool:
        return REMOVAL.encode() in self.data


@dataclass(slots=True)
class Progress:
    """How far a payload has come."""

    done: int = 0
    rejected: dict[int, str] = field(default_factory=dict)  # reasons by position, for messages with an id


class Receipt(NamedTuple):
    scene: str
    source: str | None
    id: str
    status: str
    reason: str | None = None
    belief: dict[str, float] | None = None  # what a leaving track took along
    receipts: "list[Receipt] | None" = None  # of an array that asked for them together


class Page(NamedTuple):
    """A change to the list of bytes from which a scene's hindsight resumes."""

    scene: str
    afresh: bool  # whether the earlier pages go
    data: bytes | None


@dataclass(slots=True)
class Batch:
    """The results of one spell of work."""

    touched: dict[Key, None] = field(default_factory=dict)  # the tracks that changed or ended
    changes: Changes = field(default_factory=dict)  # their updates, but only if they are few
    alerts: list[Alert] = field(default_factory=list)
    receipts: list[Receipt] = field(default_factory=list)
    applied: list[tuple[str, Message]] = field(default_factory=list)  # with its scene, in order
    outcomes: list["Outcome"] = field(default_factory=list)  # one for each of those
    duplicates: int = 0
    finished: list[Payload] = field(default_factory=list)  # those whose last message is now dealt with
    progress: dict[str, Progress] = field(default_factory=dict)  # by ticket; it moves on with later batches
    forgotten: list[str] = field(default_factory=list)  # tickets
    gone: set[str] = field(default_factory=set)  # scenes that left memory: at rest, set aside or removed
    removed: str | None = None  # a scene, after all that was applied
    history: list[Update] = field(default_factory=list)  # in hindsight
    pages: list[Page] = field(default_factory=list)
    seconds: float = 0.0


def notice(
    kind: str, scene: str | None, reason: str, source: str | None = None, id: str | None = None
) -> Alert:
    return {"kind": kind, "scene": scene, "source": source, "id": id, "reason": reason}


def rejection(scene: str | None, reason: str, source: str | None = None, id: str | None = None) -> Alert:
    return notice("rejected", scene, reason, source, id)
