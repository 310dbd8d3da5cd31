"""Reads track files from text, and keeps what was said about them."""

from beliefmgr.formats import (
    TextFile,
    TrackReading,
    read_sightings,
    read_tabular,
    read_track_file,
    track_messages,
)
from beliefmgr.formats.tracks import load_sightings


class Loaded:
    def __init__(self, text, name="t.csv", **options):
        self.faults, self.warnings = [], []
        self.reading = TrackReading(self.faults.append, self.warnings.append, **options)
        self.track_file = read_track_file(
            read_tabular(enumerate(text.splitlines(), 1), str(name)), self.reading
        )

    def cues(self, sightings=None, max_gap=None):
        seen = []
        if sightings:
            with TextFile(sightings) as file:
                seen = read_sightings(load_sightings(file, file.name), self.track_file, self.reading)
        return list(track_messages(self.track_file, seen, self.reading, max_gap))

    def path(self, track, **options):
        """The track's position, or None, by the time of each frame."""
        return {cue.message["t"]: cue.message["tracks"].get(track) for cue in self.cues(**options)}


def from_rows(rows, header="time,id,x,y"):
    return Loaded("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
