"""How a track takes on another object with no encounter to show for it, and how often.

The object may come from a live track nearby, from a lost one nearby, from no track at all, or from anywhere.
The odds of each way grow with the wait since the last sighting, and are learned from the sightings (online
EM).
"""

import math
from typing import Any

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints
from ._state import UP, Records, step_of

PRIOR_SURPRISES = 1.0  # how many of each way the fitted odds are worth
NEARBY = 0.5  # of the spacing between tracks
STRANGERS = 2.0  # objects on no track that are allowed for, beside the unnamed ones
WAYS = 4


@kernel
def _odds(scene: Any, fitted: Any, wait: float) -> Floats:
    odds = np.empty(WAYS)
    for way in range(WAYS):
        rate = (PRIOR_SURPRISES + scene.surprises[way]) / (
            PRIOR_SURPRISES / fitted.surprise_odds + scene.waited
        )
        odds[way] = rate * wait / step_of(scene)
    return odds


@kernel
def count_wait(scenes: Records, fits: Records, wait: float) -> None:
    odds = _odds(scenes[0], fits[0], wait)
    scenes[0].waited += wait / step_of(scenes[0]) / (1 + odds[0] + odds[1] + odds[2] + odds[3])


@kernel
def arrivals(
    paths: Records,
    scenes: Records,
    fits: Records,
    columns: Ints,
    wait: float,
    holders: Ints,
    masses: Floats,
    live: Ints,
    tracks: int,
    unnamed: float,
) -> Floats:
    """For each of `columns` and each way, the chance that it brought an identity during the wait.

    That identity has `masses` on the `holders`, which are `live` or not.
    """
    odds = _odds(scenes[0], fits[0], wait)
    total, unseen = 1 + odds[0] + odds[1] + odds[2] + odds[3], 1.0
    for mass in masses:
        unseen -= mass
    chances = np.zeros((len(columns), WAYS))
    for k in range(len(columns)):
        for n in range(len(holders)):
            if holders[n] != columns[k] and paths[holders[n]].frames:
                apart = 0.0
                for axis in range(UP):
                    apart += (paths[holders[n]].place[axis] - paths[columns[k]].place[axis]) ** 2
                # Summed over evenly spread tracks, the nearness is about 1.
                nearness = (1 + apart / (NEARBY**2 * scenes[0].area / tracks + 1e-100)) ** -2.0
                chances[k, 1 - live[n]] += masses[n] * nearness / (math.pi * NEARBY**2 + 0.2)
        chances[k, 2], chances[k, 3] = max(unseen, 0.0) / (max(unnamed, 0.0) + STRANGERS), 1 / tracks
        for way in range(WAYS):
            chances[k, way] *= odds[way] / total
    return chances
