"""Which column of a track table or a sightings table plays which role."""

import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..text import FormatError, Row, is_number, is_text, parse_number

HEAD_ROWS = 50  # in which a header is looked for
BOX = ("left", "top", "width", "height")
CORNERS = ("left", "top", "right", "bottom")

# The headings of each role, best first, without case, punctuation or unit.
_WHEN = {
    "time": "time t timestamp basedatetime datetime dateandtime ts unixtime epoch seconds timeofday",
    "frame": "frame frameid framenumber frameno framenum frameindex frameidx",
    "date": "date",
}
_TRACK = "track trackid trackerid tracknumber trackno icao24 mmsi icao id objectid targetid agentid pedid"
TRACK_ROLES = _WHEN | {
    "id": _TRACK + " pedestrianid personid vehicleid particle",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
    "alt": "baroaltitude altitude alt geoaltitude",
    "x": "x posx xpos positionx centerx centrex xcenter cx easting east",
    "y": "y posy ypos positiony centery centrey ycenter cy northing north",
    "z": "z posz zpos positionz",
    "left": "left bbleft bboxleft",
    "top": "top bbtop bboxtop",
    "width": "width bbwidth bboxwidth w",
    "height": "height bbheight bboxheight h",
    "right": "right bbright bboxright",
    "bottom": "bottom bbbottom bboxbottom",
    "measured": "lastposupdate timeposition",
}
PLACE_ROLES = ("x", "y", "z", "lon", "lat", "alt", "radius")
SIGHTING_ROLES = _WHEN | {
    "id": _TRACK,
    "identity": "identity name label who callsign vesselname tag tagid epc",
    "confidence": "confidence conf probability prob p score",
    "source": "source sensor",
    **{role: TRACK_ROLES.get(role, role) for role in PLACE_ROLES},
}
_SYNONYMS = {"t": "time", "track": "id", "longitude": "lon", "latitude": "lat", "altitude": "alt"}
# Each way to give a position, with its optional last column.
_SHAPES = ((("lon", "lat"), "alt"), (BOX, None), (("x", "y"), "z"), (CORNERS, None))
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "utc", "gmt", "deg", "degrees", "dd", "px"), 1.0),
    **dict.fromkeys(("pixels", "m", "metres", "meters"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **{"us": 1e-6, "ns": 1e-9, "min": 60.0, "minutes": 60.0, "days": 86_400.0, "ft": 0.3048, "feet": 0.3048},
    "km": 1000.0,
}
_WORD = re.compile(r"[^\W_]+")
_BRACKETED = re.compile(r"(?<=\w)\s?[(\[].*")


class Layout(NamedTuple):
    kind: str  # "table", "MOTChallenge" or "obsmat"
    header: Row | None
    columns: dict[str, int]  # role -> index

    def unit(self, role: str) -> float:
        """The unit that the role's heading states, in seconds or metres."""
        words = _words(self.header.cells[self.columns[role]]) if self.header else []
        return _UNITS.get(words[-1], 1.0) if len(words) > 1 else 1.0


def parse_columns(options: Sequence[str], roles: Mapping[str, str]) -> dict[str, str]:
    """{role: heading or number} from options such as `time=when,id=2`."""
    named = {}
    for item in (item for option in options for item in re.split(r",(?=\s*\w+\s*=)", option)):
        role, _, column = (part.strip() for part in item.partition("="))
        role = _SYNONYMS.get(role.lower(), role.lower())
        if role not in roles or not column:
            raise FormatError(f"{item!r} must be ROLE=COLUMN, with a role from: {', '.join(roles)}")
        named[role] = column
    return named


def track_layout(rows: list[Row], named: Mapping[str, str], name: str) -> Layout:
    for row in _possible_headers(rows):
        columns = _one_shape(_one_time(_match(row.cells, TRACK_ROLES, named), named), named)
        if _is_complete(columns) and _heads(row, columns, named):
            return Layout("table", row, columns)
    width = _headerless_width(rows, named)
    if width:
        kind, columns = _known_layout([row.cells for row in rows if len(row.cells) == width], width)
        columns |= _match([""] * width, {}, named)
        columns = _one_shape(_one_time(columns, named), named)
        if _is_complete(columns) and all(role in columns for role in named):
            return Layout(kind, None, columns)
    raise FormatError(
        f"{name} is neither JSON messages nor a table with a time, a track id and a position"
        f"{_what_was_found(rows, TRACK_ROLES, named)}; name the columns by heading or number, "
        "as in --columns time=1,id=2,x=3,y=4"
    )


def sighting_layout(rows: list[Row], track_file: Layout, name: str) -> Layout:
    """The time, the track and the place may be headed as they are in the track table."""
    roles = dict(SIGHTING_ROLES)
    if track_file.header:
        for role in roles.keys() & track_file.columns.keys():
            roles[role] += " " + _key(track_file.header.cells[track_file.columns[role]])
    for row in rows[:HEAD_ROWS]:
        columns = _one_time(_match(row.cells, roles, {}), {})
        found = columns.keys()
        says_where = "id" in found or found >= {"x", "y"} or found >= {"lon", "lat"}
        if says_where and "identity" in found and found & {"time", "frame"}:
            return Layout("table", row, columns)
    width = usual_width(rows)
    first = next(row for row in rows if len(row.cells) == width)
    if width in (3, 4) and any(map(str.isdigit, first.cells[0])):
        order = ("frame" if "frame" in track_file.columns else "time", "id", "identity", "confidence")
        return Layout("table", None, {role: index for index, role in enumerate(order[:width])})
    raise FormatError(
        f"{name}:{first.line}: sightings need the columns time (or frame), identity, and either track or a "
        f"place (x, y or lon, lat); they may have confidence, radius and source; found {_listed(first.cells)}"
    )


def name_column(headings: list[str]) -> int | None:
    """Which of these headings is that of a list of names."""
    roles = {"identity": SIGHTING_ROLES["identity"] + " identities names roster id"}
    return _match(headings, roles, {}).get("identity")


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _words(heading: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", heading).casefold())


def _key(heading: str) -> str:
    words = _words(_BRACKETED.sub("", heading))
    return "".join(words[:-1] if len(words) > 1 and words[-1] in _UNITS else words)


def _match(headings: list[str], roles: Mapping[str, str], named: Mapping[str, str]) -> dict[str, int]:
    columns, spellings = {}, [_words(heading) for heading in headings]
    for role, column in named.items():
        if column in headings:
            columns[role] = headings.index(column)
        elif _words(column) and _words(column) in spellings:
            columns[role] = spellings.index(_words(column))
        elif column.isdecimal() and len(column) < 10 and 1 <= int(column) <= len(headings):
            columns[role] = int(column) - 1
    keys = ["" if index in columns.values() else _key(heading) for index, heading in enumerate(headings)]
    for role, aliases in roles.items():
        alias = next((alias for alias in aliases.split() if alias in keys), None)
        if role not in named and alias:
            columns[role] = keys.index(alias)
            keys[columns[role]] = ""
    return columns


def _one_time(columns: dict[str, int], named: Mapping[str, str]) -> dict[str, int]:
    columns = dict(columns)
    if "frame" in named or ("frame" in columns and "time" not in columns):
        for role in ("time", "date", "measured"):
            columns.pop(role, None)
    else:
        columns.pop("frame", None)
        if "time" not in columns and "date" in columns:
            columns["time"] = columns.pop("date")
    return columns


def _one_shape(columns: dict[str, int], named: Mapping[str, str]) -> dict[str, int]:
    """Keep one way to give the position: the one that the user named, or else the first that is there."""
    shapes = [shape for shape in _SHAPES if named.keys() & set(shape[0])] or list(_SHAPES)
    needed, optional = next((shape for shape in shapes if columns.keys() >= set(shape[0])), ((), None))
    kept = {*needed, optional, *_WHEN, "id", "measured", "flag"}
    return {role: index for role, index in columns.items() if role in kept}


def _is_complete(columns: Mapping[str, int]) -> bool:
    roles = columns.keys()
    return "id" in roles and bool(roles & {"time", "frame"}) and bool(roles & {"x", "lon", "left"})


def _heads(row: Row, columns: Mapping[str, int], named: Mapping[str, str]) -> bool:
    return columns.keys() >= named.keys() and all(is_text(row.cells[k]) for k in columns.values())


def _possible_headers(rows: list[Row]) -> list[Row]:
    """The rows before the first that looks like data."""
    found = []
    for row in rows[:HEAD_ROWS]:
        if len(row.cells) >= 4 and sum(map(is_number, row.cells)) >= 2 and not row.cells[0].startswith("#"):
            break
        # The mark of a commented header is a cell of its own where spaces separate.
        found.append(Row(row.line, row.cells[1:]) if row.cells[0] == "#" and _is_wider(row, rows) else row)
    return found


def _is_wider(row: Row, rows: list[Row]) -> bool:
    return len(row.cells) == usual_width(rows) + 1


def _headerless_width(rows: list[Row], named: Mapping[str, str]) -> int:
    """Zero if there is a header: its columns must not be taken to stand in some usual order."""
    width, above = usual_width(rows), _possible_headers(rows)
    headed = any(sum(map(bool, row.cells)) >= max(width - 1, 3) and row.cells[0][:1] != "#" for row in above)
    return 0 if headed or len(above) == len(rows) else width


def _known_layout(rows: list[list[str]], width: int) -> tuple[str, dict[str, int]]:
    def median(index: int) -> float:
        values = (parse_number(cells[index].replace(",", ".")) for cells in rows[:1000])
        return statistics.median([abs(value) for value in values if value is not None] or [-1])

    while width > 4 and not any(cells[width - 1] for cells in rows):  # lines that end in a separator
        width -= 1
    if width in (4, 5):
        return "table", {role: index for index, role in enumerate(("time", "id", "x", "y", "z")[:width])}
    if width == 8 and median(3) == median(6) == 0:
        return "obsmat", {"frame": 0, "id": 1, "x": 2, "y": 4}
    if 6 <= width <= 10 and median(0) % 0.5 == 0 and min(median(1), median(4), median(5)) >= 0:
        columns = {role: index for index, role in enumerate(("frame", "id", *BOX))}
        return "MOTChallenge", columns | ({"flag": 6} if width == 9 else {})
    return "table", {}


def _what_was_found(rows: list[Row], roles: Mapping[str, str], named: Mapping[str, str]) -> str:
    row = max(_possible_headers(rows) or rows[:1], key=lambda row: sum(map(bool, row.cells)))
    absent = [column for role, column in named.items() if role not in _match(row.cells, roles, named)]
    lacking = f", and no column {absent[0]!r}" if absent else ""
    return f" (line {row.line} has {_listed(row.cells)}{lacking})"


def _listed(cells: list[str]) -> str:
    return ", ".join(repr(cell[:30]) for cell in cells[:20]) + (", ..." if len(cells) > 20 else "")
