"""Where each track is heading, and which tracks have jumped.

Each track has a fading-memory line fit (an alpha-beta filter). Its memory is in seconds, so that a higher
frame rate gives a better fit to the same motion. The scene's scale is learned from the errors of its
predictions.
"""

import math
from typing import Any

import numpy as np

from ..._compiled import kernel, leaf, part
from ..matrix import Floats, Ints
from ._state import AXES, SILENCE, SIZE, UP, Motion, Records, scales

# A track has jumped if it misses its prediction by more than all three of these together.
JUMP_SCALES = 8.0  # well past the misses at which encounters are weighed
JUMP_TRAVEL = 2.0  # of its own travel or a typical track's: as far as turning right round would take it
JUMP_SPACING = 0.25  # for scenes in which nothing has moved yet
FASTEST = (
    30.0  # times the typical speed, for a track whose own is not known yet: a jet among taxiing aircraft
)
ALIKE = 0.8  # the share of the tracks that a jolt must move alike; above two of three, which a rotation does
DRIFT_MEMORY = 1.0  # seconds, of the velocity with which a lost object carries on; 0.5 to 2 score alike
OUTLIER = 12.0  # a square counts for at most this many typical ones in a running mean
REMEMBERED = 2000.0  # samples in a running mean
MOST_CHECKED = 16  # tracks, to tell a jolt from a renumbering


@kernel
def advance(motion: Motion, columns: Ints, points: Floats, t: float, jumped: Ints) -> int:
    """Move the fits of these columns on to their points, but for those that jumped.

    Returns how many did; `jumped` gets their indices. A point that means "no target" is made NaN,
    and a track with a NaN keeps the fit that it had.
    """
    paths, scene, fitted, count = motion[0], motion[1][0], motion[2][0], len(columns)
    misses, limits = np.zeros((count, AXES)), np.zeros(count)
    jumps, judged = 0, 0
    origins, silence = 0, max(SILENCE[0], SILENCE[1] * scene.interval)
    for k in range(count):
        origins += _at_origin(points[k])
    for k in range(count):
        path = paths[columns[k]]
        if path.frames and t > path.seen_at and not math.isnan(points[k, 0]):
            for axis in range(AXES):
                misses[k, axis] = (
                    points[k, axis] - path.point[axis] - path.velocity[axis] * (t - path.seen_at)
                )
            limits[k] = _limit(path, scene, fitted, t - path.seen_at)
        far = 0 < limits[k] < _length(misses[k], misses[k], 0.0)
        if _at_origin(points[k]) and (far or origins > 1 or path.blank):
            points[k, 0], limits[k], path.blank = np.nan, 0.0, 1.0
        elif path.blank and path.frames and not math.isnan(points[k, 0]) and t - path.seen_at > silence:
            jumped[jumps], path.numbered, limits[k] = k, 0.0, 0.0  # the slot has a new target
            jumps += 1
        elif far and not _at_origin(path.point):
            jumped[jumps] = k
            jumps += 1
        elif far:
            path.frames, limits[k] = 0, 0.0  # it was waiting for a target
        judged += limits[k] > 0 and path.frames > 1
    if judged > 1:
        jumps = _undo_jolt(
            paths, scene, fitted, columns, points, misses, limits, jumped, jumps, np.zeros(AXES)
        )
    for k in jumped[:jumps]:
        limits[k] = -1.0
    for k in range(count):
        path = paths[columns[k]]
        if limits[k] >= 0 and not math.isnan(points[k, 0]):
            if not path.frames:
                begin(path, points[k], points[k, SIZE], t)
            elif t > path.seen_at:
                _fit(path, scene, fitted, points[k], points[k, SIZE], t)
    return jumps


@leaf
def begin(path: Any, point: Floats, size: float, t: float) -> None:
    for axis in range(AXES):
        path.point[axis] = path.place[axis] = path.anchor[axis] = point[axis]
        path.velocity[axis] = path.drift[axis] = path.anchor_velocity[axis] = 0.0
    path.frames = path.presence = path.numbered = 1.0
    path.size, path.exposure, path.blank = size, 0.0, 0.0
    path.born_at = path.seen_at = path.anchored_at = path.sighted_at = t


