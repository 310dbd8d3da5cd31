"""Signs that a file was read the wrong way, although every row could be read."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence, Set

from ..text import FormatError
from ._detection import Detection
from .layout import Layout, words_of

_FRACTION = re.compile(r"-?\d*[.,]\d+(?:e[-+]?\d+)?", re.IGNORECASE)
_SIZES = ({"w", "h"}, {"width", "height"})
_ENOUGH_BOXES = 10  # fewer may all lie near the picture's corner by chance
_ENOUGH_SIGHTINGS = 10  # fewer may well be one look at each object, all at the start
_SHORTER = 50  # times; just under the 60 between minutes and seconds


def doubt_tracks(
    detections: Sequence[Detection], layout: Layout, name: str, warn: Callable[[str], None]
) -> None:
    """Raises FormatError where the reading cannot be right, and warns where it is unlikely to be."""
    placed = [detection for detection in detections if detection.placed]
    if detections and not placed:
        raise FormatError(f"{name}: no row has a position ({layout.described()}); see --columns")
    if layout.wide or not placed:
        return
    column = f"column {layout.heading(layout.columns['id'])}"
    advice = "if another holds the track ids, give --columns id=..."
    if len(placed) > 2 and len({detection.track for detection in placed}) == len(placed):
        warn(f"{name}: every track has only one row, going by {column}; {advice}")
    elif len({(d.track, d.t) for d in placed}) < 0.7 * len({(d.track, d.t, d.x, d.y) for d in placed}):
        warn(
            f"{name}: tracks are often in several places at once, going by {column}; {advice}, "
            "and give each camera or recording its own file"
        )
    sized = layout.header and any(
        {"".join(words_of(text)) for text in layout.header.cells} >= pair for pair in _SIZES
    )
    if sized and "x" in layout.columns and words_of(x := layout.heading(layout.columns["x"]))[:2] == ["x"]:
        y = layout.heading(layout.columns["y"])
        warn(
            f"{name}: {x}, {y} is taken for a point; "
            f"if it is a box's top left, give --columns left={x},top={y}"
        )
    boxes = [detection.box for detection in placed if detection.box and "width" in layout.columns]
    if len(boxes) >= _ENOUGH_BOXES and _sizes_are_corners(boxes):
        right, bottom = (layout.heading(layout.columns[role]) for role in ("width", "height"))
        warn(
            f"{name}: the boxes' sizes look like corners; "
            f"if they are, give --columns right={right},bottom={bottom}"
        )


def refuse_fractional_ids(ids: Sequence[str], layout: Layout, name: str) -> None:
    """For a file without a header, whose column of ids is only a guess."""
    fractions = [text for text in ids if _FRACTION.fullmatch(text)]
    if 2 * len(fractions) > len(ids):
        raise FormatError(
            f"{name}: column {layout.heading(layout.columns['id'])} holds fractions such as {fractions[0]}, "
            "so it is no track id. YOLO's label files look like this, and lack the frame: put its number in "
            "front of each line. Then name the columns, as in --columns frame=1,id=7,x=3,y=4"
        )


def doubt_names(
    seen: Sequence[tuple[float, str, str]], column: str, name: str, warn: Callable[[str], None]
) -> None:
    """Given each (time, track, identity), warns of a name that is a class of objects."""
    moments, holders = defaultdict(set), defaultdict(set)
    for t, track, identity in seen:
        moments[t, identity].add(track)
        holders[identity].add(track)
    shared = [(len(tracks), identity) for (_, identity), tracks in moments.items() if len(tracks) > 1]
    if 2 * sum(count for count, _ in shared) > len(set(seen)):
        sign = f"{max(shared)[1]!r} is seen on several tracks at once"
    elif len(holders) == 1 and len(tracks := next(iter(holders.values()))) > 1:
        sign = f"all {len(tracks):,} tracks that are seen are called {next(iter(holders))!r}"
    else:
        return
    warn(
        f"{name}: {sign}, going by {column}; if another holds the names, give --sighting-columns identity=..."
    )


def doubt_identities(
    names: Sequence[str], roster: Set[str], column: str, name: str, warn: Callable[[str], None]
) -> None:
    """Warns of names that are measurements, or that are not those of the roster."""
    if 2 * len(fractions := [text for text in names if _FRACTION.fullmatch(text)]) > len(names):
        warn(
            f"{name}: the names are fractions such as {fractions[0]}, going by {column}; "
            "if another holds the names, give --sighting-columns identity=..."
        )
    elif roster and 2 * len(strange := [text for text in names if text not in roster]) > len(names):
        warn(
            f"{name}: most names, such as {strange[0]!r}, count as misreads: "
            f"they are not on the roster, which has such names as {min(roster)!r}"
        )


def doubt_times(
    times: Set[float], detections: Sequence[Detection], name: str, warn: Callable[[str], None]
) -> None:
    """Times in a larger unit than the tracks' all fit the recording, at its very start."""
    if len(times) >= _ENOUGH_SIGHTINGS and detections:
        own, whole = max(times) - min(times), max(detections).t - min(detections).t
        if _SHORTER * own < whole:
            warn(
                f"{name}: the sightings cover only {own:,.6g} s of the tracks' {whole:,.6g} s; "
                "if the files differ in their unit of time, put it in the heading, as in time_ms or time_min"
            )


def refuse_confidences(stated: Sequence[float], layout: Layout, name: str) -> None:
    """Said once here, or else every row would be rejected in turn."""
    outside = [value for value in stated if not 0 <= value <= 1]
    if len(outside) == len(stated) > 1:
        raise FormatError(
            f"{name}: column {layout.heading(layout.columns['confidence'])} holds values such as "
            f"{outside[0]:g}, and a confidence is between 0 and 1; scale it, "
            "or give --sighting-columns confidence=none"
        )


def _sizes_are_corners(boxes: list[tuple[float, ...]]) -> bool:
    """Then every width exceeds the box's left, and every height its top, even far from the origin."""
    beyond = all(right > 2 * left and bottom > 2 * top for left, top, right, bottom in boxes)
    return beyond and any(3 * left > right for left, _, right, _ in boxes)
