"""How objects pass from one track to its successor.

A lost object either stood still or carried on. After a gap of g steps it lies about either place with
Student's t, whose variance is (slack * scale)^2 + (wander * a typical step's travel)^2 * g^wander_growth.

- A new track continues a lost one, against being a newcomer, with the odds
  return_odds * g^-return_fading * that density / (newcomers per step and area).
  It may also have split off from a live track beside it.
- A live track takes over a lost object that is where it is. That is likeliest for a young track as an old one
  ends, since trackers often start the successor first.

Rivals for one object share it.
"""

import math
from typing import Any

import numpy as np

from ..._compiled import leaf, part
from ..matrix import Floats, Ints
from ._encounters import FAINT
from ._state import AXES, UP, Records, scales, step_of, tail

LEAST_AREA = 10.0  # a scene is taken to be this many times larger than where a lost object may be
NUMBER_SPACING = (
    0.25  # of the spacing: a number taken up again this near is the same object, whatever the scale
)
RENUMBERED = 30.0  # a track that jumps to where another has just left has its object, more than a birth does
YOUNG = 4.0  # steps for which a track may be an heir; 2 to 8 score alike
FAINTEST_GUESS = 1e-5  # a new track has no name to lose, so even an unlikely one is worth having


@leaf
def _fit(taker: Any, giver: Any, scene: Any, fitted: Any, least: float) -> tuple[float, float, float]:
    """How well the taker's place suits the giver's object, up to 1; the variance; the gap in steps."""
    size, step = (taker.size + giver.size) / 2, step_of(scene)
    level, vertical = scales(scene, fitted, size)
    gap = max(taker.seen_at - giver.seen_at, 0.0)
    strayed = (fitted.wander * step * size) ** 2 * scene.speed * (gap / step) ** fitted.wander_growth
    variance = max(fitted.slack**2 * level + strayed + least, 1e-200)
    still = onward = 0.0
    for axis in range(AXES):
        offset = taker.point[axis] - giver.place[axis]
        spread = variance * (vertical / level if axis == UP and level > 0 else 1.0)
        drift = giver.drift[axis] * gap
        if axis == UP and scene.boxed:  # a box's height, which wandering does not change
            offset, drift, spread = offset - taker.point[1] + giver.place[1], 0.0, fitted.slack**2 * level
        still += offset**2 / spread
        onward += (offset - drift) ** 2 / spread
    fit = (tail(still) + tail(onward)) / 2
    return fit, variance, 1 + gap / step


@part
def inheritances(
    paths: Records,
    scenes: Records,
    fits: Records,
    born: Ints,
    lost: Ints,
    namesakes: Ints,
    live: Ints,
    eagerness: float,
) -> tuple[Ints, Ints, Floats]:
    """The moves to the `born`. Each has a row of `lost` and of `live` candidates, with -1 for none."""
    scene, fitted = scenes[0], fits[0]
    most = len(born) + lost.size + live.size
    givers, takers, odds = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    were_lost = np.empty(most, np.bool_)
    count, newcomers = 0, (scene.newcomers + 1) / (scene.steps + 1)
    for k in range(len(born)):
        taker, first = paths[born[k]], count
        jumped = namesakes[k] >= 0 and taker.seen_at - paths[namesakes[k]].seen_at < 1.5 * scene.interval
        for n in range(1 + lost.shape[1] + live.shape[1]):
            ended = n <= lost.shape[1]
            column = namesakes[k] if n == 0 else lost[k, n - 1] if ended else live[k, n - 1 - lost.shape[1]]
            for earlier in range(first, count):
                column = -1 if givers[earlier] == column else column
            if column < 0 or not taker.frames:
                continue
            giver = paths[column]
            fit, variance, gap = _fit(taker, giver, scene, fitted, 0.0)
            claim = fit * (scene.area / (2 * math.pi * variance) + LEAST_AREA) / newcomers
            claim *= (
                eagerness * fitted.return_odds * gap**-fitted.return_fading if ended else fitted.split_odds
            )
            if n == 0 and giver.numbered:
                near = _fit(taker, giver, scene, fitted, (NUMBER_SPACING * scene.spacing) ** 2)[0]
                claim = fitted.same_number * (claim + eagerness * near)
            elif ended and jumped and giver.seen_at == paths[namesakes[k]].seen_at:
                claim *= RENUMBERED
            givers[count], takers[count], odds[count] = column, born[k], claim * giver.presence
            were_lost[count] = ended
            count += 1
    chances = _share_out(takers[:count], givers[:count], odds[:count], len(paths))
    if scene.steps:
        scene.newcomers += len(born)
        for chance in chances:
            scene.newcomers -= chance
    given = _as_shares(paths, givers[:count], chances)
    for n in range(count):
        if were_lost[n]:
            paths[givers[n]].presence *= max(1 - given[givers[n]], 0.0)
            given[givers[n]] = 0.0
    return _above(givers, takers, chances, FAINTEST_GUESS)


