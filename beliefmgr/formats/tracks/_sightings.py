"""The sightings that go with a track file, from rows of cells or from JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ..text import (
    FormatError,
    Row,
    Tabular,
    evenly_spaced,
    parse_number,
    parse_time,
    read_records,
    read_tabular,
)
from ._cells import BadRow, Cells, TrackReading, day_first_in, in_seconds
from ._doubts import doubt_identities, doubt_names, doubt_times, refuse_confidences
from ._names import is_untracked, plain_name
from ._track_file import Lines, TrackFile, counted, data_rows, holds_tracks
from .layout import PLACE_ROLES, Layout, is_surely_track, sighting_layout

_NO_FRAMES = "gives a frame, but the track file has only times; give times, or use --columns frame=..."
_NO_RADIUS = "or give --radius: the distance from the place within which nine reads in ten are"


class Sighting(NamedTuple):
    t: float
    file: str
    line: int
    track: str | None
    #: The other fields of the message, which is an `observe` unless they give a `type`.
    evidence: dict[str, Any]


class Notice(NamedTuple):
    """A message without a time, that holds from the track file's start: a roster or an enrolment."""

    fields: dict[str, Any]
    file: str
    line: int


class JsonLines(NamedTuple):
    name: str
    lines: list[tuple[int, str]]


def load_sightings(lines: Lines, name: str) -> Tabular | JsonLines:
    tabular, lines = holds_tracks(lines)
    return read_tabular(lines, name) if tabular else JsonLines(name, list(lines))


