"""Reads track tables from text, and keeps what was said about them."""

from beliefmgr.formats import Reading, TextFile, read_sightings, read_track_table, table_messages


class Loaded:
    def __init__(self, text, name="t.csv", **options):
        self.faults, self.warnings = [], []
        self.reading = Reading(self.faults.append, self.warnings.append, **options)
        self.table = read_track_table(enumerate(text.splitlines(), 1), str(name), self.reading)

    def cues(self, sightings=None, max_gap=None):
        seen = []
        if sightings:
            with TextFile(sightings) as file:
                seen = read_sightings(file, self.table, self.reading)
        return list(table_messages(self.table, seen, self.reading, max_gap))

    def path(self, track, **options):
        """The track's position, or None, by the time of each frame."""
        return {cue.message["t"]: cue.message["tracks"].get(track) for cue in self.cues(**options)}


def from_rows(rows, header="time,id,x,y"):
    return Loaded("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