@part
def takeovers(
    paths: Records, scenes: Records, fits: Records, lost: Ints, live: Ints, room: Floats, ending: bool
) -> tuple[Ints, Ints, Floats]:
    """The moves between the `lost` and their rows of `live` candidates, whose chance of no name is `room`."""
    scene, fitted = scenes[0], fits[0]
    givers, takers = np.empty(2 * live.size, np.int64), np.empty(2 * live.size, np.int64)
    odds, rooms, young, count = np.empty(live.size), np.empty(live.size), np.empty(live.size), 0
    for k in range(len(lost)):
        giver = paths[lost[k]]
        for n in range(live.shape[1]):
            if live[k, n] < 0:
                continue
            taker = paths[live[k, n]]
            fit, variance, gap = _fit(taker, giver, scene, fitted, 0.0)
            focus = fitted.slack**2 * scales(scene, fitted, taker.size)[0] / variance
            youth = math.exp((taker.born_at - taker.seen_at) / step_of(scene) / YOUNG)
            heir = fitted.heir_odds * youth * room[k, n] if ending else 0.0
            claim = heir + fitted.takeover_odds * min(focus, 1.0) * gap**-fitted.return_fading
            if claim * fit * giver.presence > FAINT:
                givers[count], takers[count], odds[count] = lost[k], live[k, n], claim * fit * giver.presence
                rooms[count], young[count] = room[k, n], heir / claim
                count += 1
    shares, chances = (
        _share_out(takers[:count], givers[:count], odds[:count], len(paths)),
        np.empty(2 * count),
    )
    for n in range(count):
        # An heir fills what it had unnamed. A track that takes over loses its own object to the lost column.
        exchanged, inherited = shares[n] * (1 - young[n]), shares[n] * young[n] * rooms[n]
        givers[count + n], takers[count + n] = takers[n], givers[n]
        chances[n], chances[count + n] = exchanged + inherited, exchanged
        rooms[n] = inherited
    _as_shares(paths, givers[:count], chances[:count])
    for n in range(count):
        paths[givers[n]].presence -= rooms[n]
    return _above(givers, takers, chances, FAINT / 10)


@part
def _as_shares(paths: Records, givers: Ints, chances: Floats) -> Floats:
    """An ended column holds only what has not come back yet, so a larger share of it must move.

    Returns the share that each column gives in all.
    """
    given = np.empty(len(paths))
    for n in range(len(givers)):
        chances[n] /= max(paths[givers[n]].presence, 1e-9)
    _add_up(givers, chances, given)
    for n in range(len(givers)):
        chances[n] /= max(given[givers[n]], 1.0)
    return given


@part
def _above(sources: Ints, targets: Ints, chances: Floats, least: float) -> tuple[Ints, Ints, Floats]:
    count = 0
    for n in range(len(chances)):
        if chances[n] > least:
            sources[count], targets[count], chances[count] = sources[n], targets[n], chances[n]
            count += 1
    return sources[:count], targets[:count], chances[:count]


@part
def _share_out(takers: Ints, givers: Ints, odds: Floats, columns: int) -> Floats:
    """The probability of each claim when nobody is in two, by belief propagation."""
    weights, claims = np.empty(len(odds)), np.empty(len(odds))
    taken, given = np.empty(columns), np.empty(columns)
    for n in range(len(odds)):
        odds[n] = weights[n] = min(odds[n], 1e9) if odds[n] > 0 else 0.0  # keeps the differences accurate
    for _ in range(12 if len(odds) > 1 else 0):
        _add_up(takers, weights, taken)
        for n in range(len(odds)):
            claims[n] = odds[n] / (1 + max(taken[takers[n]] - weights[n], 0.0))
        _add_up(givers, claims, given)
        for n in range(len(odds)):
            weights[n] = odds[n] / (1 + max(given[givers[n]] - claims[n], 0.0))
    _add_up(takers, weights, taken)
    for n in range(len(odds)):
        weights[n] /= 1 + taken[takers[n]]
    _add_up(givers, weights, given)
    for n in range(len(odds)):
        weights[n] /= max(given[givers[n]], 1.0)
    return weights


@leaf
def _add_up(groups: Ints, values: Floats, totals: Floats) -> None:
    for group in groups:
        totals[group] = 0.0
    for n in range(len(groups)):
        totals[groups[n]] += values[n]
