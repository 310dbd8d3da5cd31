"""The sightings that go with a track table, from delimited text or JSON."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..text import (
    FormatError,
    Row,
    RowReader,
    TextFile,
    find_day_first,
    is_missing,
    parse_number,
    parse_time,
    read_records,
)
from ._cells import BadRow, Cells, TrackReading, in_seconds, plain_name
from ._columns import PLACE_ROLES, Layout, sighting_layout
from ._track_file import Lines, TrackFile, data_rows, holds_tracks

_NO_FRAMES = "gives a frame, but the track table is read by time; give times, or use --columns frame=..."
_NO_RADIUS = "or give --radius: the distance from the place within which nine reads in ten are"


class Sighting(NamedTuple):
    t: float
    file: str
    line: int
    track: str | None
    #: The other fields of the message, which is an `observe` unless they give a `type`.
    evidence: dict[str, Any]


class Notice(NamedTuple):
    """A message without a time, that holds from the table's start: a roster or an enrolment."""

    fields: dict[str, Any]
    file: str
    line: int


def read_sightings(file: TextFile, track_file: TrackFile, reading: TrackReading) -> list[Sighting]:
    tabular, lines = holds_tracks(file)
    sightings = list((_from_table if tabular else _from_json)(lines, file.name, track_file, reading))
    if not sightings:
        reading.warn(f"{file.name} holds no sightings")
    return sightings


def _from_table(lines: Lines, name: str, track_file: TrackFile, reading: TrackReading) -> Iterator[Sighting]:
    reader = RowReader(lines, name)
    rows = list(reader)
    if not rows:
        return
    layout = sighting_layout(rows, track_file.layout, name)
    if layout.header:
        rows = [row for row in rows if row.line > layout.header.line]
    fps = track_file.fps if "frame" in layout.columns else None
    if "frame" in layout.columns and fps is None:
        raise FormatError(f"{name} {_NO_FRAMES}")
    layout = _with_one_place(layout, rows, name, track_file, reading)
    cells = Cells(layout, rows, name, reader.separator, reading)
    placed, heights = bool(layout.columns.keys() & {"x", "lon"}), track_file.has_heights
    unrated = []
    for row, damage in data_rows(rows, layout, name, reader.separator, reading):
        try:
            if damage:
                raise BadRow(damage)
            t = cells.seconds(row, "time") if fps is None else cells.number(row, "frame") / fps
            evidence: dict[str, Any] = {"identity": cells.name(row, "identity")}
            if cells.has(row, "confidence"):
                evidence["confidence"] = cells.number(row, "confidence")
            elif "confidence" in layout.columns:
                unrated.append(row.line)
            if cells.has(row, "source"):
                evidence["source"] = cells.name(row, "source")
            if placed and not cells.has(row, "id"):
                yield Sighting(t, name, row.line, None, evidence | _place(row, cells, heights, reading))
            else:
                yield Sighting(t, name, row.line, cells.name(row, "id"), evidence)
        except BadRow as error:
            reading.fault(f"{name}:{row.line}: {error}")
    if unrated:
        more = f" here and on {len(unrated) - 1:,} more rows" if len(unrated) > 1 else ""
        reading.warn(f"{name}:{unrated[0]}: the confidence is missing{more}, so none is stated")


def _with_one_place(
    layout: Layout, rows: list[Row], name: str, track_file: TrackFile, reading: TrackReading
) -> Layout:
    """Keeps the columns of a place if they are in the table's coordinates, and some row has no track."""
    columns = layout.columns
    roles = ("lon", "lat", "alt", "radius") if track_file.geographic else ("x", "y", "z", "radius")
    usable = columns.keys() >= set(roles[:2])
    if "id" in columns:
        tracks = (row.cells[columns["id"]] for row in rows if len(row.cells) > columns["id"])
        usable = usable and any(map(is_missing, tracks))
    elif not usable:
        given = "x, y" if track_file.geographic else "lon, lat"
        raise FormatError(
            f"{name} gives places as {given}; like {track_file.name}, it needs {', '.join(roles[:2])}"
        )
    elif "radius" not in columns and reading.radius is None:
        raise FormatError(f"{name} gives places but no radius; add a column `radius`, {_NO_RADIUS}")
    unused = set(PLACE_ROLES) - set(roles if usable else ())
    return layout._replace(columns={role: index for role, index in columns.items() if role not in unused})


def _place(row: Row, cells: Cells, heights: bool, reading: TrackReading) -> dict[str, Any]:
    x, y, z = cells.place(row)
    radius = cells.number(row, "radius") if cells.has(row, "radius") else reading.radius
    if radius is None:
        raise BadRow(f"the radius is missing; fill it in, {_NO_RADIUS}")
    return {"at": [x, y, z] if heights and z is not None else [x, y], "radius": radius}


def _from_json(lines: Lines, name: str, track_file: TrackFile, reading: TrackReading) -> Iterator[Sighting]:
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
            if (kind := fields.setdefault("type", "observe")) not in ("observe", "enrol", "roster"):
                raise BadRow(f"a sighting's `type` is observe, enrol or roster, not {str(kind)[:40]!r}")
            fields.pop("scene", None)  # a table is one scene
            t, track = _pop_time(fields, track_file.fps, day_first), fields.pop("track", None)
            if track is None and "at" in fields:
                if fields.setdefault("radius", reading.radius) is None:
                    raise BadRow(f"the radius is missing; add the field `radius`, {_NO_RADIUS}")
            elif kind == "observe" and type(track) not in (str, int, float):
                raise BadRow("a sighting needs the field `track`, as text or a number, or a place in `at`")
            yield Sighting(t, name, record.line, None if track is None else plain_name(str(track)), fields)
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
