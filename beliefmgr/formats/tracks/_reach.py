"""Signs that reads at a place do not fit the tracks: other coordinates, or a radius in another unit."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from ...messages import Rejected, parse
from ._paths import Stretch, ground_distance
from ._track_file import TrackFile

_SAMPLE = 100  # reads that are looked at
_FEWEST = 3  # one or two may just be wrong


def doubt_places(
    reads: Sequence[Mapping[str, Any]],
    stretches: Sequence[Stretch],
    track_file: TrackFile,
    name: str,
    warn: Callable[[str], None],
) -> None:
    """`reads` are the `observe` messages of the file `name`."""
    sample = [read for read in reads[:: len(reads) // _SAMPLE + 1] if _is_valid(read)]
    nearest = [
        (min(distances), read["radius"])
        for read in sample
        if (distances := list(_distances(read, stretches, track_file)))
    ]
    if len(nearest) < _FEWEST:
        return
    unit = " m" if track_file.geographic else ""
    away, radius = map(median, zip(*nearest, strict=True))
    if 2 * sum(distance > reach for distance, reach in nearest) > len(nearest):
        warn(
            f"{name}: most reads have no track within their radius of {radius:,.6g}{unit}, and the nearest "
            f"is typically {away:,.6g}{unit} away; do both files use the same coordinates, unit and clock?"
        )
    elif radius > (extent := _extent(track_file)) > 0:
        warn(
            f"{name}: a radius of {radius:,.6g}{unit} takes in every track, since they all stay within "
            f"{extent:,.6g}{unit} of each other; is it in the right unit?"
        )


def _is_valid(read: Mapping[str, Any]) -> bool:
    """What is not is reported when it is played."""
    try:
        parse(read)
    except Rejected:
        return False
    return all(isinstance(value, int | float) for value in (*read["at"], read["radius"]))


def _distances(
    read: Mapping[str, Any], stretches: Sequence[Stretch], track_file: TrackFile
) -> Iterator[float]:
    t, at = read["t"], read["at"]
    for stretch in stretches:
        if stretch.times[0] <= t <= stretch.times[-1] and (shape := stretch.at(t)):
            point = ((shape[0] + shape[2]) / 2, shape[3]) if track_file.boxed else shape
            height = at[2] - point[2] if len(at) == len(point) == 3 else 0.0
            yield math.hypot(ground_distance(at, point, track_file.geographic), height)


def _extent(track_file: TrackFile) -> float:
    xs, ys = zip(*((d.x, d.y) for d in track_file.detections if d.placed), strict=True)
    return ground_distance((min(xs), min(ys)), (max(xs), max(ys)), track_file.geographic)
