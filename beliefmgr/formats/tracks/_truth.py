"""Ground truth: who is really on each track, at points in a stream of messages."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec

from ...messages import Limits, Rejected, fields
from ..text import MAX_LINE, read_records


class Truth(msgspec.Struct, frozen=True, omit_defaults=True):
    """The identity on each listed track, once the first `after` messages of the stream are applied."""

    after: int
    tracks: dict[str, str]
    scene: str | None = None


def read_truth(
    lines: Iterable[tuple[int, str]], limits: Limits, report: Callable[[int, str], None]
) -> Iterator[tuple[int, Truth]]:
    """Each entry with its line number. `report` gets the line number and the fault of each bad one."""
    after = 0
    # An entry lists a whole scene, so it may be far longer than any message.
    for record in read_records(lines, msgspec.structs.replace(limits, payload_bytes=MAX_LINE)):
        if record.fault:
            report(record.line, record.fault)
            continue
        try:
            truth = _checked(record.value, after, limits)
        except Rejected as error:
            report(record.line, str(error))
        else:
            after = truth.after
            yield record.line, truth


def _checked(raw: Any, earliest: int, limits: Limits) -> Truth:
    if not isinstance(raw, dict) or not {"after", "tracks"} <= raw.keys():
        raise Rejected("ground truth needs the fields `after` and `tracks`")
    after = fields.weight(raw["after"], "after")
    if not after.is_integer():
        raise Rejected(f"`after` must be a whole number of messages, not {after}")
    if after < earliest:
        raise Rejected(f"`after` goes back from {earliest} to {after:.0f}; entries must be in order")
    tracks = {
        track: fields.name(identity, f"tracks.{track}", limits)
        for track, identity in fields.mapping(raw["tracks"], "tracks", limits).items()
    }
    scene = None if raw.get("scene") is None else fields.name(raw["scene"], "scene", limits)
    return Truth(int(after), tracks, scene)
