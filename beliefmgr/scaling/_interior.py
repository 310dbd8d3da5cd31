"""A primal-dual interior-point method for the KL projection (Balakrishnan, Hwang and Tomlin 2004, section IV).

    minimise   sum x (log(x / a) - 1) - mu sum w log x    subject to the row and column sums

The weight w of an entry's barrier is the smaller of its two sums, so that small rows are treated like large
ones. With multipliers y for the sums and z for x >= 0, and s = log a + y[row] + y[col], the central path is

    log x - s = z,    x z = mu w,    sums(x) = targets,

and the duality gap on it is sum x z. A Newton step eliminates z and x entry by entry, which leaves a system in
y alone with the weights x / (1 + z). Mehrotra's predictor chooses how far mu falls. Forced zeros have been cut,
so a strictly feasible point exists; the iterates need not start at one.
"""

import numpy as np

from ._entries import Entries
from ._linear import Solve, newton_system
from ._problem import Floats

_MOST_STEPS = 300
_TO_BOUNDARY = 0.995


def follow_path(entries: Entries, tol: float, warm: bool) -> int:
    """Move `entries` to the projection, or as near as it gets. Returns the Newton steps taken."""
    entries.normalise()
    targets, row, col = entries.targets, entries.row, entries.col
    weight = np.minimum(targets[row], targets[col])
    noise = 1e-3 * tol + 1e-15
    factorise = newton_system(entries, noise)
    x, z = _start(entries, weight, warm)

    for steps in range(_MOST_STEPS):
        gap = x @ z
        if gap <= tol * targets[: entries.m].sum() and entries.error() <= tol:
            return steps
        mu = np.mean(x * z / weight)
        missing = targets - entries.sums(x)
        damping = 1 / (1 + z)
        solve = factorise(x * damping)
        drift = entries.logs - np.log(x)

        _, growth, dz = _direction(entries, solve, x, z, damping, drift, missing, 0.0, noise)
        length = _longest(growth, dz / z)
        predicted = np.mean(x * (1 + length * growth) * (z + length * dz) / weight)
        centring = max((predicted / mu) ** 3, 1e-4)
        pull = max(min(centring, 1.0) * mu, 1e-6 * tol / len(x)) * weight / x
        dy, growth, dz = _direction(entries, solve, x, z, damping, drift, missing, pull, noise)
        length = _longest(growth, dz / z)
        if not np.isfinite(dy).all():
            break
        entries.shift(length * dy)
        x *= 1 + length * growth
        z += length * dz
    return _MOST_STEPS


def _start(entries: Entries, weight: Floats, warm: bool) -> tuple[Floats, Floats]:
    """A point near the central path, at a barrier strong enough to carry what the sums still lack."""
    mu = entries.targets[: entries.m].sum() / weight.sum()
    # z exp(z) = mu w / exp(s), by Winitzki's approximation to Lambert's function
    ratio = np.logaddexp(0.0, np.log(mu * weight) - entries.logs)
    z = np.maximum(ratio * (1 - np.log1p(ratio) / (2 + ratio)), 1e-100)
    return mu * weight / z, z


def _direction(
    entries: Entries,
    solve: Solve,
    x: Floats,
    z: Floats,
    damping: Floats,
    drift: Floats,
    missing: Floats,
    pull: Floats | float,
    noise: float,
) -> tuple[Floats, Floats, Floats]:
    """The Newton step towards z = pull: the changes of y, of x as a share of x, and of z."""
    free = (drift + pull) * damping
    wanted = missing - entries.sums(x * free)
    wanted[abs(wanted) <= noise * entries.targets] = 0.0
    dy = solve(wanted)
    growth = free + (dy[entries.row] + dy[entries.col]) * damping
    return dy, growth, pull - z * (1 + growth)


def _longest(*relative_changes: Floats) -> float:
    """The longest step, up to 1, that keeps everything positive."""
    fall = max(-change.min() for change in relative_changes)
    return 1.0 if fall <= _TO_BOUNDARY else _TO_BOUNDARY / fall