def read_sightings(
    source: Tabular | JsonLines, track_file: TrackFile, reading: TrackReading
) -> list[Sighting]:
    """Without those that name nobody or are on no track, which are counted in a line each."""
    reading = replace(reading, days_elsewhere=lambda: {int(d.t // 86_400) for d in track_file.detections})
    if isinstance(source, Tabular):
        found, column = _from_rows(source, track_file, reading)
    elif reading.sighting_columns:
        raise FormatError(f"{source.name} is JSON, so it does not take --sighting-columns")
    else:
        found, column = list(_from_json(source.lines, source.name, track_file, reading)), "the field identity"
    if not found:
        reading.warn(f"{source.name} holds no sightings")
    kept, words, untracked = [], Counter[str](), 0
    for sighting in found:
        identity = sighting.evidence.get("identity")
        if isinstance(identity, str) and identity in reading.unknown:
            words[identity] += 1
        elif sighting.track is not None and is_untracked(sighting.track):
            untracked += 1
        else:
            kept.append(sighting)
    if words:
        reading.warn(
            f"{source.name}: {counted(words.total(), 'sighting')} of nobody known "
            f"({', '.join(map(repr, words))}), taken for no evidence; --unknown lists such words"
        )
    if untracked:
        reading.warn(f"{source.name}: {counted(untracked, 'sighting')} on no track, taken for no evidence")
    named = [
        (s.t, s.track, s.evidence["identity"])
        for s in kept
        if s.track and type(s.evidence.get("identity")) is str
    ]
    doubt_names(named, column, source.name, reading.warn)
    names = [s.evidence["identity"] for s in kept if type(s.evidence.get("identity")) is str]
    doubt_identities(names, reading.unknown.roster, column, source.name, reading.warn)
    doubt_times({s.t for s in kept}, track_file.detections, source.name, reading.warn)
    return kept


def _from_rows(source: Tabular, track_file: TrackFile, reading: TrackReading) -> tuple[list[Sighting], str]:
    """Also says which column holds the names."""
    name = source.name
    if not source.rows:
        return [], ""
    layout = sighting_layout(source.rows, track_file.layout, reading.sighting_columns, name)
    rows = layout.body(source.rows)
    if "frame" in layout.columns and track_file.fps is None and not track_file.frame_times:
        raise FormatError(f"{name} {_NO_FRAMES}")
    layout = _with_one_place(layout, rows, name, track_file, reading)
    cells = Cells(layout, rows, name, source.separator, reading)
    placed, heights = bool(layout.columns.keys() & {"x", "lon"}), track_file.has_heights
    start = min((detection.t for detection in track_file.detections), default=0.0)
    sightings, unrated, measured, unplaced, stale = [], [], set(), 0, 0
    for row, damage in data_rows(rows, layout, source, reading):
        try:
            if damage:
                raise BadRow(damage)
            by_frame = "frame" in layout.columns
            t = (
                _frame_time(cells.number(row, "frame"), track_file)
                if by_frame
                else cells.seconds(row, "time")
            )
            track: str | None = cells.name(row, "id")
            evidence: dict[str, Any] = {"identity": cells.name(row, "identity")}
            if evidence["identity"] not in reading.unknown:
                if cells.has(row, "confidence"):
                    evidence["confidence"] = cells.number(row, "confidence")
                elif "confidence" in layout.columns:
                    unrated.append(row.line)
                if cells.has(row, "source"):
                    evidence["source"] = cells.name(row, "source")
                if placed and is_untracked(track or ""):
                    if cells.lacks_place(row):
                        unplaced += 1
                        continue
                    track, evidence = None, evidence | _place(row, cells, heights, reading)
                    if cells.has(row, "measured"):
                        t = cells.seconds(row, "measured")
                        read = (t, evidence["identity"], evidence.get("source"))
                        if t < start or read in measured:
                            stale += 1
                            continue
                        measured.add(read)
            sightings.append(Sighting(t, name, row.line, track, evidence))
        except BadRow as error:
            reading.fault(f"{name}:{row.line}: {error}")
    reading.warn(f"{name}: {counted(len(sightings), 'sighting')} ({layout.described()}{_unused(layout)})")
    if layout.extra:
        reading.warn(f"{name}: {counted(len(layout.extra), 'more row')} of headings, passed over")
    if stale:
        reading.warn(f"{name}: {counted(stale, 'row')} with an old position, taken for no evidence")
    if "confidence" in layout.columns:
        stated = [s.evidence["confidence"] for s in sightings if "confidence" in s.evidence]
        refuse_confidences(stated, layout, name)
    if unplaced:
        reading.warn(f"{name}: {counted(unplaced, 'row')} without a position, taken for no evidence")
    if unrated:
        more = f" here and on {len(unrated) - 1:,} more rows" if len(unrated) > 1 else ""
        reading.warn(f"{name}:{unrated[0]}: the confidence is missing{more}, so none is stated")
    return sightings, f"column {layout.heading(layout.columns['identity'])}"


def _unused(layout: Layout) -> str:
    headings = layout.header.cells if layout.header else []
    unused = [heading for k, heading in enumerate(headings) if heading and k not in layout.columns.values()]
    return f"; not used: {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}" if unused else ""


def _frame_time(frame: float, track_file: TrackFile) -> float:
    if track_file.fps is not None:
        return frame / track_file.fps
    if not track_file.frame_times:
        raise BadRow(f"the sighting {_NO_FRAMES}")
    if frame not in track_file.frame_times:
        raise BadRow(f"the track file has no frame {frame:g}")
    return track_file.frame_times[frame]


def _with_one_place(
    layout: Layout, rows: list[Row], name: str, track_file: TrackFile, reading: TrackReading
) -> Layout:
    """Keeps the columns of a place if they are in the track file's coordinates, and some row has no track."""
    columns = layout.columns
    roles = ("lon", "lat", "alt", "radius") if track_file.geographic else ("x", "y", "z", "radius")
    usable = columns.keys() >= set(roles[:2])
    ids = [
        plain_name(row.cells[columns["id"]]) for row in rows if 0 <= columns.get("id", -1) < len(row.cells)
    ]
    if usable and ids and _are_other_ids(ids, layout, track_file, reading):
        columns = {role: index for role, index in columns.items() if role != "id"}
    if "id" in columns:
        usable = usable and any(map(is_untracked, ids))
    elif not usable:
        given = "x, y" if track_file.geographic else "lon, lat"
        raise FormatError(
            f"{name} gives places as {given}; like {track_file.name}, it needs {', '.join(roles[:2])}"
        )
    elif "radius" not in columns and reading.radius is None:
        raise FormatError(f"{name} gives places but no radius; add a column `radius`, {_NO_RADIUS}")
    unused = {*PLACE_ROLES, "measured"} - set((*roles, "measured") if usable else ())
    if not usable and columns.keys() >= set(roles[:2]) and (reading.radius or "radius" in columns):
        reading.warn(f"{name}: every row has a track, so no place is used; see --sighting-columns track=none")
    return replace(layout, columns={role: index for role, index in columns.items() if role not in unused})


def _are_other_ids(ids: list[str], layout: Layout, track_file: TrackFile, reading: TrackReading) -> bool:
    """Beside a place, ids may number the reads or the readers, or be transponders' addresses."""
    if "id" in layout.named or any(map(is_untracked, ids)):
        return False
    if {d.track.casefold() for d in track_file.detections}.isdisjoint(text.casefold() for text in ids):
        return True
    has_radius = reading.radius is not None or "radius" in layout.columns
    return has_radius and not is_surely_track(layout, track_file.layout)


def _place(row: Row, cells: Cells, heights: bool, reading: TrackReading) -> dict[str, Any]:
    x, y, z = cells.place(row)
    radius = cells.number(row, "radius") if cells.has(row, "radius") else reading.radius
    if radius is None:
        raise BadRow(f"the radius is missing; fill it in, {_NO_RADIUS}")
    return {"at": [x, y, z] if heights and z is not None else [x, y], "radius": radius}


def _from_json(lines: Lines, name: str, track_file: TrackFile, reading: TrackReading) -> Iterator[Sighting]:
    records = list(read_records(lines, reading.limits))
    objects = ((record.line, record.value) for record in records if isinstance(record.value, dict))
    dates = ((line, str(value.get("t", value.get("time")))) for line, value in objects)
    day_first = day_first_in(dates, name, reading)
    for record in records:
        try:
            if not isinstance(record.value, dict):
                raise BadRow(record.fault or "a sighting must be a JSON object")
            fields = {key: value for key, value in record.value.items() if value is not None}
            if (kind := fields.setdefault("type", "observe")) not in ("observe", "enrol", "roster"):
                raise BadRow(f"a sighting's `type` is observe, enrol or roster, not {str(kind)[:40]!r}")
            fields.pop("scene", None)  # a track file is one scene
            t, track = _pop_time(fields, track_file, day_first), fields.pop("track", None)
            if isinstance(fields.get("identity"), str) or fields.get("identity") == -1:
                fields["identity"] = evenly_spaced(str(fields["identity"]))
            elif "identity" in record.value and fields.keys() <= {
                "type",
                "confidence",
                "source",
                "at",
                "radius",
            }:
                fields["identity"] = ""  # it was null
            if track is None and "at" in fields:
                if fields.setdefault("radius", reading.radius) is None:
                    raise BadRow(f"the radius is missing; add the field `radius`, {_NO_RADIUS}")
            elif kind == "observe" and type(track) not in (str, int, float):
                raise BadRow("a sighting needs the field `track`, as text or a number, or a place in `at`")
            yield Sighting(t, name, record.line, None if track is None else plain_name(str(track)), fields)
        except BadRow as error:
            reading.fault(f"{name}:{record.line}: {error}")


def _pop_time(fields: dict[str, Any], track_file: TrackFile, day_first: bool) -> float:
    given = {key: str(fields.pop(key)) for key in ("t", "time", "frame") if key in fields}
    if not given:
        raise BadRow("a sighting needs the field `t` or `frame`")
    key, text = next(iter(given.items()))
    t = parse_number(text)
    if key != "frame":
        t = parse_time(text, day_first) if t is None else in_seconds(t)
    elif t is not None:
        t = _frame_time(t, track_file)
    if t is None:
        raise BadRow(f"`{key}` cannot be read from {text[:40]!r}")
    return t
