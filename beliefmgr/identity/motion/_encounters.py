"""The chance that two tracks exchanged their objects in the last step.

With distances in the pair's scale, nearness n(d) = (1 + d^2)^-swap_reach, and f(d) = (1 + d^2)^-swap_motion:

    exposure = n(closest) - n(now) + lingering * n(closest)
    odds = the tracker's swap odds * exposure * f(z_b - m_a) f(z_a - m_b) / (f(z_a - m_a) f(z_b - m_b)),

where m is the predicted and z the reported place. An encounter is settled as the two part, so it is one chance
to swap however many frames it lasts. The odds are learned by online EM, as swaps over exposure.
"""

import math
from typing import Any

import numpy as np

from ..._compiled import kernel
from ..matrix import Floats, Ints
from ._state import AXES, UP, Records, scales

PRIOR_SWAPS = 3.0  # how many swaps the fitted odds are worth
REMEMBERED_SWAPS = 500.0
FAINT = 1e-3  # a chance too low to act on
LEAST_SCALE = 0.1  # of the learned one, under a covariance that was sent
BEFORE, NOW, FIRST_MISS, SECOND_MISS = range(4)


@kernel
def learned_odds(scene: Any, fitted: Any) -> float:
    return (PRIOR_SWAPS + scene.swaps) / (PRIOR_SWAPS / fitted.swap_odds + scene.exposure)


@kernel
def count_swaps(scene: Any, swaps: float, exposure: float) -> None:
    kept = min(1.0, REMEMBERED_SWAPS / (1 + scene.swaps))
    scene.swaps, scene.exposure = kept * scene.swaps + swaps, kept * scene.exposure + exposure


@kernel
def swaps(
    paths: Records,
    scenes: Records,
    fits: Records,
    covariances: Floats,
    columns: Ints,
    neighbours: Ints,
    t: float,
    fixed_odds: float,
) -> tuple[Ints, Ints, Floats]:
    """The moves between `columns`, each with its `neighbours`. `fixed_odds` is negative to use those learned."""
    scene, fitted = scenes[0], fits[0]
    rate = fixed_odds if fixed_odds >= 0 else learned_odds(scene, fitted)
    sources, targets = np.empty(2 * neighbours.size, np.int64), np.empty(2 * neighbours.size, np.int64)
    chances, rivals = np.empty(2 * neighbours.size), np.zeros(len(paths))
    vectors, spread = np.empty((4, AXES)), np.empty((AXES, AXES))
    count, exposed = 0, 0.0
    for k in range(len(columns)):
        for other in neighbours[k]:
            if other == k or other == len(columns) or (other < k and _lists(neighbours[other], k)):
                continue
            a, b = columns[k], columns[other]
            first, second = paths[a], paths[b]
            if first.seen_at == first.anchored_at and second.seen_at == second.anchored_at:
                continue
            _compare(first, second, t, vectors)
            if not _whiten(vectors, spread, scales(scene, fitted, (first.size + second.size) / 2), covariances, a, b):
                continue
            exposure, ratio = _weigh(vectors, fitted)
            odds = min(rate * exposure * ratio, 1e6)
            exposed += exposure / (1 + rate * exposure)
            first.exposure += exposure * ratio / (1 + odds)
            second.exposure += exposure * ratio / (1 + odds)
            if odds > FAINT:
                sources[count], targets[count], chances[count] = a, b, odds
                rivals[a] += odds
                rivals[b] += odds
                count += 1
    swapped = 0.0
    for n in range(count):
        a, b = sources[n], targets[n]
        chances[n] /= 1 + rivals[a] + rivals[b] - chances[n]
        sources[count + n], targets[count + n], chances[count + n] = b, a, chances[n]
        swapped += chances[n]
        if chances[n] > 0.5:
            _exchange(paths[a], paths[b])
    count_swaps(scene, fitted.frame_trust * swapped, fitted.frame_trust * exposed)
    return sources[: 2 * count], targets[: 2 * count], chances[: 2 * count]


@kernel
def _lists(neighbours: Ints, index: int) -> bool:
    for neighbour in neighbours:  # noqa: SIM110
        if neighbour == index:
            return True
    return False


