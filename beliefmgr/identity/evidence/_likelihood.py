"""Every form of evidence about one track, as one likelihood."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..matrix import Floats


class Likelihood(Struct):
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
        identities = sorted(sorted(scores), key=scores.__getitem__, reverse=True)
        values = list(map(scores.__getitem__, identities))
        largest, favoured = max(values[0] if values else 0.0, other) or 1.0, 0
        while favoured < len(values) and values[favoured] > other:
            favoured += 1
        return cls(identities, np.array(values) / largest, other / largest, favoured, strangers)

    def blurred(self, floor: float, power: float) -> "Likelihood":
        """With `floor` added for everybody, and counted `power` times."""
        values, other = (self.values + floor) / (1 + floor), (self.other + floor) / (1 + floor)
        return replace(self, values=values**power, other=other**power)

    def __str__(self) -> str:
        if self.favoured == 1:
            return repr(self.identities[0])
        names = self.identities[: self.favoured] or self.identities
        listed = " or ".join(map(repr, names[:3])) + (" or others" if len(names) > 3 else "")
        return listed if self.favoured else f"not {listed}"


_ONE = np.ones(1)
