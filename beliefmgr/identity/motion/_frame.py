"""A `positions` message as points in a flat space.

The last axis is always height, zero if none is given, because it has a noise scale of its own. WGS84 points
lie on the ellipsoid in Earth-centred coordinates, which have no seam at the date line or the poles.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...messages import Positions, Rejected
from ..matrix import Floats

EQUATORIAL_RADIUS = 6_378_137.0
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
ROUNDING = 1e-3  # of its largest entry, by which a covariance may be off
LARGEST_VARIANCE = 1e30


class Frame(NamedTuple):
    t: float
    kind: str  # its coordinates, in words
    points: Floats
    covariances: Floats | None  # NaN for a track that has none

    @classmethod
    def of(cls, message: Positions) -> "Frame":
        """The message must hold a track."""
        tracks = message.points()
        count = len(tracks)
        given = np.fromiter(chain.from_iterable(tracks.values()), float).reshape(count, -1)
        size = given.shape[1]
        kind = f"{size}-D {message.frame or 'plain'}"
        points = np.zeros((count, axes_of(kind)))
        points[:, :size] = given
        directions = np.eye(3)[None]
        if message.frame:
            points[:, 3] = points[:, 2]
            points[:, :3], directions = _on_the_ellipsoid(*np.radians(given[:, :2].T))
        if not message.covariances:
            return cls(message.t, kind, points, None)
        sent = np.array([track in message.covariances for track in tracks])
        local = np.full((count, size, size), np.nan)
        local[sent] = _checked(
            {t: message.covariances[t] for t in tracks if t in message.covariances}
        )
        directions = directions[:, :, :size]
        return cls(message.t, kind, points, directions @ local @ directions.transpose(0, 2, 1))


def flat(at: Sequence[float], kind: str) -> Floats:
    """A read's place among the frames' points. Without a height, it is one number shorter than they are."""
    if len(at) > int(kind[0]):
        raise Rejected(f"`at` has {len(at)} coordinates, but the scene's are {kind}")
    if not kind.endswith("wgs84"):
        return np.array(at, float)
    if not (-180 <= at[0] <= 360 and -90 <= at[1] <= 90):
        raise Rejected(f"`at` must be [longitude, latitude] in degrees, not {list(at)}")
    return np.append(_on_the_ellipsoid(*np.radians([at[:1], at[1:2]]))[0], at[2:])


def axes_of(kind: str) -> int:
    return 4 if kind.endswith("wgs84") else 3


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
