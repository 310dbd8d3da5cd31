"""How a track takes on another object with no encounter to show for it, and how often.

The object may come from a live track nearby, from a lost one nearby, from no track at all, or from anywhere.
The odds of each way grow with the wait since the last sighting, and are learned from the sightings (online
EM).
"""

import math
from typing import Any

from ..._compiled import leaf
from ..matrix import COLUMN, END, FIRST, LIVE, RIGHT, Arrays, Floats
from ._encounters import count_swaps, learned_odds
from ._state import UP, Motion, step_of

PRIOR_SURPRISES = 1.0  # how many of each way the fitted odds are worth
NEARBY = 0.5  # of the spacing between tracks
STRANGERS = 2.0  # objects on no track that are allowed for, beside the unnamed ones
WAYS = 4
SURE = 0.8  # a sighting that leaves this belief starts a watch for swaps


@leaf
def _odds(scene: Any, fitted: Any, wait: float, surprises: float) -> float:
    rate = (PRIOR_SURPRISES + surprises) / (PRIOR_SURPRISES / fitted.surprise_odds + scene.waited)
    return rate * wait / step_of(scene)


@leaf
def _all_odds(scene: Any, fitted: Any, wait: float) -> float:
    """Of every way, and of none."""
    total = 1.0
    for way in range(WAYS):
        total += _odds(scene, fitted, wait, scene.surprises[way])
    return total


@leaf
def has_path(motion: Motion, column: int) -> bool:
    return column < len(motion[0]) and motion[0][column].frames > 0


@leaf
def arrivals(
    motion: Motion,
    matrix: Arrays,
    row: int,
    column: int,
    wait: float,
    tracks: int,
    unnamed: float,
    ways: Floats,
) -> float:
    """The chance that the identity of `row`, or with END a new one, came to a column during the wait.

    `ways` gets the part that came each way.
    """
    paths, scene, fitted = motion[0], motion[1][0], motion[2][0]
    links, values, rows, columns = matrix
    entry, unseen = END if row == END else rows[row, FIRST], 1.0
    ways[0] = ways[1] = 0.0
    while entry > END:
        holder, apart = links[entry, COLUMN], 0.0
        if holder != column and has_path(motion, holder):
            for axis in range(UP):
                apart += (paths[holder].place[axis] - paths[column].place[axis]) ** 2
            # Summed over evenly spread tracks, the nearness is about 1.
            nearness = 1 / (1 + apart / (NEARBY**2 * scene.area / tracks + 1e-100)) ** 2
            ways[1 - columns[holder, LIVE]] += values[entry] * nearness / (math.pi * NEARBY**2 + 0.2)
        unseen, entry = unseen - values[entry], links[entry, RIGHT]
    ways[2], ways[3] = max(unseen, 0.0) / (max(unnamed, 0.0) + STRANGERS), 1 / tracks
    chance, wait = 0.0, wait * scene.surprising
    for way in range(WAYS):
        ways[way] *= _odds(scene, fitted, wait, scene.surprises[way]) / _all_odds(scene, fitted, wait)
        chance += ways[way]
    return chance


@leaf
def learn_from_sighting(
    motion: Motion, column: int, t: float, held: float, holds: float, likeliest: float, belief: float
) -> None:
    """The belief in the path's `holder` went from `held` to `holds`, counting what a surprise displaced.

    The sighting leaves this `belief` in the identity with the key `likeliest`.
    """
    path, scene, fitted = motion[0][column], motion[1][0], motion[2][0]
    wait = max(t - path.sighted_at, 0.0)
    scene.waited += wait / step_of(scene) / _all_odds(scene, fitted, wait)
    if path.holder and path.exposure > 0:
        expected = path.exposure * learned_odds(scene, fitted)
        left_before, left_after = max(1 - held, expected / (1 + expected) / 2, 1e-12), max(1 - holds, 0.0)
        weight = 1 / (1 + expected)  # one sighting tells little when there may have been many swaps
        count_swaps(scene, expected * weight * left_after / left_before, path.exposure * weight)
    path.exposure, path.sighted_at, path.holder = 0.0, t, likeliest if belief >= SURE else 0.0
