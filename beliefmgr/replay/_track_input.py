"""A track file and the evidence that goes with it, as the commands and the library's calls all take them."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from ..formats import FormatError, TextFile
from ..formats.text import Tabular, cell_text, frame_rows, is_frame, split_part, sure_days
from ..formats.tracks import (
    Cue,
    JsonLines,
    Notice,
    Sighting,
    TrackReading,
    Unknowns,
    embedding_sightings,
    enrolments_from,
    load_sightings,
    read_embeddings,
    read_enrolments,
    read_roster,
    read_sightings,
    read_track_file,
    roster_from_names,
    roster_from_rows,
    split_list,
    track_messages,
    vectors_from,
)
from ..messages import Limits
from ._options import TrackOptions

_NAMES_SHOWN = 5


class TrackInput:
    """Reads every file at once. A row that cannot be used is shown, and counted in `faults`."""

    def __init__(
        self,
        tracks: Tabular,
        options: TrackOptions,
        encoding: str | None,
        limits: Limits,
        note: Callable[[str], None],
    ) -> None:
        self.note = note
        self.faults = 0
        self._options, self._encoding = options, encoding
        self._opening = self._roster()
        sources = [self._load(given) for given in options.sightings or ()]
        self.reading = TrackReading(
            fault=self._fault,
            warn=note,
            columns=options.columns or (),
            fps=options.fps,
            decimal={None: None, "point": ".", "comma": ","}[options.decimal],
            day_first=None if options.dates is None else options.dates == "dmy",
            limits=limits,
            radius=options.radius,
            sighting_columns=options.sighting_columns or (),
            unknown=Unknowns(
                [word for words in options.unknown or () for word in split_list(words, "--unknown") or [""]],
                [name for notice in self._opening for name in notice.fields["identities"]],
            ),
            days_elsewhere=cache(lambda: sure_days(text for source in sources for text in _texts(source))),
        )
        self.track_file = read_track_file(tracks, self.reading)
        note(self.track_file.described())
        if isinstance(options.enrol, str):
            self._opening += read_enrolments(options.enrol, encoding, self.reading)
        elif options.enrol is not None:
            self._opening += enrolments_from(options.enrol, "enrol")
        self._seen = [
            seen for source in sources for seen in read_sightings(source, self.track_file, self.reading)
        ]
        self._seen += self._embeddings()

    @property
    def has_evidence(self) -> bool:
        return bool(self._seen)

    def cues(self) -> Iterator[Cue]:
        enrols = any(seen.evidence.get("type") == "enrol" for seen in self._seen)
        if self._options.embeddings is None and not self._options.sightings:
            self.note("no track will have a name: give --sightings, or --embeddings and --enrol")
        elif self._options.embeddings is not None and self._options.enrol is None and not enrols:
            self.note("the embeddings have nobody to be matched with: give --enrol")
        return track_messages(self.track_file, self._seen, self.reading, self._options.max_gap, self._opening)

    def _fault(self, text: str) -> None:
        self.faults += 1
        self.note(text)

    def _load(self, given: Any) -> Tabular | JsonLines:
        if is_frame(given):
            return frame_rows(given, "sightings")
        with TextFile(given, self._encoding, self.note) as file:
            return load_sightings(file, file.name)

    def _roster(self) -> list[Notice]:
        given, path = self._options.roster, self._options.roster_file
        if given is None:
            return []
        if is_frame(given):
            roster = roster_from_rows(frame_rows(given, "roster"))
        elif path is None:
            names = split_list(given, "--roster") if isinstance(given, str) else map(cell_text, given)
            return [roster_from_names(names, "--roster")]
        elif path != "-" and not os.path.exists(split_part(path)[0]):
            raise FormatError(f"there is no file {path}; --roster takes a file, or names with commas")
        else:
            with TextFile(path, self._encoding, self.note) as file:
                roster = read_roster(file)
        names = list(dict.fromkeys(roster.fields["identities"]))
        shown = ", ".join(map(repr, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)
        self.note(f"{roster.file}: a roster of {len(names):,} ({shown})")  # so that a wrong guess shows
        return [roster]

    def _embeddings(self) -> list[Sighting]:
        given, name = self._options.embeddings, "embeddings"
        if given is None:
            return []
        if isinstance(given, str):
            seen, name = read_embeddings(given, self.track_file, self.reading), given
        else:
            seen = embedding_sightings(vectors_from(given, name), name, self.track_file, self.reading)
        # Said once here, or else every row would be rejected in turn.
        enrolled = _enrolled_lengths(self._opening)
        if seen and enrolled and (length := len(seen[0].evidence["embedding"])) not in enrolled:
            gallery = self._options.enrol if isinstance(self._options.enrol, str) else "enrol"
            raise FormatError(
                f"{name} has embeddings of {length} numbers, and {gallery} of {min(enrolled)}; "
                "both must come from one network"
            )
        return seen


def _texts(source: Tabular | JsonLines) -> Iterator[str]:
    if isinstance(source, JsonLines):
        return (line for _, line in source.lines)
    return (cell for row in source.rows for cell in row.cells)


def _enrolled_lengths(notices: list[Notice]) -> set[int]:
    lengths = set()
    for notice in notices:
        with suppress(KeyError, IndexError, TypeError):  # what is malformed is rejected when it is played
            lengths.add(len(notice.fields["embeddings"][0]))
    return lengths