@leaf
def _at_origin(point: Floats) -> bool:
    return point[0] == 0 and point[1] == 0 and point[2] == 0 and point[UP] == 0


@leaf
def _length(first: Floats, second: Floats, share: float) -> float:
    """Of `first` less a share of `second`."""
    total = 0.0
    for axis in range(UP):
        total += (first[axis] - share * second[axis]) ** 2
    return math.sqrt(total)


@leaf
def _limit(path: Any, scene: Any, fitted: Any, gap: float) -> float:
    speed = max(_length(path.velocity, path.velocity, 0.0), math.sqrt(scene.speed) * path.size)
    speed *= FASTEST if path.frames == 1 else 1.0
    scale = math.sqrt(scales(scene, fitted, path.size)[0])
    if scene.samples > 0 or scene.boxed > 0 or scene.noise > 0:
        return JUMP_SCALES * scale + JUMP_TRAVEL * speed * gap + JUMP_SPACING * scene.spacing
    # Before the scene has a scale, only a jump right out of it counts.
    return FASTEST * speed * gap + JUMP_SCALES * scene.spacing if path.frames > 1 and scene.spacing else 0.0


@leaf
def _undo_jolt(
    paths: Records,
    scene: Any,
    fitted: Any,
    columns: Ints,
    points: Floats,
    misses: Floats,
    limits: Floats,
    jumped: Ints,
    jumps: int,
    shift: Floats,
) -> int:
    """If the camera moved every track alike, move all the fits with it. Returns how many jumps are left."""
    judged = 0
    for k in range(len(columns)):
        if limits[k] > 0 and paths[columns[k]].frames > 1:
            judged += 1
            for axis in range(AXES):
                shift[axis] += (misses[k, axis] - shift[axis]) / judged
    size, alike, scale = _length(shift, shift, 0.0), 0, 0.0
    for k in range(len(columns)):
        if limits[k] > 0 and paths[columns[k]].frames > 1:
            alike += _length(misses[k], shift, 1.0) < (1 - ALIKE) * size * 2
            scale += math.sqrt(scales(scene, fitted, paths[columns[k]].size)[0]) / judged
    if alike < ALIKE * judged or size < 2 * scale:
        return jumps
    # Evenly spaced targets that are renumbered also move alike, but each lands where another just was.
    landed = 0
    for k in jumped[: min(jumps, MOST_CHECKED)]:
        for column in range(len(paths)):
            other = paths[column]
            if (
                other.frames
                and other.seen_at >= scene.last_frame
                and _length(points[k], other.point, 1.0) < limits[k] / 4
            ):
                landed += 1
                break
    if jumps and landed >= ALIKE * min(jumps, MOST_CHECKED):
        return jumps
    for column in range(len(paths)):
        for axis in range(AXES):
            paths[column].point[axis] += shift[axis]
            paths[column].place[axis] += shift[axis]
            paths[column].anchor[axis] += shift[axis]
    for axis in range(AXES):
        scene.centre[axis] += shift[axis]
    left = 0
    for k in jumped[:jumps]:
        if _length(misses[k], shift, 1.0) > limits[k] + (1 - ALIKE) * size * 2:
            jumped[left] = k
            left += 1
    return left


@leaf
def _fit(path: Any, scene: Any, fitted: Any, point: Floats, size: float, t: float) -> None:
    gap, frames = t - path.seen_at, path.frames + 1
    kept = math.exp(-gap / (fitted.memory + fitted.memory_frames * gap))
    # A young fit is a plain least-squares line, until that would remember more than the fading one.
    gain = max(1 - kept**2, 2 * (2 * frames - 1) / (frames * (frames + 1)))
    velocity_gain = max((1 - kept) ** 2, 6 / (frames * (frames + 1)))
    drift_gain = max(-math.expm1(-gap / DRIFT_MEMORY), gap / (t - path.born_at + fitted.memory))
    for axis in range(AXES):
        error = point[axis] - path.place[axis] - path.velocity[axis] * gap
        path.point[axis] = point[axis]
        path.place[axis] = point[axis] - (1 - gain) * error
        path.velocity[axis] += error * velocity_gain / max(gap, 1e-6)
        path.drift[axis] += drift_gain * (path.velocity[axis] - path.drift[axis])
    path.size += gain * (size - path.size)
    path.frames, path.seen_at, path.numbered, path.blank = frames, t, 1.0, 0.0
    scene.interval += 0.05 * (min(gap, OUTLIER * scene.interval) - scene.interval) if scene.interval else gap


