"""The chance that two tracks exchanged their objects in the last step.

Let b and z be the offset from one track to the other before the step and now, and m the offset that was
predicted, all in the pair's scale. With the nearness n(d) = 1 / (1 + d^2 / swap_reach):

    exposure = n(closest) - (1 - w) n(b) - w n(z) + 2 (1 - w) lingering n(closest)
    odds = the tracker's swap odds * exposure * ((1 + |z - m|^2) / (1 + |z + m|^2))^swap_motion,

where |z - m|^2 levels off at `manoeuvre`, since objects do sometimes turn sharply. That level is lower
the more frames a step has, for a tracker that saw the turn frame by frame has probably followed it.

The weight w goes from 1/2 for a slow meeting to 1 for a quick pass, which is judged as the two part. Over a
whole meeting the first part of the exposure adds up to n(closest), so a meeting is one chance to swap however
many frames it lasts. The tracker's odds are learned by online EM, as swaps over exposure: from the frames,
where clean crossings lower them and bounces raise them, and from sightings.
"""

import math
from typing import Any

import numpy as np

from ..._compiled import leaf, part
from ..matrix import Floats, Ints
from ._state import AXES, UP, Records, scales, step_of

PRIOR_SWAPS = 2.0  # how many swaps the fitted odds are worth
REMEMBERED_SWAPS = 500.0
FAINT = 1e-3  # a chance too low to act on
LEAST_SCALE = 0.1  # of the learned one, under a covariance that was sent
BEFORE, NOW, TRAVEL = range(3)


@leaf
def learned_odds(scene: Any, fitted: Any) -> float:
    return (PRIOR_SWAPS + scene.swaps) / (PRIOR_SWAPS / fitted.swap_odds + scene.exposure)


@leaf
def count_swaps(scene: Any, swaps: float, exposure: float) -> None:
    kept = min(1.0, REMEMBERED_SWAPS / (1 + scene.swaps))
    scene.swaps, scene.exposure = kept * scene.swaps + swaps, kept * scene.exposure + exposure


@part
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
    """The moves between `columns` and their `neighbours`. A negative `fixed_odds` means those learned."""
    scene, fitted = scenes[0], fits[0]
    rate = fixed_odds if fixed_odds >= 0 else learned_odds(scene, fitted)
    sources, targets = np.empty(2 * neighbours.size, np.int64), np.empty(2 * neighbours.size, np.int64)
    chances, rivals = np.empty(2 * neighbours.size), np.empty(len(paths))
    for column in columns:
        rivals[column] = 0.0
    manoeuvre = fitted.manoeuvre * max(scene.interval / step_of(scene), 0.01)
    vectors, spread = np.empty((3, AXES)), np.empty((AXES, AXES))
    count, swapped, exposed = 0, 0.0, 0.0
    for k in range(len(columns)):
        for other in neighbours[k]:
            if other == k or other < 0 or (other < k and _lists(neighbours[other], k)):
                continue
            a, b = columns[k], columns[other]
            first, second = paths[a], paths[b]
            if first.seen_at == first.anchored_at and second.seen_at == second.anchored_at:
                continue
            _compare(first, second, t, vectors)
            if not _whiten(
                vectors, spread, scales(scene, fitted, (first.size + second.size) / 2), covariances, a, b
            ):
                continue
            exposure, ratio, nearness = _weigh(vectors, fitted, manoeuvre)
            odds = min(rate * exposure * ratio, 1e6)
            # Only close encounters teach: further off, the ratio is low whatever the tracker's habits.
            lesson = fitted.frame_trust * nearness**4
            swapped += lesson * odds / (1 + odds)
            exposed += lesson * exposure / (1 + rate * exposure)
            first.exposure += exposure * ratio / (1 + odds)
            second.exposure += exposure * ratio / (1 + odds)
            if odds > FAINT:
                sources[count], targets[count], chances[count] = a, b, odds
                rivals[a] += odds
                rivals[b] += odds
                count += 1
    for n in range(count):
        a, b = sources[n], targets[n]
        chances[n] /= 1 + rivals[a] + rivals[b] - chances[n]
        sources[count + n], targets[count + n], chances[count + n] = b, a, chances[n]
        if chances[n] > 0.5:
            _exchange(paths[a], paths[b])
    if len(columns) > 1:
        count_swaps(scene, swapped, exposed)
    return sources[: 2 * count], targets[: 2 * count], chances[: 2 * count]


