"""A track file's messages through the core, and the beliefs back to its rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..formats import Cue, Record
from ..formats.tracks import Detection, Slot
from ..messages import Update
from ._playback import Playback

Named = dict[str, float]  # likeliest first

# A newcomer keeps a trace of whoever was lost before. Showing that name would mislead, whatever its number.
_SURELY_NOBODY = 0.99


class Answer(NamedTuple):
    """What a row keeps of its track's update: the likeliest identity, and the name that is shown."""

    identity: str | None
    p: float
    name: str | None
    p_of_name: float

    @classmethod
    def of(cls, update: Update) -> "Answer":
        name = update["name"]
        p_of_name = 0.0 if name is None else update["candidates"].get(name, 0.0)
        if update["unknown"] > _SURELY_NOBODY:
            return cls(None, 0.0, name, p_of_name)
        return cls(update["identity"], update["p"], name, p_of_name)


def play_rows(cues: Iterable[Cue], playback: Playback) -> Iterator[tuple[list[Update], list[Detection]]]:
    """Each cue's updates, and the rows that it answers for."""
    in_step = True
    for cue in cues:
        faults = playback.faults
        updates = playback.play(Record(cue.line, cue.message), cue.file)
        if cue.message["type"] == "positions":
            in_step = playback.faults == faults  # the rows of a rejected frame get no belief
        yield updates, cue.detections if in_step else []


def believe_rows(cues: Iterable[Cue], playback: Playback) -> Iterator[tuple[Slot, Answer]]:
    """Each row with its answer from the sightings up to its time."""
    latest: dict[str, Answer] = {}
    for updates, detections in play_rows(cues, playback):
        latest.update((update["track"], Answer.of(update)) for update in updates)
        yield from ((detection.slot, latest[detection.track]) for detection in detections)
