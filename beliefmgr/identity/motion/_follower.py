"""Follows a scene's frames, and says how objects moved between the belief matrix's columns.

It only reads the matrix. The filter makes each set of moves before it asks for the next.
"""

from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ..matrix import LIVE, Floats, Ints
from ..matrix import BeliefMatrix, Moves
from .. import Settings
from . import _succession
from ._arrays import grown, squares
from ._association import associate
from ._encounters import Encounters, Glimpse
from ._frame import Frame, axes_of, flat
from ._motion import ANCHOR, ANCHOR_VELOCITY, PLACE, VELOCITY, Motion
from ._rates import Rates
from ._succession import Arrivals, Claims, Lost
from ._surprises import Surprises, ways_to_come

JUDGE_EVERY = 0.29  # seconds; faster frames only improve the fits
SHORTEST_STEP = 1e-6  # seconds
FASTEST = 2.0  # times the typical speed
FAINT = 1e-3  # odds too low to act on
LOPSIDED = 1e4  # a pair that leans further than this may be one side of a cycle, however low its own odds
LEAST_VARIANCE = 0.1  # of the learned one, under a covariance that was sent


_PLAIN = "kind", "last_frame", "last_judged", "presence", "sighted_at", "points", "step"
_PARTS = {
    "motion": Motion,
    "arrivals": Arrivals,
    "encounters": Encounters,
    "rates": Rates,
    "surprises": Surprises,
}


