"""The position in a row's cells: a point, a box, or the centre of some keypoints."""

from collections.abc import Sequence
from statistics import fmean

from ..text import Row
from ._cells import BadRow, Cells
from .layout import BOX, CORNERS

Position = tuple[float, float, float | None, tuple[float, ...] | None]  # x, y, z and the box

# Pose estimators give a place even to a keypoint that they cannot see. This is SLEAP's default threshold.
FAINTEST_KEYPOINT = 0.2


def box_in(row: Row, cells: Cells) -> Position | None:
    roles = BOX if cells.knows("width") else CORNERS
    if cells.lacks(row, roles):
        return None
    left, top, right, bottom = (cells.number(row, role) for role in roles)
    if roles is BOX:
        # A tracker's filter can let a size pass through zero. The box still stands where it says.
        right, bottom = left + right, top + bottom
        left, top, right = min(left, right), min(top, bottom), max(left, right)
    elif right < left or bottom < top:
        raise BadRow("the box has its right before its left, or its bottom before its top")
    return (left + right) / 2, bottom, None, (left, top, right, bottom)


def point_in(row: Row, cells: Cells) -> Position | None:
    return None if cells.lacks_place(row) else (*cells.place(row), None)


def centre_in(row: Row, keypoints: Sequence[Cells]) -> Position | None:
    """Of the keypoints that are visible."""
    places = [
        cells.place(row)
        for cells in keypoints
        if not cells.lacks_place(row)
        and (cells.lacks(row, ["score"]) or cells.number(row, "score") >= FAINTEST_KEYPOINT)
    ]
    if len(keypoints) > 1:
        places = [place for place in places if place[:2] not in ((0, 0), (-1, -1))]
    if not places:
        return None
    xs, ys, zs = zip(*places, strict=True)
    heights = [z for z in zs if z is not None]
    return fmean(xs), fmean(ys), fmean(heights) if heights else None, None
