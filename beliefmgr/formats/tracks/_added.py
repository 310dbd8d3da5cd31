"""The columns that a result adds to a track file, and finding them or a truth column again."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..text import FormatError
from ._detection import Slot
from ._names import plain_name
from ._track_file import TrackFile
from .layout import OWN_LEVEL, words_of

Value = str | float | None

_DIGITS = 6


class Added(NamedTuple):
    field: str  # identity, probability or name
    label: str  # the field, with a number if the file has such a column already
    track: str | None  # in a wide file
    values: dict[int, Value]  # by line

    @property
    def heading(self) -> str:
        return self.label if self.track is None else f"{self.track}_{self.label}"


def added_columns(track_file: TrackFile, fields: Mapping[str, Mapping[Slot, Value]]) -> list[Added]:
    """A column for each field, and in a wide file for each track too."""
    layout = track_file.layout
    columns = {}
    for track in _tracks(track_file):
        for field in fields:
            together = [field] if field == "name" else ["identity", "probability"]
            count = 1 + max(_numbered(track_file, other, track)[0] for other in together)
            columns[field, track] = Added(field, field if count == 1 else f"{field}_{count}", track, {})
    for field, values in fields.items():
        for (line, own), value in values.items():
            rounded = float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
            columns[field, own if layout.wide else None].values[line] = rounded
    return list(columns.values())


def added_names(track_file: TrackFile) -> dict[str, dict[Slot, str]]:
    """The cells of the latest `name` and `identity` columns, in a file that is a result."""
    found: dict[str, dict[str, int]] = {"name": {}, "identity": {}}
    for track in _tracks(track_file):
        name, identity = (_numbered(track_file, field, track)[1] for field in found)
        if identity is not None:
            found["identity"][track or ""] = identity
        if name is not None and name > (identity or -1):  # one further left is the file's own
            found["name"][track or ""] = name
    return {field: _cells(track_file, indices) for field, indices in found.items() if indices}


def read_column(track_file: TrackFile, heading: str) -> dict[Slot, str]:
    """The names in a column given by heading or number. A wide file has one for each track, as m1_truth."""
    indices = {track or "": _index(track_file, heading, track) for track in _tracks(track_file)}
    found = {track: index for track, index in indices.items() if index is not None}
    if not found:
        header = track_file.layout.header
        wanted = f"{_tracks(track_file)[0]}_{heading}" if track_file.layout.wide else heading
        there = (
            f"only {', '.join(map(repr, header.cells[:20]))}" if header else "and no header; give a number"
        )
        raise FormatError(f"{track_file.name} has no column {wanted!r}, {there}")
    return _cells(track_file, found)


def _tracks(track_file: TrackFile) -> Sequence[str | None]:
    return [plain_name(track) for track in track_file.layout.points] if track_file.layout.wide else [None]


def _words(track_file: TrackFile) -> list[list[str]]:
    header = track_file.layout.header
    return [[word for word in words_of(text) if word != OWN_LEVEL] for text in header.cells] if header else []


def _index(track_file: TrackFile, heading: str, track: str | None) -> int | None:
    header = track_file.layout.header
    if header and track is None and heading in header.cells:
        return header.cells.index(heading)
    wanted, own = "".join(words_of(heading)), "".join(words_of(track or ""))
    for index, words in enumerate(_words(track_file)):
        if words and "".join(words) in (own + wanted, wanted + own):
            return index
    width = max((len(row.cells) for row in track_file.rows), default=0)
    is_number = track is None and heading.isdecimal() and len(heading) < 10
    return int(heading) - 1 if is_number and 1 <= int(heading) <= width else None


def _numbered(track_file: TrackFile, field: str, track: str | None) -> tuple[int, int | None]:
    """The highest number among the columns `field`, `field_2` and so on, or 0, and that column."""
    pattern = re.compile(re.escape(" ".join([*words_of(track or ""), field])) + r"(?: (\d{1,3}))?")
    fits = ((pattern.fullmatch(" ".join(words)), index) for index, words in enumerate(_words(track_file)))
    return max(((int(fit[1] or 1), index) for fit, index in fits if fit), default=(0, None))


def _cells(track_file: TrackFile, indices: Mapping[str, int]) -> dict[Slot, str]:
    rows = {row.line: row.cells for row in track_file.rows}
    found = {}
    for detection in track_file.detections:
        index, cells = indices.get(detection.track, indices.get("")), rows[detection.line]
        if index is not None and index < len(cells):
            found[detection.slot] = plain_name(cells[index])
    return found