@part
def learn(paths: Records, scenes: Records, columns: Ints) -> None:
    """Take the scale and the extent of the scene from a step's tracks."""
    scene, count = scenes[0], 0
    samples, picked = np.empty((3, len(columns))), np.empty(15)
    for column in columns:
        path = paths[column]
        if path.seen_at > path.anchored_at > path.born_at:
            samples[0, count] = samples[2, count] = 0.0
            for axis in range(AXES):
                travel = path.anchor_velocity[axis] * (path.seen_at - path.anchored_at)
                error = ((path.point[axis] - path.anchor[axis] - travel) / path.size) ** 2
                if axis == UP:
                    samples[1, count] = error
                else:
                    samples[0, count] += error / 2
                    samples[2, count] += (path.velocity[axis] / path.size) ** 2
            count += 1
    if count:
        scene.samples = min(scene.samples, REMEMBERED + 4 * count) + count
        share = count / scene.samples
        scene.error = _running_mean(scene.error, samples[0, :count], share, picked)
        scene.vertical_error = _running_mean(scene.vertical_error, samples[1, :count], share, picked)
        scene.speed = _running_mean(scene.speed, samples[2, :count], share, picked)
    scene.steps += 1
    share, offsets = 1 / min(scene.steps, REMEMBERED), np.empty(len(columns))
    total, least = 0.0, np.inf
    for axis in range(UP):
        for k in range(len(columns)):
            offsets[k] = paths[columns[k]].point[axis]
        scene.centre[axis] += share * (_middle(offsets, picked) - scene.centre[axis])
        for k in range(len(columns)):
            offsets[k] = (offsets[k] - scene.centre[axis]) ** 2
        scene.scatter[axis] = _running_mean(scene.scatter[axis], offsets, share, picked)
        total, least = total + scene.scatter[axis], min(least, scene.scatter[axis])
    widest = max(scene.scatter[0], scene.scatter[1], scene.scatter[2])
    scene.area = 12 * math.sqrt(widest * max(total - widest, 0.0))
    scene.spacing = math.sqrt(total / len(columns))


@leaf
def _running_mean(mean: float, values: Floats, share: float, picked: Floats) -> float:
    """With `values` at this share. One wild value does not move it far."""
    most, total = OUTLIER * max(mean, _middle(values, picked)), 0.0
    for value in values:
        total += min(value, most)
    return mean + share * (total / len(values) - mean)


@leaf
def _middle(values: Floats, picked: Floats) -> float:
    """The median of as many values as fit in `picked`, evenly spaced. numba's own is slow to compile."""
    count = min(len(values), len(picked))
    for k in range(count):
        value, place = values[k * len(values) // count], k
        while place > 0 and picked[place - 1] > value:
            picked[place] = picked[place - 1]
            place -= 1
        picked[place] = value
    return (picked[(count - 1) // 2] + picked[count // 2]) / 2


@leaf
def drop_anchors(paths: Records, columns: Ints) -> None:
    for column in columns:
        path = paths[column]
        path.anchored_at = path.seen_at
        for axis in range(AXES):
            path.anchor[axis], path.anchor_velocity[axis] = path.place[axis], path.velocity[axis]


@part
def places_at(motion: Motion, columns: Ints, t: float, coasting: float) -> Floats:
    """Where the tracks would be at `t`, with height stretched to the horizontal scale."""
    paths, scenes, fits = motion
    level, vertical = scales(scenes[0], fits[0], 1.0)
    places = np.empty((len(columns), AXES))
    for k in range(len(columns)):
        path = paths[columns[k]]
        for axis in range(AXES):
            places[k, axis] = path.point[axis] + coasting * path.drift[axis] * (t - path.seen_at)
        places[k, UP] *= math.sqrt(level / vertical) if vertical else 1.0
    return places
