"""`beliefmgr replay` on a track table: its messages through the core, and the beliefs back to its rows."""

from collections.abc import Iterable, Iterator

from ..formats import Cue, Record, TrackTable
from ._playback import Playback

Belief = tuple[str | None, float]
Beliefs = dict[int, Belief]


def believe_rows(cues: Iterable[Cue], playback: Playback) -> Iterator[tuple[int, Belief]]:
    """Each row's line, with its likeliest identity and the probability from the sightings up to its time."""
    latest: dict[str, Belief] = {}
    in_step = True
    for cue in cues:
        faults = playback.faults
        for update in playback.play(Record(cue.line, cue.message), cue.file):
            latest[update["track"]] = update["identity"], update["p"]
        if cue.message["type"] == "positions":
            in_step = playback.faults == faults  # the rows of a rejected frame get no belief
        if in_step:
            yield from ((report.line, latest[report.track]) for report in cue.reports)


def describe(table: TrackTable) -> str:
    """How the table was read, so that a wrong guess shows."""
    header = table.layout.header
    columns = ", ".join(
        f"{role}={header.cells[index] if header else index + 1}"
        for role, index in table.layout.columns.items()
    )
    rate = f" at {table.fps:g} frames a second" if table.fps else ""
    tracks = len({report.track for report in table.reports})
    size = f"{len(table.reports):,} rows of {tracks:,} tracks{rate}"
    return f"{table.name}: {size} ({table.layout.kind}: {columns})"
