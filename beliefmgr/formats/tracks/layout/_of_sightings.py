"""Finds the layout of a sightings file.

Beside a place, a column of ids that are not the tracks' is passed over, since it may number the readers or
the transponders.
"""

from collections.abc import Mapping, Sequence

from ...text import FormatError, Row, is_text
from ._headerless import BASESTATION, BASESTATION_CALLSIGN, is_basestation
from ._headings import (
    PERHAPS_TRACK,
    SIGHTING_ROLES,
    SURELY_TRACK,
    WHEN,
    key_of,
    listed,
    match,
    one_time,
    parse_columns,
    wanted_roles,
)
from ._layout import HEAD_ROWS, Layout, extra_rows, usual_width


def sighting_layout(rows: list[Row], tracks: Layout, options: Sequence[str], name: str) -> Layout:
    """The time, the track and the place may be headed as they are in the track file."""
    named, roles = parse_columns(options, SIGHTING_ROLES), _roles(tracks)
    by_frame = "frame" in tracks.columns
    for line, row in enumerate(rows[:HEAD_ROWS]):
        columns = one_time(match(row.cells, roles, named), named, by_frame)
        if _is_complete(columns, named) and all(is_text(row.cells[k]) for k in columns.values()):
            return Layout("plain", row, columns, extra=extra_rows(row, rows[line + 1 :]), named=set(named))
    width = usual_width(rows)
    first = next(row for row in rows if len(row.cells) == width)
    kind, columns = "plain", {}
    if is_basestation(rows):
        kind = "BaseStation"
        columns = {role: BASESTATION[role] for role in ("date", "time", "id")} | {
            "identity": BASESTATION_CALLSIGN
        }
    elif width in (3, 4):
        order = ("frame" if by_frame else "time", "id", "identity", "confidence")
        columns = {role: index for index, role in enumerate(order[:width])}
    chosen = match([""] * width, {}, named)
    guessed = {role: k for role, k in columns.items() if role not in named and k not in chosen.values()}
    columns = one_time(guessed | chosen, named)
    if _is_complete(columns, named) and any(
        map(str.isdigit, first.cells[columns.get("time", columns.get("frame", 0))])
    ):
        return Layout(kind, None, columns, named=set(named))
    absent = sorted(wanted_roles(named) - match(first.cells, roles, named).keys())
    if absent:
        raise FormatError(f"{name}:{first.line}: no column {named[absent[0]]!r}; found {listed(first.cells)}")
    names_readers = any(word in key_of(text) for text in first.cells for word in ("reader", "antenna"))
    raise FormatError(
        f"{name}:{first.line}: sightings need the columns time (or frame), identity, and either track or a "
        f"place (x, y or lon, lat); found {listed(first.cells)}; name the columns by heading or number, "
        "as in --sighting-columns time=1,track=2,identity=3"
        + ("; if a row names only its reader, add the reader's x and y to it" if names_readers else "")
    )


def is_surely_track(layout: Layout, tracks: Layout) -> bool:
    """Whether the sightings' column of ids is headed as a track's, and not just as some id."""
    own = "" if tracks.wide else key_of(tracks.heading(tracks.columns["id"]))
    return key_of(layout.heading(layout.columns["id"])) in (*SURELY_TRACK.split(), own)


def _roles(tracks: Layout) -> dict[str, str]:
    roles = dict(SIGHTING_ROLES)
    if tracks.wide:
        roles["id"] += " individual animal player"
    for role in roles.keys() & tracks.columns.keys() if tracks.header else ():
        own = key_of(tracks.heading(tracks.columns[role]))
        if role == "id":  # a bare `id` may well number the sightings
            roles[role] = f"{SURELY_TRACK} {own} {PERHAPS_TRACK}"
        elif role in WHEN or not tracks.points:
            roles[role] += f" {own}"
    return roles


def _is_complete(columns: Mapping[str, int], named: Mapping[str, str]) -> bool:
    found = columns.keys()
    says_where = "id" in found or found >= {"x", "y"} or found >= {"lon", "lat"}
    return says_where and bool(found & {"time", "frame"}) and found >= {"identity", *wanted_roles(named)}
