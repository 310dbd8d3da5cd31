"""Finds the layout of a track file. What the user named comes first, then headings, then the cells."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...text import FormatError, Row, is_missing, is_number, is_text, parse_number
from ._headerless import BASESTATION, is_basestation, known_layout
from ._headings import (
    BOX,
    CORNERS,
    TRACK_ROLES,
    WHEN,
    key_of,
    listed,
    match,
    one_time,
    parse_columns,
    wanted_roles,
    words_of,
)
from ._layout import HEAD_ROWS, ROW_NUMBER, Layout, cell, extra_rows, usual_width
from ._points import are_keypoints, by_track, find_points, joined_header

Named = Mapping[str, str]

# Each way to give a position, with its optional last column.
_SHAPES = ((("lon", "lat"), "alt"), (BOX, None), (("x", "y"), "z"), (CORNERS, None))
_NOT_POSITION = (*WHEN, "id", "measured", "flag")
_OTHER_IDS = re.compile("class|categ|type|label|frame|image|video|camera|sensor|scene|team|game|match|lane")
_SAMPLE = 20_000  # rows that are looked at


def track_layout(rows: list[Row], options: Sequence[str], name: str, by_frame: bool) -> Layout:
    """`by_frame` prefers frame numbers where there are times too."""
    named = parse_columns(options, TRACK_ROLES)
    above = [] if is_basestation(rows) else _possible_headers(rows)
    candidates = list(enumerate(above))
    # A header of several rows is known by its last.
    for find, ordered in ((_with_one_point, candidates), (_with_many_points, candidates[::-1])):
        for k, row in ordered:
            headings, stacked = (row.cells, []) if find is _with_one_point else joined_header(above[:k], row)
            found = match(headings, TRACK_ROLES, named)
            body = rows[k + 1 : k + 1 + _SAMPLE]
            draft = Layout(
                "plain", Row(row.line, headings), one_time(found, named, by_frame), stacked=stacked
            )
            layout = find(draft, headings, body, named)
            if layout and _heads(headings, layout, named):
                spare = None if "frame" in layout.columns else found.get("frame")
                return replace(layout, extra=extra_rows(row, body), spare_frame=spare)
    if layout := _without_header(rows, above, named):
        return layout
    raise FormatError(
        f"{name} is neither JSON messages nor a track file with a time, a track id and a position"
        f"{_what_was_found(above or rows[:1], named)}; name the columns by heading or number, "
        "as in --columns time=1,id=2,x=3,y=4"
    )


def _with_one_point(draft: Layout, headings: list[str], body: list[Row], named: Named) -> Layout | None:
    columns = _with_best_id(_one_shape(draft.columns, named), headings, body, named)
    if not _is_complete(columns):
        return None
    numbered = "left" in columns and "left" not in named and key_of(headings[columns["left"]])[-1].isdigit()
    if numbered and (len(find_points(headings, {})) > 2 or not _are_boxes(columns, body)):
        return None  # x1, y1, x2, y2 are two points, and not a box's corners
    return replace(draft, kind="boxes" if "left" in columns else "plain", columns=columns)


def _with_many_points(draft: Layout, headings: list[str], body: list[Row], named: Named) -> Layout | None:
    points = find_points(headings, named)
    if not points:
        return None
    columns = {role: index for role, index in draft.columns.items() if role in _NOT_POSITION}
    patterned = any("*" in named.get(role, "") for role in ("x", "lon"))
    first = next(iter(points.values()))
    if not columns.keys() & {"time", "frame"}:
        counted = key_of(headings[0]) in ("", "coords", "index", "unnamed0")
        columns = {"frame": 0 if counted else ROW_NUMBER} | columns
    times = [_when(row, columns) for row in body]
    shared = columns.get("frame") != ROW_NUMBER and len(set(times)) < 0.75 * len(times)
    if shared:
        columns = _with_best_id(columns, headings, body, named)
    elif "id" in columns and "id" not in named and len(body) > 1 and _is_row_key(columns["id"], body):
        del columns["id"]
    if "id" not in columns:
        tracks = by_track(points, patterned)
        corners = match(headings, {role: TRACK_ROLES[role] for role in CORNERS}, {})
        boxes = len(points) == 2 and len(corners) == 4 and _are_boxes(corners, body)
        if shared or (boxes and columns.get("frame") == ROW_NUMBER and not patterned):
            return None  # detections that no tracker has seen
        return replace(draft, kind="wide", columns=columns | first, points=tracks)
    if columns.get("frame") == ROW_NUMBER:
        return None
    if patterned or any("|" in column for column in named.values()) or are_keypoints(points):
        return replace(draft, kind="keypoints", columns=columns | first, points={"": list(points.values())})
    return replace(draft, columns=columns | first)


def _without_header(rows: list[Row], above: list[Row], named: Named) -> Layout | None:
    width = usual_width(rows)
    headed = any(sum(map(bool, row.cells)) >= max(width - 1, 3) and row.cells[0][:1] != "#" for row in above)
    if headed or len(above) == len(rows):
        return None  # the columns of a header must not be taken to stand in some usual order
    if is_basestation(rows):
        kind, columns = "BaseStation", BASESTATION
    else:
        kind, columns = known_layout([row.cells for row in rows if len(row.cells) == width], width)
    guessed = {role: index for role, index in columns.items() if role not in named}
    if "time" in named:
        guessed.pop("frame", None)
    if "right" in named:
        guessed.pop("width", None)
    columns = _one_shape(one_time(guessed | match([""] * width, {}, named), named), named)
    return (
        Layout(kind, None, columns)
        if _is_complete(columns) and columns.keys() >= wanted_roles(named)
        else None
    )


def _one_shape(columns: dict[str, int], named: Named) -> dict[str, int]:
    """Keep one way to give the position: the one that the user named, or else the first that is there."""
    wanted = wanted_roles(named)
    most = max(len(wanted & set(shape[0])) for shape in _SHAPES)
    shapes = [shape for shape in _SHAPES if len(wanted & set(shape[0])) == most]
    needed, optional = next((shape for shape in shapes if columns.keys() >= set(shape[0])), ((), None))
    return {role: index for role, index in columns.items() if role in (*needed, optional, *_NOT_POSITION)}


def _with_best_id(
    columns: dict[str, int], headings: list[str], body: list[Row], named: Named
) -> dict[str, int]:
    """Where `id` only numbers the rows, or is not there, another column of ids may hold the tracks."""
    if "id" in named or ("id" in columns and not _is_row_key(columns["id"], body)):
        return columns
    for index, heading in enumerate(headings):
        key = key_of(heading)
        is_id = words_of(heading)[-1:] == ["id"] or heading.endswith(("Id", "ID")) or key.startswith("track")
        fits = (is_id and not _OTHER_IDS.search(key)) or key in TRACK_ROLES["id"].split()
        if fits and index not in columns.values() and not _is_row_key(index, body):
            tracked = [row for row in body if cell(row, index) != "-1" and not is_missing(cell(row, index))]
            if len({(_when(row, columns), cell(row, index)) for row in tracked}) > 0.9 * len(tracked):
                return columns | {"id": index}
    return columns


def _when(row: Row, columns: Mapping[str, int]) -> tuple[str, ...]:
    return tuple(cell(row, columns[role]) for role in WHEN if role in columns)


def _is_row_key(index: int, body: list[Row]) -> bool:
    return len({cell(row, index) for row in body}) == len(body)


def _are_boxes(columns: Mapping[str, int], body: list[Row]) -> bool:
    if "right" not in columns:
        return True
    upright = []
    for row in body:
        values = [parse_number(cell(row, columns[role]).replace(",", ".")) for role in CORNERS]
        if len(box := [value for value in values if value is not None]) == 4:
            upright.append(box[0] <= box[2] and box[1] <= box[3])
    return sum(upright) > 0.9 * len(upright)


def _is_complete(columns: Mapping[str, int]) -> bool:
    roles = columns.keys()
    return "id" in roles and bool(roles & {"time", "frame"}) and bool(roles & {"x", "lon", "left"})


def _heads(headings: list[str], layout: Layout, named: Named) -> bool:
    used = [headings[index] for index in layout.columns.values() if index > 0 or not layout.wide]
    roles = set(layout.columns).union(*(point for own in layout.points.values() for point in own))
    return roles >= wanted_roles(named) and all(map(is_text, used))


def _possible_headers(rows: list[Row]) -> list[Row]:
    """The rows before the first that looks like data."""
    found = []
    for k, row in enumerate(rows[:HEAD_ROWS]):
        numeric = len(row.cells) >= 4 and sum(map(is_number, row.cells)) >= 2
        if numeric and not row.cells[0].startswith("#") and not _numbers_the_tracks(row, rows[k + 1 : k + 2]):
            break
        # The mark of a commented header is a cell of its own where spaces separate.
        marked = row.cells[0] == "#" and len(row.cells) == usual_width(rows) + 1
        found.append(Row(row.line, row.cells[1:]) if marked else row)
    return found


def _numbers_the_tracks(row: Row, following: list[Row]) -> bool:
    """An upper row of a header, such as the players' shirt numbers."""
    over_words = any(
        sum(map(is_text, below.cells)) >= 3 and not any(map(is_number, below.cells)) for below in following
    )
    return over_words and not is_number(row.cells[0])


def _what_was_found(rows: list[Row], named: Named) -> str:
    row = max(rows, key=lambda row: sum(map(bool, row.cells)))
    found = match(row.cells, TRACK_ROLES, named)
    absent = sorted(wanted_roles(named) - found.keys())
    lacking = f", and no column {named[absent[0]]!r}" if absent else ""
    if not lacking and found.keys() & {"x", "lon", "left"} and "id" not in found:
        lacking = ", and no track id; detections need a tracker first"
    return f" (line {row.line} has {listed(row.cells)}{lacking})"
