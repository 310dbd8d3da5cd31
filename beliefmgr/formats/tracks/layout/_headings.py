"""The headings under which each role is known, and the columns that the user names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import combinations

from ...text import FormatError

BOX = ("left", "top", "width", "height")
CORNERS = ("left", "top", "right", "bottom")
PLACE_ROLES = ("x", "y", "z", "lon", "lat", "alt", "radius")
NO_COLUMN = "none"  # as in confidence=none, which drops a guess


def _of_a_box(names: str) -> str:
    return " ".join(prefix + name for name in names.split() for prefix in ("", "bb", "bbox", "box"))


# The headings of each role, best first, without case, punctuation or unit.
WHEN = {
    "time": "time t timestamp basedatetime datetime dateandtime ts unixtime epoch seconds timeofday "
    "positiont frametime eventtime",
    "frame": "frame frameid framenumber frameno framenum frameindex frameidx framenr frames",
    "date": "date",
}
SURELY_TRACK = "track trackid trackerid trackingid tracknumber trackno trackletid icao24 mmsi icao hexident"
PERHAPS_TRACK = "id objectid targetid agentid pedid"
TRACK_ROLES = WHEN | {
    "id": f"{SURELY_TRACK} {PERHAPS_TRACK} pedestrianid personid vehicleid particle tracklet trajectory tid "
    "individual animal player object subject",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
    "alt": "baroaltitude altitude alt geoaltitude",
    "x": "x posx xpos positionx centerx centrex xcenter cx easting east xcentre centroidx xcentroid",
    "y": "y posy ypos positiony centery centrey ycenter cy northing north ycentre centroidy ycentroid",
    "z": "z posz zpos positionz",
    "left": _of_a_box("left xmin minx xtl tlx x0 x1") + " bboxx boxx",
    "top": _of_a_box("top ymin miny ytl tly y0 y1") + " bboxy boxy",
    "width": _of_a_box("width w"),
    "height": _of_a_box("height h"),
    "right": _of_a_box("right xmax maxx xbr brx x2 x1"),
    "bottom": _of_a_box("bottom ymax maxy ybr bry y2 y1"),
    "measured": "lastposupdate timeposition",
    # These are never found by a heading of their own.
    "score": "",
    "flag": "",
}
SIGHTING_ROLES = WHEN | {
    "id": f"{SURELY_TRACK} {PERHAPS_TRACK}",
    "identity": "identity name sublabel label who callsign vesselname tag tagid epc rfid plate person "
    "transponder transponderid tagnumber tagcode chip chipid animalid flight shipname",
    "confidence": "confidence conf probability prob p sublabelscore score",
    "source": "source sensor",
    "measured": TRACK_ROLES["measured"],
    **{role: TRACK_ROLES.get(role, role) for role in PLACE_ROLES},
}
UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "utc", "gmt", "deg", "degrees", "dd", "px"), 1.0),
    **dict.fromkeys(("pixels", "m", "metres", "meters", "cm", "mm"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **{"us": 1e-6, "ns": 1e-9, "min": 60.0, "minutes": 60.0, "days": 86_400.0, "ft": 0.3048, "feet": 0.3048},
    "km": 1000.0,
}
BRACKETED = re.compile(r"(?<=\w)\s?[(\[].*")
_SYNONYMS = {"t": "time", "track": "id", "longitude": "lon", "latitude": "lat", "altitude": "alt"}
_EXCLUSIVE = {"id", "x", "y", "z", "lon", "lat", *CORNERS}  # no two of these can share a column
_WORD = re.compile(r"[^\W_]+")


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


def wanted_roles(named: Mapping[str, str]) -> set[str]:
    return {role for role, column in named.items() if column != NO_COLUMN}


def match(headings: list[str], roles: Mapping[str, str], named: Mapping[str, str]) -> dict[str, int]:
    """{role: index}: first the columns that the user named, and then the others by their headings."""
    columns, spellings = {}, [words_of(heading) for heading in headings]
    for role, column in named.items():
        if column in headings:
            columns[role] = headings.index(column)
        elif "*" not in column and words_of(column) and words_of(column) in spellings:
            columns[role] = spellings.index(words_of(column))
        elif column.isdecimal() and len(column) < 10 and 1 <= int(column) <= len(headings):
            columns[role] = int(column) - 1
    for (role, index), (other, same) in combinations(columns.items(), 2):
        if index == same and {role, other} <= _EXCLUSIVE:
            raise FormatError(f"{role}={named[role]} and {other}={named[other]} are one column")
    keys = ["" if index in columns.values() else key_of(heading) for index, heading in enumerate(headings)]
    for role, aliases in roles.items():
        alias = next((alias for alias in aliases.split() if alias in keys), None)
        if role not in named and alias:
            columns[role] = keys.index(alias)
            keys[columns[role]] = ""
    return columns


def one_time(columns: dict[str, int], named: Mapping[str, str], by_frame: bool = False) -> dict[str, int]:
    """Keep the times or the frame numbers. If both are there, `by_frame` prefers the frames."""
    columns = dict(columns)
    if "frame" in columns and (
        "frame" in named or "time" not in columns or (by_frame and "time" not in named)
    ):
        for role in ("time", "date", "measured"):
            columns.pop(role, None)
    else:
        columns.pop("frame", None)
        if "time" not in columns and "date" in columns:
            columns["time"] = columns.pop("date")
    return columns


def name_column(headings: list[str]) -> int | None:
    """Which of these headings is that of a list of names."""
    roles = {"identity": SIGHTING_ROLES["identity"] + " identities names roster id"}
    return match(headings, roles, {}).get("identity")


def words_of(heading: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", heading).casefold())


def key_of(heading: str) -> str:
    words = words_of(BRACKETED.sub("", heading))
    return "".join(words[:-1] if _ends_in_a_unit(words) else words)


def unit_of(heading: str) -> float:
    words = words_of(heading)
    return UNITS[words[-1]] if _ends_in_a_unit(words) else 1.0


def _ends_in_a_unit(words: list[str]) -> bool:
    is_least = words[-2:] in (["x", "min"], ["y", "min"], ["z", "min"])
    return len(words) > 1 and words[-1] in UNITS and not is_least


def listed(cells: Sequence[str]) -> str:
    return ", ".join(repr(cell[:30]) for cell in cells[:20]) + (", ..." if len(cells) > 20 else "")
