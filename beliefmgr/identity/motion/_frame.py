"""A `positions` message as points in a flat space.

The last axis is always height or the top of a box, because it has a noise scale of its own. WGS84 points
lie on the ellipsoid in Earth-centred coordinates, which have no seam at the date line or the poles.
"""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np
from msgspec import Struct

from ..._compiled import brief_kernel
from ...messages import Positions, Rejected
from ..matrix import Floats
from ._state import AXES, SIZE, UP

EQUATORIAL_RADIUS = 6_378_137.0
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
ROUNDING = 1e-3  # of its largest entry, by which a covariance may be off
LARGEST_VARIANCE = 1e30


class Frame(Struct):
    t: float
    kind: str | None  # its coordinates, in words; None if no track has a position
    boxed: bool
    points: Floats  # each with its size; NaN for a track without a position
    covariances: Floats | None  # zero for a track that has none

    @classmethod
    def of(cls, message: Positions) -> "Frame":
        shapes = message.shapes
        rows: Collection[Any] = shapes.values()
        length = len(next(filter(None, rows), ()))
        if None in rows:
            rows = [row or (np.nan,) * length for row in rows]
        given = np.fromiter(chain.from_iterable(rows), np.float64, len(rows) * length)
        points = np.empty((len(rows), AXES + 1))
        _spread(given, length, points)
        if not length:
            return cls(message.t, None, False, points, None)
        size = 2 if message.boxes is not None else length
        directions = _PLAIN_DIRECTIONS
        if message.frame:
            given = given.reshape(len(rows), length)
            nowhere = ~given.any(axis=1)
            points[:, :UP], directions = _on_the_ellipsoid(*np.radians(given[:, :2].T))
            points[nowhere, :AXES] = 0.0
        covariances = None
        if message.covariances:
            local = np.zeros((len(shapes), size, size))
            local[[track in message.covariances for track in shapes]] = _checked(
                {track: message.covariances[track] for track in shapes if track in message.covariances}
            )
            directions = np.nan_to_num(directions[:, :, :size])
            covariances = directions @ local @ directions.transpose(0, 2, 1)
        return cls(message.t, _KINDS[size, message.frame], length == 4, points, covariances)


_KINDS = {(size, frame): f"{size}-D {frame or 'plain'}" for size in (2, 3) for frame in (None, "wgs84")}
_PLAIN_DIRECTIONS = np.eye(AXES)[None, :, [0, 1, UP]]


@brief_kernel
def _spread(given: Floats, length: int, points: Floats) -> None:
    """Put points or boxes, which lie end to end, on the four axes."""
    for k in range(len(points)):
        at = k * length
        points[k, 1], points[k, 2], points[k, UP], points[k, SIZE] = 0.0, 0.0, 0.0, 1.0
        if length == 4:
            left, top, right, bottom = given[at], given[at + 1], given[at + 2], given[at + 3]
            points[k, 0], points[k, 1], points[k, UP] = (left + right) / 2, bottom, top
            points[k, SIZE] = max(bottom - top, right - left, 1e-9)
        elif length:
            points[k, 0], points[k, 1] = given[at], given[at + 1]
            points[k, UP] = given[at + 2] if length == 3 else 0.0
        else:
            points[k, 0] = np.nan


def place_of(at: Sequence[float], kind: str) -> Floats:
    """A read's place among the frames' points. Without a height, it is one number shorter than they are."""
    if len(at) > int(kind[0]):
        raise Rejected(f"`at` has {len(at)} coordinates, but the scene's are {kind}")
    if not kind.endswith("wgs84"):
        return np.array([at[0], at[1], 0.0, *at[2:]])
    if not (-180 <= at[0] <= 360 and -90 <= at[1] <= 90):
        raise Rejected(f"`at` must be [longitude, latitude] in degrees, not {list(at)}")
    return np.append(_on_the_ellipsoid(*np.radians([at[:1], at[1:2]]))[0], at[2:])


def _checked(covariances: dict[str, object]) -> Floats:
    matrices = np.array(list(covariances.values()), float)
    largest = abs(matrices).max(axis=(1, 2))
    faults = largest > LARGEST_VARIANCE
    if not faults.any():
        sizes, axes = np.linalg.eigh(matrices)
        lopsided = abs(matrices - matrices.transpose(0, 2, 1)).max(axis=(1, 2))
        faults = np.maximum(lopsided, -sizes[:, 0]) > ROUNDING * largest
    if faults.any():
        raise Rejected(
            f"`covariances.{list(covariances)[faults.argmax()]}` must be symmetric and positive "
            f"semidefinite, with entries up to {LARGEST_VARIANCE:g}"
        )
    return axes * sizes.clip(0)[:, None, :] @ axes.transpose(0, 2, 1)


def _on_the_ellipsoid(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The points, and for each the directions east, north and up as columns."""
    sin_lon, cos_lon = np.sin(longitude), np.cos(longitude)
    sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat**2)
    points = normal * [cos_lat * cos_lon, cos_lat * sin_lon, (1 - ECCENTRICITY_SQUARED) * sin_lat]
    directions = np.zeros((len(longitude), 4, 3))
    directions[:, 0, 0], directions[:, 1, 0] = -sin_lon, cos_lon
    directions[:, :3, 1] = np.column_stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat])
    directions[:, 3, 2] = 1
    return points.T, directions
