"""The limit of Lp polish for p > 1, reached by Newton's method on all effects together."""

import numpy as np

from ...scaling import NotConverged
from ..shared import solve_damped
from ._layout import Floats, Layout, typical_size

_MOST_STEPS = 1000
_MOST_IDLE = 4  # steps whose gain is lost in the rounding of the sum
_FINEST = 1e-11  # of a typical residual
_DAMPING = 1e-13


def least_power_shifts(layout: Layout, start: Floats, p: float) -> tuple[list[Floats], int]:
    """The effects that minimise the sum of weights * |start - effects| ** p, and the steps taken.

    Below p = 2 the curvature is infinite at 0, so |r| becomes hypot(r, blur) with a blur that shrinks away.
    """
    design, weights = layout.design(), layout.weights / layout.weights.max()
    shifts, residuals, largest = np.zeros(design.shape[0]), start, np.abs(start).max()
    finest = max(_FINEST * typical_size(start), 1e-16 * largest)
    blur, idle = largest if p < 2 else finest, 0
    for steps in range(_MOST_STEPS):
        if not residuals.any():
            break
        unit = max(np.abs(residuals).max(), blur)
        scaled, scaled_blur = residuals / unit, max(blur / unit, 1e-100)
        length = np.hypot(scaled, scaled_blur)
        stiffness = weights * length ** (p - 2)
        curvature = stiffness * (1 + (p - 2) * (scaled / length) ** 2)
        pull = design @ (stiffness * scaled)
        direction = solve_damped(design, curvature, _DAMPING * (design @ curvature) + 1e-200, pull)
        change = direction @ design
        step = _best_step(scaled, change, weights, scaled_blur, p)
        shifts += step * unit * direction
        residuals = residuals - step * unit * change
        gain, loss = step * (pull @ direction), stiffness @ length**2
        idle += gain <= 1e-15 * loss
        if step * unit * np.abs(change).max() <= blur or idle == _MOST_IDLE:
            if blur <= finest:
                return layout.split(shifts), steps + 1
            blur, idle = max(blur / 10, finest), 0
    else:
        raise NotConverged(f"the polish with p = {p:g} has not settled in {_MOST_STEPS} steps", gain / loss)
    return layout.split(shifts), steps


def _best_step(residuals: Floats, change: Floats, weights: Floats, blur: float, p: float) -> float:
    from scipy.optimize import brentq  # slow to import

    def slope(step: float) -> float:
        moved = residuals - step * change
        length = np.hypot(moved, blur)
        unit = length.max()  # only the sign matters, and this way no power overflows
        return -float((weights * (length / unit) ** (p - 2) * moved / unit) @ change)

    if not slope(0.0) < 0:
        return 0.0
    far = 2 * p  # the best step for a single residual is p - 1
    return far if slope(far) <= 0 else brentq(slope, 0.0, far, xtol=1e-30, rtol=1e-3, disp=False)
