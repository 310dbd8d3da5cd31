"""How objects pass from one track to its successor.

A new track may continue a lost one. The odds of that, against its being a newcomer, are

    return odds * g(gap) * f(distance from where the lost one should be) / (newcomers per second and area),

where g is log-uniform, and f has heavy tails and widens with the gap. Trackers also start a successor before
they give up the old track. So a new track may split off from a live one beside it, and a track that ends
leaves its object to a young neighbour that is still unnamed. Rivals for one object share it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..matrix import Floats, Ints
from ._arrays import nearest, squares

CANDIDATES = 6
SLACK = 4.0  # noises by which even an immediate successor may be off
WANDER = 0.2  # of the way that it could have travelled, a lost object strays
GAP_RANGE = 5.0  # the logarithm of the longest gap over the shortest
LEAST_AREA = 10.0  # a scene is taken to be this many times larger than where a lost object may be
SAME_NUMBER = 1000.0  # a tracker that takes up a track's number again means the same object
SPLIT_ODDS, SPLIT_VARIANCE = 0.4, 60.0
HEIR_ODDS, HEIR_VARIANCE, HEIR_AGE = 3.0, 100.0, 4.0
STRAY = 36.0  # squared: a point this much further out than is typical does not widen the scene
REMEMBERED = 1000.0  # births, and frames


class Lost(NamedTuple):
    """Tracks that have ended, in units of the noise."""

    place: Floats
    velocity: Floats
    gap: Floats
    own_noise: Floats
    presence: Floats  # the chance that the object has not come back already


class Claims(NamedTuple):
    """The odds that each taker has the object of its giver."""

    takers: Ints
    givers: Ints
    odds: Floats


@dataclass
class Arrivals:
    """How thickly new tracks appear."""

    centre: Floats
    scatter: Floats
    frames: float = 0.0
    births: float = 0.0
    seconds: float = 0.0
    area: float = 0.0  # of the rectangle over which evenly spread points would scatter as the tracks do

    def add(self, points: Floats, births: int, step: float) -> None:
        self.frames = min(self.frames + 1, REMEMBERED)
        level, middle = points[:, :-1], len(points) // 2
        distances = squares(level - np.partition(level, middle, axis=0)[middle])
        level = level[distances <= STRAY * np.partition(distances, middle)[middle]]
        self.centre = self.centre + (level.mean(axis=0) - self.centre) / self.frames
        offsets = level - self.centre
        self.scatter = self.scatter + (offsets.T @ offsets / len(level) - self.scatter) / self.frames
        self.area = 12 * float(np.sqrt(np.linalg.eigvalsh(self.scatter)[-2:].clip(0).prod()))
        if self.frames > 1:
            kept = min(1.0, REMEMBERED / (1 + self.births))
            self.births, self.seconds = kept * self.births + births, kept * self.seconds + step


def returns(
    points: Floats, lost: Lost, same_number: Ints, speed: float, area: float, births_a_second: float
) -> Claims:
    """Of new tracks on lost ones, at even odds of a return. `same_number` has each one's namesake, or -1."""
    expected = lost.place + lost.velocity * lost.gap[:, None]
    new, old = nearest(points, expected, CANDIDATES)
    others, namesakes = old != same_number[new], np.flatnonzero(same_number >= 0)
    new, old = np.append(new[others], namesakes), np.append(old[others], same_number[namesakes])
    gap = lost.gap[old]
    variance = SLACK**2 * lost.own_noise[old] + (WANDER * gap) ** 2 * (squares(lost.velocity[old]) + speed**2)
    density = (area / (2 * np.pi * variance) + LEAST_AREA) * _fit(points[new] - expected[old], variance)
    odds = density * lost.presence[old] / (GAP_RANGE * gap * births_a_second)
    return Claims(new, old, odds * np.where(same_number[new] == old, SAME_NUMBER, 1.0))


def splits(points: Floats, live: Floats, own_noise: Floats) -> Claims:
    """Of new tracks on live ones."""
    new, old = nearest(points, live, CANDIDATES)
    return Claims(new, old, SPLIT_ODDS * _fit(points[new] - live[old], SPLIT_VARIANCE * own_noise[old]))


def bequests(live: Floats, ages: Floats, gone: Floats) -> Claims:
    """Of live tracks, whose ages are in frames, on those that have just ended."""
    old, heir = nearest(gone, live, CANDIDATES)
    youth = np.exp(-ages[heir] / HEIR_AGE)
    return Claims(heir, old, HEIR_ODDS * youth * _fit(live[heir] - gone[old], HEIR_VARIANCE))


def _fit(offsets: Floats, variance: Floats | float) -> Floats:
    """Student's t in the plane, with four degrees of freedom, relative to its peak."""
    return (1 / (1 + squares(offsets) / variance / 4)) ** 3


def share_out(claims: Claims) -> Floats:
    """The probability of each claim when nobody is in two, by belief propagation."""
    takers, givers, odds = claims
    odds = np.minimum(odds, 1e9)  # keeps the differences below accurate
    weight = odds
    for _ in range(12):
        claim = odds / (1 + (np.bincount(takers, weight)[takers] - weight).clip(0))
        weight = odds / (1 + (np.bincount(givers, claim)[givers] - claim).clip(0))
    chances = weight / (1 + np.bincount(takers, weight)[takers])
    return chances / np.maximum(np.bincount(givers, chances), 1.0)[givers]
