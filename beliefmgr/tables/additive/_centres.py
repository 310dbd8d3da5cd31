"""The weighted median or p-centre of many layers at once (Kemperman, section 3)."""

from typing import Literal

import numpy as np

from ._layout import Floats, Ints

Median = Literal["mid", "low", "high", "nearest"]

_ROUNDING = 4 * np.finfo(float).eps
_TIE = 1e-13  # weights such as 0.1 + 0.2 and 0.3 balance
_BISECTIONS = 54


class Layers:
    """Layers of similar length are padded into one block, so that numpy treats them all in one call."""

    def __init__(self, codes: Ints, size: int, weights: Floats) -> None:
        self._size, self._even = size, bool(weights.min() == weights.max())
        counts = np.bincount(codes, minlength=size)
        # The smallest type lets numpy sort by radix.
        order = np.argsort(codes.astype(np.min_scalar_type(size)), kind="stable")
        starts, classes = np.cumsum(counts) - counts, np.frexp(counts)[1]
        padded_weights = np.append(weights, 0.0)
        self._blocks = []
        for length_class in np.unique(classes[counts > 0]):
            layers = np.flatnonzero(classes == length_class)
            places = np.arange(counts[layers].max())
            members = order.take(starts[layers, None] + places, mode="clip")
            members[places >= counts[layers, None]] = len(codes)
            self._blocks.append((layers, counts[layers], members, padded_weights[members]))

    def centres(self, values: Floats, p: float = 1, median: Median = "mid") -> Floats:
        """For each layer, the s that minimises the sum of weights * |values - s| ** p; 0 if it is empty."""
        centres, padded = np.zeros(self._size), np.append(values, np.inf)
        for layers, counts, members, weights in self._blocks:
            block = padded[members]
            if p > 1:
                centres[layers] = _p_centres(np.where(weights > 0, block, block[:, :1]), weights, p)
            else:
                low, high = _middle(block, counts) if self._even else _weighted_middle(block, weights)
                centres[layers] = _choose(low, high, median)
        return centres


def centre(values: Floats, weights: Floats, p: float = 1, median: Median = "mid") -> float:
    return float(Layers(np.zeros(len(values), np.intp), 1, weights).centres(values, p, median)[0])


def _middle(block: Floats, counts: Ints) -> tuple[Floats, Floats]:
    block.sort(axis=1)
    each = np.arange(len(block))
    return block[each, (counts - 1) // 2], block[each, counts // 2]


def _weighted_middle(block: Floats, weights: Floats) -> tuple[Floats, Floats]:
    order, each = block.argsort(axis=1), np.arange(len(block))
    running = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    half = running[:, -1:] / 2
    low, high = (running >= half * (1 - _TIE)).argmax(axis=1), (running > half * (1 + _TIE)).argmax(axis=1)
    return block[each, order[each, low]], block[each, order[each, high]]


def _choose(low: Floats, high: Floats, median: Median) -> Floats:
    if median == "mid":
        middle = (low + high) / 2
        return np.where(np.abs(middle) <= _ROUNDING * (high - low), 0.0, middle)
    return {"low": low, "high": high, "nearest": np.clip(0.0, low, high)}[median]


def _p_centres(block: Floats, weights: Floats, p: float) -> Floats:
    if p == 2:
        return (block * (weights / weights.sum(axis=1, keepdims=True))).sum(axis=1)
    least, most = block.min(axis=1), block.max(axis=1)
    low, high = least, most
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        # Measured by the farthest value, no power overflows and not all of them underflow.
        reach = np.maximum(np.maximum(most - middle, middle - least), np.finfo(float).tiny)
        offsets = (block - middle[:, None]) / reach[:, None]
        pull = (weights * np.copysign(np.abs(offsets) ** (p - 1), offsets)).sum(axis=1)
        low, high = np.where(pull >= 0, middle, low), np.where(pull <= 0, middle, high)
    return (low + high) / 2
