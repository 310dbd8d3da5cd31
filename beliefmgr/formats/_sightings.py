"""The sightings that go with a track table, from delimited text or JSON."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ._cells import BadRow, Cells, Reading, in_seconds, plain_name
from ._columns import sighting_layout
from ._delimited import RowReader
from ._numbers import parse_number
from ._records import read_records
from ._text import FormatError, TextFile
from ._times import find_day_first, parse_time
from ._track_table import Lines, TrackTable, data_rows, holds_a_table

_NO_FRAMES = "gives a frame, but the track table is read by time; give times, or use --columns frame=..."


class Sighting(NamedTuple):
    t: float
    file: str
    line: int
    track: str
    #: The other fields of an `observe` message.
    evidence: dict[str, Any]


def read_sightings(file: TextFile, table: TrackTable, reading: Reading) -> list[Sighting]:
    tabular, lines = holds_a_table(file)
    sightings = list((_from_table if tabular else _from_json)(lines, file.name, table, reading))
    if not sightings:
        reading.warn(f"{file.name} holds no sightings")
    return sightings


def _from_table(lines: Lines, name: str, table: TrackTable, reading: Reading) -> Iterator[Sighting]:
    reader = RowReader(lines, name)
    rows = list(reader)
    if not rows:
        return
    layout = sighting_layout(rows, table.layout, name)
    if layout.header:
        rows = [row for row in rows if row.line > layout.header.line]
    fps = table.fps if "frame" in layout.columns else None
    if "frame" in layout.columns and fps is None:
        raise FormatError(f"{name} {_NO_FRAMES}")
    cells = Cells(layout, rows, name, reader.separator, reading)
    for row in data_rows(rows, layout, name, reader.separator, reading):
        try:
            t = cells.seconds(row, "time") if fps is None else cells.number(row, "frame") / fps
            evidence: dict[str, Any] = {"identity": cells.name(row, "identity")}
            if cells.has(row, "confidence"):
                evidence["confidence"] = cells.number(row, "confidence")
            elif "confidence" in layout.columns:
                reading.warn(f"{name}:{row.line}: the confidence is missing, and taken to be 1")
            yield Sighting(t, name, row.line, cells.name(row, "id"), evidence)
        except BadRow as error:
            reading.fault(f"{name}:{row.line}: {error}")


def _from_json(lines: Lines, name: str, table: TrackTable, reading: Reading) -> Iterator[Sighting]:
    records = list(read_records(lines, reading.limits))
    day_first = reading.day_first
    if day_first is None:
        objects = ((record.line, record.value) for record in records if isinstance(record.value, dict))
        dates = ((line, str(value.get("t", value.get("time")))) for line, value in objects)
        day_first = find_day_first(dates, name, reading.warn)
    for record in records:
        try:
            if not isinstance(record.value, dict):
                raise BadRow(record.fault or "a sighting must be a JSON object")
            fields = {key: value for key, value in record.value.items() if value is not None}
            if (kind := fields.pop("type", "observe")) != "observe":
                raise BadRow(f"a sighting's `type` is observe, not {str(kind)[:40]!r}")
            fields.pop("scene", None)  # a table is one scene
            t, track = _pop_time(fields, table.fps, day_first), fields.pop("track", None)
            if type(track) not in (str, int, float):
                raise BadRow("a sighting needs the field `track`, as text or a number")
            yield Sighting(t, name, record.line, plain_name(str(track)), fields)
        except BadRow as error:
            reading.fault(f"{name}:{record.line}: {error}")


def _pop_time(fields: dict[str, Any], fps: float | None, day_first: bool) -> float:
    given = {key: str(fields.pop(key)) for key in ("t", "time", "frame") if key in fields}
    if not given:
        raise BadRow("a sighting needs the field `t` or `frame`")
    key, text = next(iter(given.items()))
    t = parse_number(text)
    if key != "frame":
        t = parse_time(text, day_first) if t is None else in_seconds(t)
    elif fps is None:
        raise BadRow(f"the sighting {_NO_FRAMES}")
    elif t is not None:
        t /= fps
    if t is None:
        raise BadRow(f"`{key}` cannot be read from {text[:40]!r}")
    return t
