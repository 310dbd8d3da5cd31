"""What is kept about each track's path and about the scene, as records that kernels read by field."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compiled import leaf

Records = NDArray[Any]
Motion = tuple[Records, Records, Records]  # the paths by column, the scene, and the fitted constants

AXES = 4  # three for the place (two unless it is on the Earth), and the last for height or a box's top
UP = 3
SIZE = AXES  # a frame's point has its size after its axes
JUDGE_EVERY = 0.29  # seconds, so every third frame at 10 a second; faster frames only improve the fits

SILENCE = 10.0, 20.0  # seconds and frames: after both, a tracker's numbers no longer mean the same objects

_VECTORS = "point", "place", "velocity", "drift", "anchor", "anchor_velocity"
PATH = np.dtype(
    [
        # As last reported; as fitted; and the fit as it stood at the last judgement.
        *((name, float, AXES) for name in _VECTORS),
        ("frames", float),  # that the fit has seen; 0 for a column with no path
        ("size", float),  # a box's height, or 1
        ("born_at", float),
        ("seen_at", float),
        ("anchored_at", float),
        ("sighted_at", float),  # its birth, until it is sighted
        ("presence", float),  # once lost, the chance that its object has not come back
        ("numbered", float),  # 1 while the tracker may take up its number again for the same object
        ("blank", float),  # 1 while it is reported at the origin, meaning "no target"
        ("exposure", float),  # to swaps since its last sighting
        ("holder", float),  # the key of the identity that this sighting left on it, or 0
    ]
)
SCENE = np.dtype(
    [
        ("boxed", float),
        ("noise", float),  # the setting, or 0
        ("surprising", float),  # 1 if the settings let objects change tracks with no encounter
        ("last_frame", float),
        ("last_judged", float),
        ("interval", float),  # the usual time between two reports of a track
        ("longest_gap", float),  # between recent frames
        ("set_back", float),  # partial frames in a row that were earlier than their tracks' last
        ("samples", float),  # behind the next three, which are in sizes
        ("error", float),  # the variance of a prediction over one step, on a horizontal axis
        ("vertical_error", float),
        ("speed", float),  # squared
        ("steps", float),
        ("centre", float, AXES),
        ("scatter", float, AXES),
        ("area", float),  # of the rectangle over which evenly spread points would scatter as the tracks do
        ("spacing", float),  # between tracks, if they were spread evenly
        ("newcomers", float),
        ("swaps", float),
        ("exposure", float),
        ("surprises", float, 4),
        ("waited", float),  # steps, by tracks that were then sighted
    ]
)
BLUR = 0.1  # of a step's travel: gives a scale to paths that have no noise; any small share scores alike
FLATTEST = 0.02  # the least ratio of the vertical scale to the horizontal; aircraft keep about 300 m and 9 km


def as_plain(records: Records) -> dict[str, Records]:
    return {name: records[name].copy() for name in records.dtype.names or ()}


def as_records(plain: dict[str, Records], dtype: np.dtype[Any]) -> Records:
    records = np.zeros(len(next(iter(plain.values()))), dtype)
    for name, values in plain.items():
        records[name] = values
    return records


@leaf
def step_of(scene: Any) -> float:
    return max(scene.interval, JUDGE_EVERY)


@leaf
def scales(scene: Any, fitted: Any, size: float) -> tuple[float, float]:
    """The squared horizontal and vertical scale of a track of this size. Zero while nothing is known."""
    box = scene.boxed * (fitted.box_scale * size) ** 2
    if scene.noise:
        stated = box + 2 * (fitted.error_scale * scene.noise) ** 2  # a prediction errs as much again
        return stated, stated
    errors = (fitted.error_scale * size) ** 2
    level = box + errors * scene.error + (BLUR * size * step_of(scene)) ** 2 * scene.speed
    return level, max(box + errors * scene.vertical_error, FLATTEST**2 * level)


@leaf
def tail(squared: float) -> float:
    """Student's t in the plane with four degrees of freedom, against its peak, at a squared distance."""
    return 1 / (1 + squared / 4) ** 3 if math.isfinite(squared) else 0.0
