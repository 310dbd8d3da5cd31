"""The additive fit with the least absolute residuals, and the test for it (Kemperman, sections 5-9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...scaling import NotConverged
from ._centres import centre
from ._l1_flow import Network
from ._layout import AdditiveFit, Axes, Floats, Layout, typical_size
from ._polish import Polishing

_WARM_SWEEPS = 4
_NEGLIGIBLE = 1e-9
_ACCEPTED = 1e-7
_LP_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, eq=False)
class L1Verdict:
    """Unless `optimal`, adding `shifts` to the effects lowers the sum of absolute residuals by `gain`.

    `residual` is the flow that cannot be balanced, as a share of the total weight.
    """

    optimal: bool
    shifts: tuple[Floats, ...]
    gain: float
    residual: float  # the flow that cannot be balanced, as a share of the total weight


def fit_l1(
    table: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    axes: Axes | None = None,
    factors: Sequence[ArrayLike] | None = None,
) -> AdditiveFit:
    """An additive fit with the least sum of weights * |residuals|. The arguments are those of `polish`.

    There are often many, and this is one. With two effects it starts from four sweeps, then alternates
    between augmenting a flow and shifting the layers of its minimum cut. Otherwise it is a linear programme
    for HiGHS.
    """
    layout = Layout(table, weights, axes, factors)
    state = Polishing(layout)
    for _ in range(_WARM_SWEEPS):
        state.sweep()
    start = state.residuals.copy()
    if len(layout.codes) == 2:
        network = Network(layout, start, np.ones(len(start), bool))
        shifts, iterations = network.balance()
        flow = network.flow
    else:
        shifts, flow, iterations = _by_programme(layout, start)
    state.shift(layout.split(shifts))

    # By duality, a balanced flow proves that no fit has a smaller sum than flow @ residuals.
    gap = (layout.weights * np.abs(state.residuals) - flow * state.residuals).sum()
    residual = max(gap / ((layout.weights * np.abs(start)).sum() or 1.0), _imbalance(layout, flow))
    if not residual <= _ACCEPTED:
        raise NotConverged(f"the L1 fit is proved optimal only to {residual:.1e}", residual)
    # What the flow shows to be zero is made exactly zero, so that the signs alone prove the optimum.
    free = flow * np.sign(state.residuals) < layout.weights * (1 - _NEGLIGIBLE)
    rounding = _NEGLIGIBLE * (np.abs(start) + typical_size(start))
    state.residuals[free & (np.abs(state.residuals) <= rounding)] = 0.0
    return state.result(float(residual), iterations)


def check_l1(
    residuals: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    axes: Axes | None = None,
    factors: Sequence[ArrayLike] | None = None,
    zero: float | None = None,
) -> L1Verdict:
    """Whether a change of the effects would lower the sum of weights * |residuals|, and if so, which.

    Residuals up to `zero` in size count as 0. By default that is 1e-9 of a typical one.
    """
    layout = Layout(residuals, weights, axes, factors)
    if zero is not None and not zero >= 0:
        raise ValueError(f"zero must be 0 or more, not {zero}")
    threshold = _NEGLIGIBLE * typical_size(layout.values) if zero is None else zero
    values = np.where(np.abs(layout.values) <= threshold, 0.0, layout.values)
    if len(layout.codes) == 2:
        network = Network(layout, values, values == 0)
        network.balance()
        direction, flow = network.cut(), network.flow
    else:
        direction, flow = _descent_by_programme(layout, values)

    change = layout.fitted(layout.split(direction))
    moved = np.abs(change) > _NEGLIGIBLE
    step, gain = 0.0, 0.0
    if moved.any():
        # The best step is a median (5.11). Of several, 0 is taken if it is one.
        pull = layout.weights[moved] * np.abs(change[moved])
        step = centre(values[moved] / change[moved], pull, median="nearest")
        gain = float((layout.weights * (np.abs(values) - np.abs(values - step * change))).sum())
    parts = zip(layout.split(step * direction + 0.0), layout.shapes, strict=True)
    shifts = tuple(part.reshape(shape) for part, shape in parts)
    return L1Verdict(step == 0, shifts, gain, _imbalance(layout, flow))


def _imbalance(layout: Layout, flow: Floats) -> float:
    return float(np.abs(layout.layer_sums(flow)).sum() / (len(layout.codes) * layout.weights.sum()))


def _by_programme(layout: Layout, residuals: Floats) -> tuple[Floats, Floats, int]:
    """The paper's programme II, with one equation for each layer. Its multipliers are the effects."""
    unit, weight_unit = typical_size(residuals) or 1.0, typical_size(layout.weights)
    design, bound = layout.design(), layout.weights / weight_unit
    costs = np.clip(-residuals / unit, -1e15, 1e15)  # HiGHS takes more for infinite
    answer = _solve(costs, design, np.zeros(design.shape[0]), np.column_stack([-bound, bound]))
    return -unit * answer.eqlin.marginals, weight_unit * answer.x, int(answer.nit)


def _descent_by_programme(layout: Layout, residuals: Floats) -> tuple[Floats, Floats]:
    """Theorem 4: the best balanced flow, and the direction that its multipliers give."""
    unit, free, layers = typical_size(layout.weights), residuals == 0, sum(layout.sizes)
    flow, bound = np.sign(residuals) * layout.weights, layout.weights[free] / unit
    unmet = sparse.eye_array(layers)
    answer = _solve(
        np.concatenate([np.zeros(len(bound)), np.ones(2 * layers)]),
        sparse.hstack([layout.design()[:, free], unmet, -unmet]),
        -layout.layer_sums(flow) / unit,
        np.vstack([np.column_stack([-bound, bound]), np.tile([0, np.inf], (2 * layers, 1))]),
    )
    flow[free] = unit * answer.x[: len(bound)]
    return -answer.eqlin.marginals * (answer.fun > _NEGLIGIBLE), flow


def _solve(costs: Floats, matrix: Any, target: Floats, bounds: Floats) -> Any:
    from scipy.optimize import linprog  # slow to import, and two-way layouts never need it

    answer = linprog(costs, A_eq=matrix, b_eq=target, bounds=bounds, options=_LP_OPTIONS)
    if not answer.success:
        raise NotConverged(f"the linear programme for the L1 fit was not solved: {answer.message}")
    return answer