class Follower:
    def __init__(self, matrix: BeliefMatrix, settings: Settings, kind: str, t: float) -> None:
        self._matrix, self.settings = matrix, settings
        self.kind = kind
        self.last_frame = self.last_judged = t
        axes = axes_of(kind)
        self.motion = Motion.empty(axes)
        self.arrivals = Arrivals(np.zeros(axes - 1), np.zeros((axes - 1, axes - 1)))
        self.encounters, self.rates, self.surprises = Encounters(), Rates(), Surprises()
        self.presence = np.empty(0)  # by column, as in Lost
        self.sighted_at = np.empty(0)  # by column; its birth until it is sighted
        self.points, self.step = np.empty((0, axes)), 0.0
        self._make_room(len(matrix.tracks.names))

    def state(self) -> dict[str, Any]:
        """A copy of all that `restore` needs."""
        plain = {name: copy(getattr(self, name)) for name in _PLAIN}
        return plain | {name: {k: copy(v) for k, v in vars(getattr(self, name)).items()} for name in _PARTS}

    @classmethod
    def restore(cls, matrix: BeliefMatrix, settings: Settings, state: dict[str, Any]) -> "Follower":
        follower = cls(matrix, settings, state["kind"], state["last_frame"])
        if "points" not in state:  # format 1
            state = state | {"points": state["motion"]["paths"][:, PLACE], "step": 0.0, "surprises": {}}
        for name in _PLAIN:
            setattr(follower, name, copy(state[name]))
        for name, part in _PARTS.items():
            setattr(follower, name, part(**{k: copy(v) for k, v in state[name].items()}))
        follower._make_room(len(matrix.tracks.names))
        return follower

    def clear(self, column: int) -> None:
        """A new track has this column."""
        self._make_room(column + 1)
        self.motion.frames[column] = 0
        self.rates.holders.pop(column, None)

    def _make_room(self, columns: int) -> None:
        if columns > len(self.presence):
            self.motion.make_room(columns)
            self.rates.since_sighting = grown(self.rates.since_sighting, columns)
            self.points = grown(self.points, columns)
            self.presence, self.sighted_at = grown(self.presence, columns), grown(self.sighted_at, columns)

    def has_path(self, column: int) -> bool:
        return self.motion.frames.item(column) > 0

    def follow(
        self, frame: Frame, columns: Ints, born: list[int], gone: list[int], ended: Iterable[int]
    ) -> Iterator[tuple[str, Moves]]:
        """`columns` are those of the frame's points. `gone` are those of `ended` that this frame ended."""
        motion, t = self.motion, frame.t
        step = t - self.last_frame
        # A frame that is no later than the last shows no motion, so every path starts afresh.
        known = (motion.frames[columns] > 0) & (step >= SHORTEST_STEP)
        old, step = columns[known], max(step, SHORTEST_STEP)
        if len(old):
            yield from self._advance(frame, known, old, step)
        else:
            self.last_judged = t
        if len(old) < len(columns):
            new = columns[~known]
            motion.begin(new, frame.points[~known], t)
            self.encounters.forget(new)
            self.presence[new], self.sighted_at[new] = 1.0, t
        if gone and len(old):
            yield "inheritance", self._bequests(self._with_paths(gone), old, self._noise(frame), t, step)
        if born:
            yield (
                "inheritance",
                self._inheritances(np.array(born), self._with_paths(ended), old, self._noise(frame), t, step),
            )
        self.arrivals.add(frame.points, len(born), step)
        self.last_frame, self.points[columns] = t, frame.points
        self.step = step if not self.step else min(step, 2 * self.step)

    def _with_paths(self, columns: Iterable[int]) -> Ints:
        chosen = np.fromiter(columns, np.int64)
        return chosen[self.motion.frames[chosen] > 0]

    def _noise(self, frame: Frame) -> Floats:
        fixed = self.settings.noise
        return self.motion.noise(frame.points) if fixed is None else np.full(frame.points.shape[1], fixed)

    def _advance(
        self, frame: Frame, known: np.ndarray, columns: Ints, step: float
    ) -> Iterator[tuple[str, Moves]]:
        motion, points, noise = self.motion, frame.points[known], self._noise(frame)
        due = frame.t - self.last_judged >= JUDGE_EVERY or motion.any_jumped(columns, points, step, noise)
        if (
            due
            and len(columns) > 1
            and (motion.samples or self.settings.noise or frame.covariances is not None)
        ):
            covariances = None if frame.covariances is None else frame.covariances[known]
            yield (
                "encounter",
                self._swaps(columns, self._glimpse(columns, points, covariances, noise, frame.t), frame.t),
            )
        motion.advance(columns, points, frame.t, step, noise, learn_own_noise=self.settings.noise is None)
        if due:
            motion.drop_anchors(columns)
            self.last_judged = frame.t

    def _glimpse(
        self, columns: Ints, points: Floats, covariances: Floats | None, noise: Floats, t: float
    ) -> Glimpse:
        motion = self.motion
        variance = motion.own_noise[columns]
        if covariances is not None:
            sent = np.nan_to_num(covariances) / np.outer(noise, noise)
            floor = np.where(np.isnan(covariances).any(axis=(1, 2)), variance, LEAST_VARIANCE)
            floor += 1e-12 * np.trace(sent, axis1=1, axis2=2)  # keeps it positive definite in floating point
            variance = sent + floor[:, None, None] * np.eye(len(noise))
        ahead = t - np.maximum(motion.born_at[columns], self.last_judged)
        travel = motion.paths[columns, ANCHOR_VELOCITY] * ahead[:, None]
        longest = FASTEST * motion.speed * (t - self.last_judged) / noise[0]
        return Glimpse(
            motion.paths[columns, ANCHOR] / noise, travel / noise, points / noise, variance, longest
        )

    def _swaps(self, columns: Ints, glimpse: Glimpse, t: float) -> Moves:
        pairs = self.encounters.judge(columns, glimpse, t - self.last_judged)
        odds = pairs.exposure @ self.rates.current(self.settings.swap_odds)
        self.rates.expose(columns[pairs.first], columns[pairs.second], pairs.exposure / (1 + odds)[:, None])
        likely = odds * np.maximum(1, np.maximum(pairs.lean, 1 / pairs.lean) / LOPSIDED) > FAINT
        first, second = pairs.first[likely], pairs.second[likely]
        chances = np.concatenate(associate(len(columns), first, second, odds[likely], pairs.lean[likely]))
        sources, targets = columns[np.append(first, second)], columns[np.append(second, first)]
        if (sure := chances > 0.5).any():
            self.motion.exchange(sources[sure], targets[sure], self.last_frame - self.last_judged)
        return Moves(sources, targets, chances)

    def _bequests(self, gone: Ints, live: Ints, noise: Floats, t: float, step: float) -> Moves:
        paths = self.motion.paths
        ages = (t - self.motion.born_at[live]) / max(step, JUDGE_EVERY)
        expected = paths[gone, PLACE] + paths[gone, VELOCITY] * step
        heirs, givers, odds = _succession.bequests(paths[live, PLACE] / noise, ages, expected / noise)
        room = self._matrix.lacking(live[heirs])
        chances = _succession.share_out(Claims(heirs, givers, odds * room)) * room
        self.presence[gone] -= np.bincount(givers, chances, len(gone))
        return Moves(gone[givers], live[heirs], chances).above(FAINT)

    def _inheritances(
        self, born: Ints, lost: Ints, live: Ints, noise: Floats, t: float, step: float
    ) -> Moves:
        motion = self.motion
        points = motion.paths[born, PLACE] / noise
        new, beside, odds = _succession.splits(
            points, motion.paths[live, PLACE] / noise, motion.own_noise[live]
        )
        again, was, even_odds = self._returns(born, points, lost, noise, t, step)
        chance = self.settings.return_chance
        takers, givers = born[np.append(new, again)], np.append(live[beside], lost[was])
        chances = _succession.share_out(
            Claims(takers, givers, np.append(odds, even_odds * chance / (1 - chance)))
        )
        # An ended column holds only what has not come back yet, so a larger share of it must move.
        chances /= np.maximum(self.presence[givers], 1e-9)
        chances /= np.maximum(np.bincount(givers, chances), 1.0)[givers]
        self.presence[lost] *= 1 - np.bincount(givers, chances, len(self.presence))[lost]
        return Moves(givers, takers, chances).above(FAINT)

    def _returns(
        self, born: Ints, points: Floats, lost: Ints, noise: Floats, t: float, step: float
    ) -> Claims:
        motion, arrivals, names = self.motion, self.arrivals, self._matrix.tracks.names
        latest = {names[column]: k for k, column in enumerate(lost.tolist())}
        namesakes = np.array([latest.get(names[column], -1) for column in born.tolist()])
        self.presence[lost] = np.maximum(self.presence[lost], 1 - self._matrix.lacking(lost))
        paths, gap = motion.paths[lost] / noise, np.maximum(t - motion.seen_at[lost], step)
        tracks = Lost(paths[:, PLACE], paths[:, VELOCITY], gap, motion.own_noise[lost], self.presence[lost])
        rate = (arrivals.births + 1) / (arrivals.seconds + step)
        speed, area = motion.speed / noise[0], arrivals.area / noise[0] ** 2
        return _succession.returns(points, tracks, namesakes, speed, area, rate)

    @property
    def area(self):
        return self.arrivals.area

    def near(self, at, t, within, most):
        point = flat(at, self.kind)
        motion = self.motion
        columns = np.flatnonzero(motion.frames[: len(self._matrix.tracks.names)] > 0)
        columns = np.array([c for c in columns if self._matrix.tracks.names[c] is not None], np.int64)
        ahead = np.clip(t - motion.seen_at[columns], -self.step, self.step)
        d = squares((self.points[columns] + motion.paths[columns, VELOCITY] * ahead[:, None])[:, : len(point)] - point)
        return columns[d < within**2], d[d < within**2]

    def ways_to_come(self, identity, columns):
        matrix, paths = self._matrix, self.motion.paths
        places, masses = matrix.places(identity)
        live = matrix.entries.columns[places, LIVE]
        out = np.empty((len(columns), 4))
        for k, column in enumerate(columns):
            apart = squares(paths[places, PLACE, :-1] - paths[column, PLACE, :-1])
            apart[(places == column) | (self.motion.frames[places] == 0)] = np.inf
            out[k] = ways_to_come(masses, live, apart, self.arrivals.area, len(matrix.tracks.of), matrix.unnamed)
        return out

    def wait_on(self, column, t):
        return max(t - self.sighted_at.item(column), 0.0)

    def wait_of(self, identity, t, last):
        return 1.5 if last is None else abs(t - last)

    def surprise_chances(self, wait):
        return self.surprises.chances(wait / max(self.step, JUDGE_EVERY)) * self._learns_surprises

    def surprises_on(self, column, identity, wait):
        return (self.ways_to_come(identity, [column])[0] * self.surprise_chances(wait)).tolist()

    def sighted(self, column, t):
        self.sighted_at[column] = t

    def learn(self, column, t, before, after, brought, wait):
        self.sighted_at[column] = t
        self.surprises.expose(wait / max(self.step, JUDGE_EVERY))
        if self.settings.swap_odds is None:
            self.rates.learn(column, before, after, brought)

    @property
    def _learns_surprises(self) -> bool:
        return self.settings.swap_odds is None and self.settings.surprise > 0
