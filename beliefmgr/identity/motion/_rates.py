"""Learns how readily this tracker swaps, from how often sightings disagree with the belief.

Once a sighting leaves a track sure of its identity, it adds up its exposure to each kind of closeness.
The next sighting on it raises or lowers the chance that the object has left, and the swaps expected of each
kind are scaled by the same ratio. A rate is those swaps over that exposure (online EM with a gamma prior).
"""

from dataclasses import dataclass, field

import numpy as np

from ..matrix import Floats, Ints

FRESH = np.array([0.4, 0.1, 0.02, 0.002])  # odds of a swap in one encounter, at each width
PRIOR = np.concatenate(
    [FRESH, FRESH / 2, FRESH / 100]
)  # then those of a quick pass, and of a second of lingering
PRIOR_SWAPS = np.concatenate([np.full(8, 1.0), np.full(4, 0.1)])  # how many swaps the prior is worth
REMEMBERED_SWAPS = 500.0
SURE = 0.8


@dataclass
class Rates:
    swaps: Floats = field(default_factory=lambda: np.zeros(len(PRIOR)))
    exposure: Floats = field(default_factory=lambda: np.zeros(len(PRIOR)))
    since_sighting: Floats = field(default_factory=lambda: np.empty((0, len(PRIOR))))  # by column
    holders: dict[int, str] = field(default_factory=dict)  # column -> whom its last sighting left on it

    def current(self, fixed_odds: float | None = None) -> Floats:
        if fixed_odds is not None:
            return PRIOR * (fixed_odds / FRESH.sum())
        return (PRIOR_SWAPS + self.swaps) / (PRIOR_SWAPS / PRIOR + self.exposure)

    def expose(self, first: Ints, second: Ints, exposure: Floats) -> None:
        """Add each pair's exposure to both its columns."""
        table = self.since_sighting
        for columns in (first, second):
            cells = (columns[:, None] * len(PRIOR) + np.arange(len(PRIOR))).ravel()
            table += np.bincount(cells, exposure.ravel(), table.size).reshape(table.shape)

    def learn(self, column: int, before: dict[str, float], after: dict[str, float], surprised: float) -> None:
        """From what a sighting did to a column's belief, less the part `surprised` that no encounter did."""
        holder = self.holders.pop(column, None)
        if holder is not None:
            exposure = self.since_sighting[column]
            expected = self.current() * exposure
            total = float(expected.sum())
            if total > 0:
                left_before = max(1 - before.get(holder, 0.0), total / (1 + total) / 2)
                left_after = max(1 - after.get(holder, 0.0) - surprised, 0.0)
                # One sighting tells little about the number of swaps when there may have been many.
                weight = 1 / (1 + total)
                kept = min(1.0, REMEMBERED_SWAPS / (1 + self.swaps.sum()))
                self.swaps = kept * self.swaps + expected * (weight * left_after / left_before)
                self.exposure = kept * self.exposure + exposure * weight
        self.since_sighting[column] = 0.0
        likeliest = next(iter(after), None)
        if likeliest is not None and after[likeliest] >= SURE:
            self.holders[column] = likeliest
