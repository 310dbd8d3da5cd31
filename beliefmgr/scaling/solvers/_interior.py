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

import numpy as np

from ..._compiled import kernel
from ..problem import Floats
from ._entries import Entries
from ._linear import Solve, newton_system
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
    allowed_gap = tol * entries.targets[: entries.m].sum()
    for steps in range(_MOST_STEPS):
        if (point.gap() <= allowed_gap and entries.error() <= tol) or not point.advance():
            return steps
    return _MOST_STEPS


class _Point:
    """An iterate: x and z here, y and s in `entries`. Arrays are reused, since fresh pages cost more than
    the arithmetic on them."""

    def __init__(self, entries: Entries, tol: float) -> None:
        self.entries, self.noise = entries, noise_level(tol)
        self.system = newton_system(entries, self.noise)
        room = np.minimum(entries.targets[entries.row], entries.targets[entries.col])
        boost = np.minimum(np.sqrt(room.max() / room), 1e30)
        self.weight = room * boost
        self.x = self.weight.copy()
        self.lead = np.log(self.x) - entries.logs  # log x - s, which is z on the path
        lift = 1 + self.lead.mean() - 2 * self.lead.min()  # makes z positive and about level
        self.lead += lift
        entries.shift(np.full(len(entries.targets), -lift / 2))
        self.z = self.lead.copy()
        self.excess_per_mu = (entries.sums(self.x) - entries.targets) / self.z.mean()
        self.least_mu = 1e-6 * tol / len(self.x) / boost.max()
        # A step aims at x z = x pull, and changes x by the share `growth` and z by `dz`.
        self.pull, self.growth, self.dz, self.work = (np.zeros(len(self.x)) for _ in range(4))

    def gap(self) -> float:
        return np.multiply(self.x, self.z, out=self.work).sum()

    def advance(self) -> bool:
        """One predictor and one corrector on the same factorisation. False if the arithmetic broke down."""
        entries, x, z, growth, dz, work = self.entries, self.x, self.z, self.growth, self.dz, self.work
        sums = entries.sums(x)
        missing = entries.targets - sums
        solve = self.system(np.divide(x, np.add(z, 1.0, out=work), out=work), sums)

        self.pull.fill(0.0)
        _, length = self._direction(solve, missing, sums)
        mu, reachable = _mu_now_and_after(x, z, self.weight, growth, dz, length)
        next_mu = mu * np.clip((np.float64(reachable) / mu) ** 3, _STEEPEST, 1.0)
        _aim(x, self.weight, growth, dz, length, max(next_mu, self.least_mu), self.pull)
        dy, length = self._direction(solve, missing + next_mu * self.excess_per_mu, sums)
        if not (length > 0 and np.isfinite(dy).all()):
            return False

        entries.shift(length * dy)
        _move(x, z, growth, dz, length)
        np.subtract(np.log(x, out=self.lead), entries.logs, out=self.lead)
        # log x grew by less than the linear model said. Let z take that up, or the next step overreacts.
        np.minimum(z, np.maximum(self.lead, np.divide(z, 10, out=work), out=work), out=z)
        return True

    def _direction(self, solve: Solve, missing: Floats, sums: Floats) -> tuple[Floats, float]:
        """The Newton step that adds `missing` to the sums: the change of y, and how much of it is safe."""
        entries, growth = self.entries, self.growth
        _change_at_fixed_y(self.x, self.z, self.lead, self.pull, growth)
        wanted = missing - entries.sums(growth)
        wanted[abs(wanted) <= self.noise * sums] = 0.0
        dy = solve(wanted)
        entries.spread(dy, out=growth)
        return dy, _complete(self.z, self.lead, self.pull, growth, self.dz)


@kernel
def _change_at_fixed_y(x: Floats, z: Floats, lead: Floats, pull: Floats, out: Floats) -> None:
    for e in range(len(x)):
        out[e] = x[e] * (pull[e] - lead[e]) / (1.0 + z[e])


@kernel
def _complete(z: Floats, lead: Floats, pull: Floats, growth: Floats, dz: Floats) -> float:
    """`growth` comes in as the change of s. Returns the longest step to 1 that keeps x and z positive."""
    fall = _TO_BOUNDARY
    for e in range(len(z)):
        growth[e] = (growth[e] + (pull[e] - lead[e])) / (1.0 + z[e])
        dz[e] = pull[e] - z[e] * (1.0 + growth[e])
        if -growth[e] > fall:
            fall = -growth[e]
        if -dz[e] > fall * z[e]:
            fall = -dz[e] / z[e]
    return _TO_BOUNDARY / fall


@kernel
def _mu_now_and_after(
    x: Floats, z: Floats, weight: Floats, growth: Floats, dz: Floats, length: float
) -> tuple[float, float]:
    now = after = 0.0
    for e in range(len(x)):
        share = x[e] / weight[e]
        now += share * z[e]
        after += share * (1.0 + length * growth[e]) * (z[e] + length * dz[e])
    return now / len(x), after / len(x)


@kernel
def _aim(
    x: Floats, weight: Floats, growth: Floats, dz: Floats, length: float, mu: float, pull: Floats
) -> None:
    """At the central path for mu, less the second-order term of the predictor as far as it could go."""
    for e in range(len(x)):
        pull[e] = mu * weight[e] / x[e] - length * length * growth[e] * dz[e]


@kernel
def _move(x: Floats, z: Floats, growth: Floats, dz: Floats, length: float) -> None:
    for e in range(len(x)):
        x[e] *= 1.0 + length * growth[e]
        z[e] += length * dz[e]
