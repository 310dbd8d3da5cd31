"""Every form of evidence about one track, as one likelihood."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..matrix import Floats


class Likelihood(NamedTuple):
    """A likelihood for some identities, largest first and at most 1, and one for everybody else."""

    identities: list[str]
    values: Floats
    other: float
    favoured: int  # how many of the identities are likelier than `other`
    strangers: float  # unnamed objects to allow for beyond those on the tracks
    newcomer: float = 0.0  # the chance that an unreported swap brought somebody who has no name

    @classmethod
    def naming(cls, identity: str, right: float, other: float, strangers: float) -> "Likelihood":
        if right > other:
            return cls([identity], _ONE, other / right, 1, strangers)
        return cls.of({identity: right}, other, strangers)

    @classmethod
    def of(cls, scores: Mapping[str, float], other: float, strangers: float) -> "Likelihood":
        identities = sorted(scores, key=lambda identity: (-scores[identity], identity))
        largest = max([other, *scores.values()]) or 1.0
        values = np.array([scores[identity] / largest for identity in identities])
        favoured = sum(score > other for score in scores.values())
        return cls(identities, values, other / largest, favoured, strangers)

    def blurred(self, floor: float, power: float) -> "Likelihood":
        """With `floor` added for everybody, and counted `power` times."""
        values, other = (self.values + floor) / (1 + floor), (self.other + floor) / (1 + floor)
        return self._replace(values=values**power, other=other**power)

    def __str__(self) -> str:
        names = self.identities[: self.favoured] or self.identities
        listed = " or ".join(map(repr, names[:3])) + (" or others" if len(names) > 3 else "")
        return listed if self.favoured else f"not {listed}"


_ONE = np.ones(1)
