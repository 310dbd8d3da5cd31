"""Reads that wait for later ones to show whether they were right.

One odd read may be a misread or an unreported swap. Only the next reads tell: A, B, A against A, B, B.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Claim(NamedTuple):
    source: str
    identity: str
    confidence: float
    assumed_error: float
    weight: float  # in fresh reads
    kinds: list[float]  # if it was wrong, the chance of each kind
    surprises: list[float]  # if it was right, the chance that each kind of surprise brought the identity
    belief: float  # in the identity, after the track's latest read
    departed: float = 0.0  # the chance that it was right, given that the identity is not on the track now
    later: float = 0.0  # fresh reads since

    @property
    def right(self) -> float:
        return self.belief + (1 - self.belief) * self.departed

    def carried(
        self, before: Mapping[str, float], after: Mapping[str, float], displaced: float, weight: float
    ) -> "Claim":
        """In the light of one more read, by which a surprise has `displaced` the object with this chance."""
        earlier, now = min(before.get(self.identity, 0.0), self.belief), after.get(self.identity, 0.0)
        departed = ((1 - self.belief) * self.departed + self.belief - earlier) / max(1 - earlier, 1e-12)
        departed += min(displaced / max(1 - now, 1e-12), 1.0) * (self.right - departed)
        return Claim(*self[:7], now, min(departed, 1.0), self.later + weight)
