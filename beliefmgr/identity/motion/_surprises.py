"""Learns how often a track takes on another object with no encounter to show for it.

The object may come from a live track nearby, from a lost one nearby, from no track at all, or from anywhere.
The odds of each way grow with the wait since the track was last sighted. They are fitted to the latest
sightings (EM with a gamma prior): disagreement beyond the sensors' stated confidence must be such surprises.
"""

from dataclasses import dataclass, field

import numpy as np

from .._entries import Floats, Ints

PRIOR = np.array([0.02, 0.02, 0.03, 0.01])  # the odds of each way over a typical wait
PRIOR_SURPRISES = 1.0  # how many of each the prior is worth
REMEMBERED = 512  # sightings
NEARBY = 0.5  # of the spacing between tracks
STRANGERS = 2.0  # objects on no track that are allowed for, beside the unnamed ones
LONGEST_WAIT = 4.0  # in typical waits


@dataclass
class Surprises:
    odds: Floats = field(default_factory=PRIOR.copy)
    # For each sighting its exposure, then for each way exposure * P(sighting | way) / P(sighting | none).
    recent: Floats = field(default_factory=lambda: np.zeros((REMEMBERED, 1 + len(PRIOR))))
    sightings: int = 0
    typical_wait: float = 0.0

    def chances(self, wait: float) -> Floats:
        """Of each way, for a track last sighted `wait` seconds ago."""
        odds = self.odds * self._exposure(wait)
        return odds / (1 + odds.sum())

    def learn(self, wait: float, ratios: Floats) -> None:
        """`ratios` says how much likelier each way makes a sighting than no surprise does."""
        latest = self.recent[self.sightings % REMEMBERED]
        latest[:] = self._exposure(wait)
        latest[1:] *= ratios
        self.sightings += 1
        self.typical_wait += (wait - self.typical_wait) / min(self.sightings, REMEMBERED)
        if self.sightings < REMEMBERED or self.sightings % 16 == 0:
            exposure, evidence = self.recent[:, 0], self.recent[:, 1:]
            surprises = self.odds * (1 / (1 + evidence @ self.odds) @ evidence)
            trials = (exposure / (1 + exposure * self.odds.sum())).sum()
            self.odds = (PRIOR_SURPRISES + surprises) / (PRIOR_SURPRISES / PRIOR + trials)

    def _exposure(self, wait: float) -> float:
        seen = min(self.sightings, REMEMBERED)
        return min(wait * (seen + 1) / (self.typical_wait * seen + wait), LONGEST_WAIT) if wait > 0 else 0.0


def ways_to_come(
    masses: Floats, live: Ints, apart: Floats, area: float, tracks: int, unnamed: float
) -> Floats:
    """For each way, the chance that it brings a given identity.

    That identity has `masses` on some columns, which are `live` or not and lie the squared distances `apart`.
    """
    # Summed over evenly spread tracks, the nearness is about 1.
    nearness = (1 / (1 + apart / (NEARBY**2 * area / tracks + 1e-100))) ** 2 / (np.pi * NEARBY**2 + 0.2)
    near = nearness * masses
    unseen = max(1 - masses.sum(), 0.0) / (max(unnamed, 0.0) + STRANGERS)
    return np.array([near @ live, near @ (1 - live), unseen, 1 / tracks])
