"""The three questions that a frame is asked, each in one compiled call: who met, who is back, who took over.

Each picks the tracks that may be concerned, finds their neighbours, and returns `Moves`. `live` and `ended`
are columns, and the last `born` of the live ones began in this frame.
"""

from typing import Any

import numpy as np

from ..._compiled import brief_kernel, kernel, leaf, part
from ..matrix import Arrays, Floats, Ints, lack_of
from . import _encounters, _paths, _succession
from ._neighbours import nearest, tree_of
from ._state import JUDGE_EVERY, Motion, Records, step_of

NEIGHBOURS = 6  # as many as touch a disc in a packed plane
TAKEOVER_STEPS = 30  # a lost object is looked for on established tracks this long

MoveArrays = tuple[Ints, Ints, Floats]


@leaf
def is_due(scene: Any, t: float) -> bool:
    return t - scene.last_judged >= max(JUDGE_EVERY, scene.interval / 2)


@brief_kernel
def close_frame(scenes: Records, t: float) -> bool:
    """Returns whether a step has passed, so that the frame is to be judged."""
    scenes[0].last_frame = max(t, scenes[0].last_frame)
    return is_due(scenes[0], t)


@part
def _with_paths(paths: Records, columns: Ints, seen_after: float, presence: float) -> Ints:
    chosen, count = np.empty(len(columns), np.int64), 0
    for column in columns:
        if paths[column].frames and paths[column].seen_at > seen_after and paths[column].presence > presence:
            chosen[count], count = column, count + 1
    return chosen[:count]


@part
def _near(motion: Motion, points: Floats, among: Ints, t: float, coasting: float) -> Ints:
    """For each point, a row of the nearest columns, filled up with -1."""
    places = _paths.places_at(motion, among, t, coasting)
    found = nearest(points, tree_of(places), NEIGHBOURS, np.inf)
    for k in range(len(found)):
        for n in range(NEIGHBOURS):
            found[k, n] = among[found[k, n]] if found[k, n] >= 0 else -1
    return found


@kernel
def encounters(
    motion: Motion,
    matrix: Arrays,
    covariances: Floats,
    live: Ints,
    born: int,
    ended: Ints,
    t: float,
    due: bool,
    fixed_odds: float,
) -> MoveArrays:
    """Also learns the scene's scale, and how much of each lost object is still away."""
    paths, scenes, fits = motion
    scene = scenes[0]
    for column in ended:
        if paths[column].frames:
            paths[column].presence = max(paths[column].presence, 1 - lack_of(matrix, column))
    old = _with_paths(paths, live[: len(live) - born if due else 0], -np.inf, -np.inf)
    places = _paths.places_at(motion, old, t, 1.0)
    placed = _with_paths(paths, live, -np.inf, -np.inf)
    if len(placed) and (due or not scene.steps):
        scene.newcomers -= 0 if scene.steps else born
        _paths.learn(paths, scenes, placed)
    neighbours = nearest(places, tree_of(places), NEIGHBOURS + 1, np.inf)
    return _encounters.swaps(paths, scenes, fits, covariances, old, neighbours, t, fixed_odds)


@kernel
def inheritances(
    motion: Motion, live: Ints, born: Ints, namesakes: Ints, ended: Ints, t: float, eagerness: float
) -> MoveArrays:
    paths, scenes, fits = motion
    points = _paths.places_at(motion, born, t, 0.0)
    lost = _with_paths(paths, ended, -np.inf, _encounters.FAINT)
    still, onward = _near(motion, points, lost, t, 0.0), _near(motion, points, lost, t, 1.0)
    either = np.empty((len(born), 2 * NEIGHBOURS), np.int64)
    for k in range(len(born)):
        for n in range(NEIGHBOURS):
            either[k, n], either[k, NEIGHBOURS + n] = still[k, n], onward[k, n]
    beside = _near(
        motion, points, _with_paths(paths, live[: len(live) - len(born)], -np.inf, -np.inf), t, 1.0
    )
    return _succession.inheritances(paths, scenes, fits, born, either, namesakes, beside, eagerness)


@kernel
def takeovers(
    motion: Motion, matrix: Arrays, live: Ints, born: int, ended: Ints, t: float, ending: bool
) -> MoveArrays:
    """With `ending`, the `ended` columns ended in this frame. Otherwise this closes the step."""
    paths, scenes, fits = motion
    lost = _with_paths(paths, ended, -np.inf if ending else t - TAKEOVER_STEPS * step_of(scenes[0]), -np.inf)
    old = _with_paths(paths, live[: len(live) - born if len(lost) else 0], -np.inf, -np.inf)
    heirs = _near(motion, _paths.places_at(motion, lost, t, 0.5), old, t, 1.0)
    room = np.empty(heirs.shape)
    for k in range(len(heirs)):
        for n in range(NEIGHBOURS):
            room[k, n] = lack_of(matrix, heirs[k, n]) if ending and heirs[k, n] >= 0 else 0.0
    moves = _succession.takeovers(paths, scenes, fits, lost, heirs, room, ending)
    if not ending:
        _paths.drop_anchors(paths, live)
        scenes[0].last_judged = t
    return moves


@kernel
def partners(sources: Ints, targets: Ints, chances: Floats, columns: int) -> Floats:
    """For each column that moves touch, the one that it most likely exchanged with, and that chance."""
    strongest = np.empty((columns, 2))
    for n in range(len(chances)):
        strongest[sources[n], 1] = strongest[targets[n], 1] = -1.0
    for n in range(len(chances)):
        for column, other in (sources[n], targets[n]), (targets[n], sources[n]):
            if chances[n] > strongest[column, 1]:
                strongest[column, 0], strongest[column, 1] = other, chances[n]
    return strongest
