"""Every form of sighting as one likelihood."""

from typing import NamedTuple

import numpy as np

from ..messages import Observe
from ._entries import Floats


class Evidence(NamedTuple):
    """A likelihood for some identities, largest first and at most 1, and one for everybody else."""

    identities: list[str]
    likelihood: Floats
    other: float
    favoured: int  # how many of the identities are likelier than `other`
    strangers: float  # unnamed objects to allow for beyond those on the tracks

    @classmethod
    def certain(cls, identity: str) -> "Evidence":
        return cls([identity], _ONE, 0.0, 1, 0.0)

    @classmethod
    def of(cls, message: Observe, live_tracks: int) -> "Evidence":
        if message.identity is not None:
            confidence = 1.0 if message.confidence is None else message.confidence
            other = (1 - confidence) / max(live_tracks - 1, 1)
            strangers = float(live_tracks == 1)
            if confidence > other:
                return cls([message.identity], _ONE, other / confidence, 1, strangers)
            scores = {message.identity: confidence}
        else:
            scores, other, strangers = dict(message.likelihood or {}), message.other or 0.0, 1.0
        identities = sorted(scores, key=lambda identity: (-scores[identity], identity))
        largest = max([other, *scores.values()])
        likelihood = np.array([scores[identity] / largest for identity in identities])
        favoured = sum(score > other for score in scores.values())
        return cls(identities, likelihood, other / largest, favoured, strangers)

    def __str__(self) -> str:
        names = self.identities[: self.favoured] or self.identities
        listed = " or ".join(map(repr, names[:3])) + (" or others" if len(names) > 3 else "")
        return listed if self.favoured else f"not {listed}"


_ONE = np.ones(1)