@leaf
def _lists(neighbours: Ints, index: int) -> bool:
    for neighbour in neighbours:  # noqa: SIM110
        if neighbour == index:
            return True
    return False


@leaf
def _compare(first: Any, second: Any, t: float, vectors: Floats) -> None:
    """From the first to the second before and now, and the change that was predicted."""
    since = max(first.anchored_at, second.anchored_at)
    for axis in range(AXES):
        vectors[BEFORE, axis] = vectors[NOW, axis] = vectors[TRAVEL, axis] = 0.0
        for path, sign in (first, -1.0), (second, 1.0):
            velocity = path.anchor_velocity[axis]
            vectors[BEFORE, axis] += sign * (path.anchor[axis] + velocity * (since - path.anchored_at))
            vectors[NOW, axis] += sign * (path.point[axis] + path.velocity[axis] * (t - path.seen_at))
            if path.anchored_at == path.born_at:  # it had no velocity to predict with
                velocity = path.velocity[axis]
            vectors[TRAVEL, axis] += sign * velocity * (t - since)


@leaf
def _whiten(
    vectors: Floats, spread: Floats, scale: tuple[float, float], covariances: Floats, a: int, b: int
) -> bool:
    """Put the vectors in units of the pair's scale, by Cholesky's method. False if there is no scale yet."""
    sent = (
        len(covariances) > 0
        and covariances[a, 0, 0] + covariances[b, 0, 0] + covariances[a, 1, 1] + covariances[b, 1, 1] > 0
    )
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


@leaf
def _weigh(vectors: Floats, fitted: Any, manoeuvre: float) -> tuple[float, float, float]:
    """The exposure, the likelihood ratio of the exchanged pairing, and the nearness."""
    before = travel = 0.0
    for axis in range(AXES):
        before += vectors[BEFORE, axis] ** 2
        travel += vectors[TRAVEL, axis] ** 2
    trusted = travel / (travel + fitted.slow_travel)
    kept = turned = now = 0.0
    for axis in range(AXES):
        expected = vectors[BEFORE, axis] + trusted * vectors[TRAVEL, axis]
        kept += (vectors[NOW, axis] - expected) ** 2
        turned += (vectors[NOW, axis] + expected) ** 2
        now += vectors[NOW, axis] ** 2
    # A swap where paths cross is reported as a bounce, so the predicted paths count too.
    closest = min(_closest(vectors, 1.0), _closest(vectors, 0.0))
    reach = fitted.swap_reach
    nearness = reach / (reach + closest)
    parting = (1 + trusted**2) / 2
    passing = nearness - (1 - parting) * reach / (reach + before) - parting * reach / (reach + now)
    exposure = max(passing, 0.0) + fitted.lingering * nearness * 2 * (1 - parting)
    ratio = ((1 + kept / (1 + kept / manoeuvre)) / (1 + turned)) ** fitted.swap_motion
    return (exposure, ratio, nearness) if math.isfinite(exposure * ratio) else (0.0, 0.0, 0.0)


@leaf
def _closest(vectors: Floats, reported: float) -> float:
    """The least squared distance between the two in the step. As `reported` (1), or as predicted (0)."""
    before = travel = product = 0.0
    for axis in range(AXES):
        change = vectors[NOW, axis] - vectors[BEFORE, axis] if reported else vectors[TRAVEL, axis]
        before += vectors[BEFORE, axis] ** 2
        travel += change**2
        product += vectors[BEFORE, axis] * change
    share = min(max(-product / travel, 0.0), 1.0) if travel > 0 else 0.0
    return max(before + 2 * share * product + share**2 * travel, 0.0)


@leaf
def _exchange(first: Any, second: Any) -> None:
    """The two have swapped their objects, so each takes the other's velocity."""
    for axis in range(AXES):
        first.place[axis], second.place[axis] = first.point[axis], second.point[axis]
        first.velocity[axis] = first.drift[axis] = second.anchor_velocity[axis]
        second.velocity[axis] = second.drift[axis] = first.anchor_velocity[axis]
