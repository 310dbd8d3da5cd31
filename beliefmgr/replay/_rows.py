"""`beliefmgr replay` on a track table: its messages through the core, and the beliefs back to its rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..formats import Cue, Record, TrackFile
from ..formats.tracks import Detection
from ..messages import Update
from ._playback import Playback

Named = dict[str, float]  # likeliest first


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


def believe_rows(cues: Iterable[Cue], playback: Playback) -> Iterator[tuple[int, Answer]]:
    """Each row's line, with its answer from the sightings up to its time."""
    latest: dict[str, Answer] = {}
    for updates, detections in play_rows(cues, playback):
        latest.update((update["track"], Answer.of(update)) for update in updates)
        yield from ((detection.line, latest[detection.track]) for detection in detections)


def describe(track_file: TrackFile) -> str:
    """How the table was read, so that a wrong guess shows."""
    header = track_file.layout.header
    columns = ", ".join(
        f"{role}={header.cells[index] if header else index + 1}"
        for role, index in track_file.layout.columns.items()
    )
    rate = f" at {track_file.fps:g} frames a second" if track_file.fps else ""
    tracks = len({detection.track for detection in track_file.detections})
    size = f"{len(track_file.detections):,} rows of {tracks:,} track{'s' * (tracks != 1)}{rate}"
    return f"{track_file.name}: {size} ({track_file.layout.kind}: {columns})"
