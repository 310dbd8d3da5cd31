"""Rows that hold several points: the keypoints of one track, or a position for each track."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...text import Row, evenly_spaced
from ._headings import BRACKETED, NO_COLUMN, UNITS, key_of, match, words_of
from ._layout import Point, cell

LONE_TRACK = "1"  # of a file that follows one animal and does not name it

_AXES = {
    **{axis: axis for axis in ("x", "y", "z", "lon", "lat", "alt")},
    **{"longitude": "lon", "lng": "lon", "long": "lon", "latitude": "lat", "altitude": "alt"},
    **dict.fromkeys(("likelihood", "score", "conf", "confidence", "p", "prob", "visibility", "vis"), "score"),
}
_PLANE = ("x", "y", "lon", "lat")
_TOKEN = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
_BETWEEN = " _.-#/:"


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_FILLER = _set("pos position coord coords coordinate loc location")
_NO_POSITION = _set("vel velocity speed acc accel acceleration size std sd var sigma err error delta min max")
_BODY_PARTS = _set(
    "nose snout head neck ear eye mouth beak chin body spine back chest thorax abdomen torso trunk pelvis "
    "hip shoulder elbow wrist hand knee ankle heel foot toe paw leg arm wing fin tail antenna lateral "
    "tailbase tailtip tailend leftear rightear forepaw hindpaw bodycenter bodycentre center centre centroid"
)
_SIDES = _set("left right l r front fore hind rear upper lower top mid middle base tip end start")
_NUMBERED_PART = re.compile(r"(?<![a-z])(?:kpt?|keypoint|landmark|joint|node|bodypart)s?[ _.-]?\d+", re.I)


def joined_header(above: Sequence[Row], row: Row) -> tuple[list[str], list[Row]]:
    """One heading for each column, and the rows of the header if it has several.

    Names may stand in rows over a row of x, y, x, y, or one name may head both its columns.
    """
    axes = [index for index, heading in enumerate(row.cells) if key_of(heading) in _AXES]
    if all(_AXES[key_of(row.cells[index])] == "score" for index in axes):
        return _over_pairs(row.cells), []
    levels = [upper for upper in above[-3:] if cell(upper, axes[0]) and upper.cells != row.cells]
    if not levels:
        return row.cells, []
    titles = [upper.cells[0].lower() for upper in levels]
    naming = [upper for upper, title in zip(levels, titles, strict=True) if title != "scorer"]
    lone = [LONE_TRACK] if "bodyparts" in titles and len(naming) == 1 else []
    headings, names = [], [""] * len(naming)
    for index, heading in enumerate(row.cells):
        own = [cell(upper, index) for upper in naming]
        if index < axes[0]:
            headings.append(heading or next(filter(None, own), ""))
        else:  # a merged cell has its text in its first column
            names = [new or old for new, old in zip(own, names, strict=True)] if index in axes else own
            headings.append(".".join(filter(None, [*lone * (index in axes), *names, heading])))
    return headings, [*levels, row]


def _over_pairs(headings: list[str]) -> list[str]:
    firsts = [k for k in range(1, len(headings) - 1) if headings[k] and not headings[k + 1]]
    if len(firsts) < 2 or firsts != list(range(firsts[0], firsts[-1] + 1, 2)):
        return headings
    paired = list(headings)
    for k in firsts:
        paired[k : k + 2] = f"{headings[k]}.x", f"{headings[k]}.y"
    return paired


def find_points(headings: list[str], named: Mapping[str, str]) -> dict[str, Point]:
    """Each point under its label: its headings without the axis, or what * stands for in a named column."""
    chosen = {role: column for role, column in named.items() if role in _AXES.values()}
    found: dict[str, Point] = defaultdict(dict)
    if not any(role in _PLANE and column != NO_COLUMN for role, column in chosen.items()):
        for index, heading in enumerate(headings):
            if (split := _axis_and_label(evenly_spaced(heading))) and split[0] not in chosen:
                found[split[1]].setdefault(split[0], index)
        if "b" not in found:  # then a_x and v_x are an acceleration and a velocity, and no players
            for label in found.keys() & {"a", "v"}:
                del found[label]
    for role, column in sorted(chosen.items(), key=lambda item: item[0] not in _PLANE):
        if column != NO_COLUMN:
            for label, index in _named_points(headings, column, list(found)):
                found[label][role] = index
    for needed, optional in ((("lon", "lat"), "alt"), (("x", "y"), "z")):
        points = {
            label: {role: point[role] for role in (*needed, optional, "score") if role in point}
            for label, point in found.items()
            if point.keys() >= set(needed)
        }
        if points:
            return points
    return {}


def _named_points(headings: list[str], column: str, labels: list[str]) -> list[tuple[str, int]]:
    """The label and index of each column in `*.x` or `head.x|tail.x`. A list follows the `labels` so far."""
    if "*" in column:
        before, _, after = map(re.escape, column.partition("*"))
        fits = (re.fullmatch(f"{before}(.+){after}", heading, re.IGNORECASE) for heading in headings)
        return [(fit[1], index) for index, fit in enumerate(fits) if fit]
    found = [match(headings, {}, {"x": item.strip()}).get("x") for item in column.split("|")]
    indices = [index for index in found if index is not None]
    own = [split[1] for k in indices if (split := _axis_and_label(evenly_spaced(headings[k])))]
    numbers = [str(k + 1) for k in range(len(found))] if len(found) > 1 and not labels else []
    for fitting in (own if set(own) <= set(labels or own) else [], labels, numbers):
        if len(set(fitting)) == len(indices) == len(found):
            return list(zip(fitting, indices, strict=True))
    return []


def are_keypoints(points: Mapping[str, Point]) -> bool:
    """As opposed to one position in two systems, such as pixel_x and world_x."""
    return len(points) > 2 or any(
        "score" in point or label.isdigit() or _owner(label) != label for label, point in points.items()
    )


def by_track(points: Mapping[str, Point], as_labelled: bool) -> dict[str, list[Point]]:
    """In a wide file, m1_nose and m1_tail belong to one track, and home_1 and home_2 to two."""
    labels = list(points)
    tracks = defaultdict(list)
    for label, owner in zip(labels, labels if as_labelled else _owners(labels), strict=True):
        if owner != "single" or len(labels) == 1:  # where DeepLabCut keeps the landmarks of the arena
            tracks[owner].append(points[label])
    return dict(tracks)


def _owners(labels: list[str]) -> list[str]:
    if all("." in label and not label.rpartition(".")[2].isdigit() for label in labels):
        return [label.rpartition(".")[0] for label in labels]
    firsts, rests = zip(*(label.partition("_")[::2] for label in labels), strict=True)
    every_pair = len(set(firsts)) * len(set(rests)) == len(labels) > len(set(firsts))
    if every_pair and all(first[-1:].isdigit() and _owner(first) == first for first in firsts):
        return list(firsts)
    owners = [_owner(label) for label in labels]
    if 2 * owners.count("") >= len(owners):
        return [LONE_TRACK] * len(labels)
    return [owner or LONE_TRACK for owner in owners]


def _owner(label: str) -> str:
    """The label without the part of the body that it names."""
    label = _NUMBERED_PART.sub("", label)
    if _BODY_PARTS.isdisjoint(token.lower() for token in _TOKEN.findall(label)):
        return label.strip(_BETWEEN)
    return _without(label, _BODY_PARTS | _SIDES)


def _without(text: str, words: frozenset[str]) -> str:
    return _TOKEN.sub(lambda token: "" if token[0].lower() in words else token[0], text).strip(_BETWEEN)


def _axis_and_label(heading: str) -> tuple[str, str] | None:
    heading = BRACKETED.sub("", heading)
    tokens = list(_TOKEN.finditer(heading))
    if len(tokens) > 2 and tokens[-1][0] in UNITS.keys() - {"min"} and tokens[-2][0].lower() in _AXES:
        heading = heading[: tokens.pop().start()]
    for token in tokens[-1:] + tokens[:-1]:
        role = _AXES.get(token[0].lower())
        if role and (role != "score" or token is tokens[-1] or len(token[0]) > 1):
            label = _without(heading[: token.start()] + heading[token.end() :], _FILLER)
            return (role, label) if label and _NO_POSITION.isdisjoint(words_of(label)) else None
    return None
