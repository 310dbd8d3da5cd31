"""A track table and the evidence that goes with it, as `replay` and `explain` both take them."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from enum import StrEnum

from ..formats import (
    Cue,
    DecimalMark,
    FormatError,
    Notice,
    Sighting,
    TextFile,
    TrackReading,
    read_embeddings,
    read_enrolments,
    read_roster,
    read_sightings,
    read_track_file,
    roster_from_list,
    track_messages,
)
from ..messages import Limits

_NAMES_SHOWN = 5


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


@dataclass(frozen=True, kw_only=True)
class TrackOptions:
    """The options that only a table takes, under their names on the command line."""

    sightings: str | None
    radius: float | None
    roster: str | None
    embeddings: str | None
    enrol: str | None
    columns: list[str] | None
    fps: float | None
    max_gap: float | None
    dates: DateOrder | None
    decimal: DecimalMark | None

    def __post_init__(self) -> None:
        if self.fps is not None and not 1e-6 <= self.fps <= 1e6:
            raise FormatError(f"--fps must be between 1e-6 and 1e6, not {self.fps:g}")
        if self.max_gap is not None and not self.max_gap > 0:
            raise FormatError(f"--max-gap must be above 0, not {self.max_gap:g}")
        if self.radius is not None and not 1e-15 < self.radius < 1e15:
            raise FormatError(f"--radius must be a distance above 0, not {self.radius:g}")

    @property
    def roster_file(self) -> str | None:
        """What has a comma is a list of names, unless a file is called so."""
        is_list = self.roster is not None and "," in self.roster and not os.path.exists(self.roster)
        return None if is_list else self.roster

    @property
    def files(self) -> list[str | None]:
        return [self.sightings, self.roster_file, self.embeddings, self.enrol]

    def refuse_for_messages(self, name: str, *others: str) -> None:
        given = [field.name for field in fields(self) if getattr(self, field.name) not in (None, [])]
        if options := [*(f"--{option.replace('_', '-')}" for option in given), *others]:
            raise FormatError(f"{name} is not a track table, so it does not take {', '.join(options)}")


class TrackInput:
    """Reads every file at once. A row that cannot be used is shown, and counted in `faults`."""

    def __init__(
        self,
        name: str,
        lines: Iterable[tuple[int, str]],
        options: TrackOptions,
        encoding: str | None,
        limits: Limits,
        note: Callable[[str], None],
    ) -> None:
        self._note = note
        self.faults = 0
        self._options, self._encoding = options, encoding
        mark = {None: None, "point": ".", "comma": ","}[options.decimal]
        day_first = None if options.dates is None else options.dates == "dmy"
        self.reading = TrackReading(
            self._fault, note, options.columns or (), options.fps, mark, day_first, limits, options.radius
        )
        self.track_file = read_track_file(lines, name, self.reading)
        self._opening = self._roster()
        if options.enrol is not None:
            self._opening += read_enrolments(options.enrol, encoding, self.reading)
        self._seen = self._sightings() + self._embeddings()

    def cues(self) -> Iterator[Cue]:
        enrols = any(seen.evidence.get("type") == "enrol" for seen in self._seen)
        if self._options.embeddings is None and self._options.sightings is None:
            self._note(
                "no track will have a name: give --sightings FILE, or --embeddings FILE and --enrol FILE"
            )
        elif self._options.embeddings is not None and self._options.enrol is None and not enrols:
            self._note("the embeddings have nobody to be matched with: give --enrol FILE")
        return track_messages(self.track_file, self._seen, self.reading, self._options.max_gap, self._opening)

    def _fault(self, text: str) -> None:
        self.faults += 1
        self._note(text)

    def _roster(self) -> list[Notice]:
        given, path = self._options.roster, self._options.roster_file
        if given is None:
            return []
        if path is None:
            return [roster_from_list(given, "--roster")]
        if path != "-" and not os.path.exists(path):
            raise FormatError(f"there is no file {path}; --roster takes a file, or names with commas")
        with TextFile(path, self._encoding, self._note) as file:
            roster = read_roster(file)
        names = list(dict.fromkeys(roster.fields["identities"]))
        shown = ", ".join(map(repr, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)
        self._note(f"{file.name}: a roster of {len(names):,} ({shown})")  # so that a wrong guess shows
        return [roster]

    def _sightings(self) -> list[Sighting]:
        if self._options.sightings is None:
            return []
        with TextFile(self._options.sightings, self._encoding, self._note) as file:
            return read_sightings(file, self.track_file, self.reading)

    def _embeddings(self) -> list[Sighting]:
        path = self._options.embeddings
        seen = [] if path is None else read_embeddings(path, self.track_file, self.reading)
        # Said once here, or else every row would be rejected in turn.
        enrolled = _enrolled_lengths(self._opening)
        if seen and enrolled and (length := len(seen[0].evidence["embedding"])) not in enrolled:
            raise FormatError(
                f"{path} has embeddings of {length} numbers, and {self._options.enrol} of {min(enrolled)}; "
                "both must come from one network"
            )
        return seen


def _enrolled_lengths(notices: list[Notice]) -> set[int]:
    lengths = set()
    for notice in notices:
        with suppress(KeyError, IndexError, TypeError):  # what is malformed is rejected when it is played
            lengths.add(len(notice.fields["embeddings"][0]))
    return lengths
