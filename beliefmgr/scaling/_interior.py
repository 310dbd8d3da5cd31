"""A primal-dual interior-point method for the KL projection (Balakrishnan, Hwang and Tomlin 2004, part IV).

    minimise   sum x (log(x / a) - 1) - mu sum w log x    subject to the row and column sums

With equal sums all weights w are equal, as in the paper. Otherwise w goes with the square root of the smaller
of an entry's two sums: equal weights make the path long, and proportional ones put sharp bends in it.
With multipliers y for the sums and z for x >= 0, and s = log a + y[row] + y[col], the central path is

    log x - s = z,    x z = mu w,    sums(x) = targets,

and the duality gap on it is sum x z. A Newton step eliminates z and x entry by entry, which leaves a system
in y alone with the weights x / (1 + z). Mehrotra's predictor chooses how far mu falls.

The paper starts from a strictly feasible x. Nearly tight sums leave almost no room for one, and z would be
huge there. So x starts at w, above every feasible matrix, and its excess falls in proportion to mu.
"""

from typing import NamedTuple

import numpy as np

from ._entries import Entries
from ._linear import newton_system
from ._problem import Floats
from ._sweep import noise_level

_MOST_STEPS = 300
_DEPTHS = (1e4, 1e6, 1e8)
_TO_BOUNDARY = 0.99
_STEEPEST = 1e-4  # the least share of mu that one step may aim for


def follow_path(entries: Entries, tol: float) -> int:
    """Move `entries` to the projection, or as near as it gets. Returns the Newton steps taken."""
    steps = 0
    for depth in _DEPTHS:
        # The path starts as far out as the smallest entry, and a start at 1e30 would round the others away.
        # So such entries are raised for the solve. If they then stay negligible, that has changed nothing.
        entries.normalise()
        deep = np.flatnonzero(entries.logs < -depth)
        raised_by = -depth - entries.logs[deep]
        entries.logs[deep] = -depth
        steps += _follow(entries, tol)
        entries.logs[deep] -= raised_by
        if not len(deep) or entries.error() <= tol:
            break
    return steps


def _follow(entries: Entries, tol: float) -> int:
    point = _Point(entries, tol)
    total = entries.targets[: entries.m].sum()
    for steps in range(_MOST_STEPS):
        if point.gap() <= tol * total and entries.error() <= tol:
            return steps
        if not point.advance():
            return steps
    return _MOST_STEPS


class _Direction(NamedTuple):
    y: Floats
    growth: Floats  # the change of x, as a share of x
    z: Floats
    length: float  # the longest step, up to 1, that keeps x and z positive


class _Point:
    """An iterate: x and z here, y and s in `entries`."""

    def __init__(self, entries: Entries, tol: float) -> None:
        self.entries, self.noise = entries, noise_level(tol)
        self.system = newton_system(entries, self.noise)
        room = np.minimum(entries.targets[entries.row], entries.targets[entries.col])
        boost = np.minimum(np.sqrt(room.max() / room), 1e30)
        self.weight = room * boost
        self.x = self.weight.copy()
        self.z = np.log(self.x) - entries.logs
        lift = 1 + self.z.mean() - 2 * self.z.min()  # makes z positive and about level
        self.z += lift
        entries.shift(np.full(len(entries.targets), -lift / 2))
        self.excess_per_mu = (entries.sums(self.x) - entries.targets) / self.z.mean()
        self.least_mu = 1e-6 * tol / len(self.x) / boost.max()

    def gap(self) -> float:
        return (self.x * self.z).sum()

    def advance(self) -> bool:
        """One predictor and one corrector on the same factorisation. False if the arithmetic broke down."""
        entries, x, z = self.entries, self.x, self.z
        share = x / self.weight
        mu = np.mean(share * z)
        sums = entries.sums(x)
        missing = entries.targets - sums
        drift = entries.logs - np.log(x)
        damping = 1 / (1 + z)
        solve = self.system(x * damping, sums)

        def direction(pull: Floats | float, missing: Floats) -> _Direction:
            """The Newton step towards x z = x pull that adds `missing` to the sums."""
            growth = (drift + pull) * damping
            wanted = missing - entries.sums(x * growth)
            wanted[abs(wanted) <= self.noise * sums] = 0.0
            dy = solve(wanted)
            growth += entries.spread(dy) * damping
            dz = pull - z * (1 + growth)
            fall = max(-growth.min(), -(dz / z).min(), _TO_BOUNDARY)
            return _Direction(dy, growth, dz, _TO_BOUNDARY / fall)

        _, growth, dz, length = direction(0.0, missing)
        reachable = np.mean(share * (1 + length * growth) * (z + length * dz))
        next_mu = mu * np.clip((reachable / mu) ** 3, _STEEPEST, 1.0)
        pull = max(next_mu, self.least_mu) / share - length**2 * growth * dz
        dy, growth, dz, length = direction(pull, missing + next_mu * self.excess_per_mu)
        if not (length > 0 and np.isfinite(dy).all()):
            return False
        entries.shift(length * dy)
        x *= 1 + length * growth
        z += length * dz
        # log x grew by less than the linear model said. Let z take that up, or the next step overreacts.
        np.clip(np.log(x) - entries.logs, z / 10, z, out=z)
        return True
