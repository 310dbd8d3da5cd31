"""Fang and Tsao's random problems."""

import numpy as np


def problem(seed: int, size: int, quadratic: float, linear: float, demand: float, mu: float) -> tuple:
    """The paper's recipe. It does not say how the two totals were made equal: we rescale the columns."""
    rng = np.random.default_rng(seed)
    rows, cols = demand * rng.random((2, size))
    cost, curvature = rng.random((2, size, size))
    return linear * cost, rows, cols * rows.sum() / cols.sum(), quadratic * curvature, mu