@kernel
def _compare(first: Any, second: Any, t: float, vectors: Floats) -> None:
    """From the first to the second, before and now; and how far each is from its prediction."""
    since = max(first.anchored_at, second.anchored_at)
    for axis in range(AXES):
        vectors[BEFORE, axis] = vectors[NOW, axis] = 0.0
        for path, sign, miss in ((first, -1.0, FIRST_MISS), (second, 1.0, SECOND_MISS)):
            anchor, velocity = path.anchor[axis], path.anchor_velocity[axis]
            vectors[BEFORE, axis] += sign * (anchor + velocity * (since - path.anchored_at))
            vectors[NOW, axis] += sign * (path.point[axis] + path.velocity[axis] * (t - path.seen_at))
            vectors[miss, axis] = path.point[axis] - anchor - velocity * (path.seen_at - path.anchored_at)
            if path.anchored_at == path.born_at:  # it had no velocity to predict with
                vectors[miss, axis] = 0.0


@kernel
def _whiten(
    vectors: Floats, spread: Floats, scale: tuple[float, float], covariances: Floats, a: int, b: int
) -> bool:
    """Put the vectors in units of the pair's scale, by Cholesky's method. False if there is no scale yet."""
    sent = len(covariances) > 0 and covariances[a, 0, 0] + covariances[b, 0, 0] + covariances[a, 1, 1] + covariances[b, 1, 1] > 0
    total = 0.0
    for i in range(AXES if sent else 0):
        total += covariances[a, i, i] + covariances[b, i, i]
    for i in range(AXES):
        diagonal = scale[1] if i == UP else scale[0]
        if sent:
            diagonal = LEAST_SCALE * diagonal + 1e-12 * total
            for j in range(i + 1):
                value = 4 * (covariances[a, i, j] + covariances[b, i, j]) + diagonal * (i == j)
                for k in range(j):
                    value -= spread[i, k] * spread[j, k]
                spread[i, j] = value / spread[j, j] if j < i else math.sqrt(max(value, diagonal))
        else:
            spread[i, i] = math.sqrt(diagonal)
        if not spread[i, i] > 0:
            return False
        for vector in range(len(vectors)):
            for j in range(i if sent else 0):
                vectors[vector, i] -= spread[i, j] * vectors[vector, j]
            vectors[vector, i] /= spread[i, i]
    return True


@kernel
def _weigh(vectors: Floats, fitted: Any) -> tuple[float, float]:
    """The exposure, and the likelihood ratio of the exchanged pairing."""
    now = first = second = there = back = 0.0
    for axis in range(AXES):
        apart = vectors[NOW, axis]
        now += apart**2
        first += vectors[FIRST_MISS, axis] ** 2
        second += vectors[SECOND_MISS, axis] ** 2
        there += (vectors[FIRST_MISS, axis] + apart) ** 2
        back += (vectors[SECOND_MISS, axis] - apart) ** 2
    # A swap where paths cross is reported as a bounce, so the predicted paths count too.
    nearness = (1 + min(_closest(vectors, 0.0), _closest(vectors, 1.0))) ** -fitted.swap_reach
    exposure = max(nearness - (1 + now) ** -fitted.swap_reach, 0.0) + fitted.lingering * nearness
    ratio = ((1 + first) / (1 + there) * (1 + second) / (1 + back)) ** fitted.swap_motion
    return (exposure, ratio) if math.isfinite(exposure * ratio) else (0.0, 0.0)


@kernel
def _closest(vectors: Floats, predicted: float) -> float:
    """The least squared distance between the two in the step: as reported with 0, as predicted with 1."""
    before = travel = product = 0.0
    for axis in range(AXES):
        miss = vectors[SECOND_MISS, axis] - vectors[FIRST_MISS, axis]
        change = vectors[NOW, axis] - predicted * miss - vectors[BEFORE, axis]
        before += vectors[BEFORE, axis] ** 2
        travel += change**2
        product += vectors[BEFORE, axis] * change
    share = min(max(-product / travel, 0.0), 1.0) if travel > 0 else 0.0
    return max(before + 2 * share * product + share**2 * travel, 0.0)


@kernel
def _exchange(first: Any, second: Any) -> None:
    """The two have swapped their objects, so each takes the other's velocity."""
    for axis in range(AXES):
        first.place[axis], second.place[axis] = first.point[axis], second.point[axis]
        first.velocity[axis] = first.drift[axis] = second.anchor_velocity[axis]
        second.velocity[axis] = second.drift[axis] = first.anchor_velocity[axis]
