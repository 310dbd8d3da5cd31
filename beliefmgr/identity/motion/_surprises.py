"""Learns how often a track takes on another object with no encounter to show for it.

The object may come from a live track nearby, from a lost one nearby, from no track at all, or from anywhere.
The odds of each way grow with the wait since the track was last sighted. They are fitted to the latest
sightings (EM with a gamma prior): disagreement beyond the sensors' stated confidence must be such surprises.
"""

from dataclasses import dataclass, field

import numpy as np

from ..matrix import Floats, Ints

PRIOR = np.array([.004, .004, .006, .002])  # the odds of each way in a step
PRIOR_SURPRISES = 1.0  # how many of each the prior is worth
NEARBY = 0.5  # of the spacing between tracks
STRANGERS = 2.0  # objects on no track that are allowed for, beside the unnamed ones


@dataclass
class Surprises:
    counts: Floats = field(default_factory=lambda: np.zeros(len(PRIOR)))
    exposure: float = 0.0

    def odds(self):
        return (PRIOR_SURPRISES + self.counts) / (PRIOR_SURPRISES / PRIOR + self.exposure)

    def chances(self, steps: float) -> Floats:
        odds = self.odds() * steps
        return odds / (1 + odds.sum())

    def expose(self, steps):
        self.exposure += steps / (1 + steps * self.odds().sum())

    def count(self, surprises):
        self.counts = self.counts + surprises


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
