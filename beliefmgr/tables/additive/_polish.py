"""Median, mid-median and Lp polish (Kemperman, section 4)."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from ._centres import Layers, Median, centre
from ._layout import AdditiveFit, Axes, Floats, Layout, typical_size
from ._least_power import least_power_shifts

_MOST_SWEEPS = 1000
_CLOSING_SWEEPS = 50
_SETTLED = 1e-12  # of a typical residual
_HIGHEST_POWER = 100


def polish(
    table: ArrayLike,
    p: float = 1,
    *,
    weights: ArrayLike | None = None,
    axes: Axes | None = None,
    factors: Sequence[ArrayLike] | None = None,
    median: Median = "mid",
    sweeps: int | None = None,
) -> AdditiveFit:
    """Split a table into an overall level, additive effects and residuals, by centring each layer in turn.

    NaN is an empty cell. `axes` lists the axes that get an effect, in the order of polishing; any other axis
    holds several values of one cell. `factors` instead numbers each value's layers. With p > 1 the result
    minimises the sum of weights * |residuals| ** p. With p = 1 it need not: see `fit_l1`.

    Median polish sweeps until no layer moves by 1e-12 of a typical residual. It is not known always to
    converge, so it ends after 1,000 sweeps. R's `medpolish` stops sooner, once the loss changes by under 1%,
    and `sweeps` reproduces that. With p > 1 sweeps can crawl, so Newton's method follows the first one. From
    about p = 30, layers with small residuals may be left unsettled, which `residual` shows.
    """
    if not 1 <= p <= _HIGHEST_POWER:
        raise ValueError(f"p must be from 1 to {_HIGHEST_POWER}, not {p}")
    if median not in get_args(Median):
        raise ValueError(f"median must be one of {', '.join(get_args(Median))}, not {median!r}")
    if sweeps is not None and sweeps < 1:
        raise ValueError(f"sweeps must be 1 or more, not {sweeps}")
    state = Polishing(Layout(table, weights, axes, factors), p, median)
    state.sweep()
    scale = typical_size(state.residuals)
    steps = 0
    if p > 1 and sweeps is None:
        # Sweeps alone converge too (Theorem 1), but crawl when p is near 1 or the layers are loosely linked.
        shifts, steps = least_power_shifts(state.layout, state.residuals, p)
        state.shift(shifts)
        # Layers that add next to nothing to the sum are beyond Newton's sight, so sweeps have the last word.
        sweeps = _CLOSING_SWEEPS
    while state.sweeps < (sweeps or _MOST_SWEEPS) and state.sweep() > _SETTLED * scale:
        pass
    return state.result(state.largest_centre(), state.sweeps + steps)


class Polishing:
    """The effects so far, and the residuals that they leave."""

    def __init__(self, layout: Layout, p: float = 1, median: Median = "mid") -> None:
        self.layout, self._p, self._median = layout, p, median
        self._layers = [
            Layers(*term, layout.weights) for term in zip(layout.codes, layout.sizes, strict=True)
        ]
        self._effects = [np.zeros(size) for size in layout.sizes]
        self.residuals = layout.values.copy()
        self.sweeps = 0

    def sweep(self) -> float:
        """Centre every layer once, and return the largest shift."""
        largest = 0.0
        for layers, effect, codes in zip(self._layers, self._effects, self.layout.codes, strict=True):
            shift = layers.centres(self.residuals, self._p, self._median)
            effect += shift
            self.residuals -= shift[codes]
            largest = max(largest, np.abs(shift).max())
        self.sweeps += 1
        return largest

    def shift(self, shifts: Sequence[Floats]) -> None:
        for effect, shift in zip(self._effects, shifts, strict=True):
            effect += shift
        self.residuals -= self.layout.fitted(shifts)

    def largest_centre(self) -> float:
        centres = (layers.centres(self.residuals, self._p, self._median) for layers in self._layers)
        return float(max(np.abs(of_term).max() for of_term in centres))

    def result(self, residual: float, iterations: int) -> AdditiveFit:
        layout, overall, effects = self.layout, 0.0, []
        median: Median = "mid" if self._median == "nearest" else self._median
        for effect, occupied in zip(self._effects, layout.occupied(), strict=True):
            level = centre(effect[occupied], np.ones(occupied.sum()), self._p, median)
            overall += level
            effects.append(np.where(occupied, effect - level, np.nan))
        with np.errstate(over="ignore"):
            loss = float((layout.weights * np.abs(self.residuals) ** self._p).sum())
        return AdditiveFit(
            overall,
            tuple(effect.reshape(shape) for effect, shape in zip(effects, layout.shapes, strict=True)),
            layout.as_table(self.residuals, overall, effects),
            loss,
            residual,
            iterations,
            layout.pieces(),
        )
