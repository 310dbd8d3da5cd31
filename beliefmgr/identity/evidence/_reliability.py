"""What one source's named reads are worth, learned from how they agree with later beliefs.

A read repeats the source's last answer on that track with chance r = exp(-gap / spell). Otherwise it is fresh,
and a fresh read is wrong with a chance that is learned for each band of stated confidence (online EM). A wrong
name is that of another live object, any name that the scene has met, or a made-up one, in learned shares.
"""

import math
from bisect import bisect_left
from copy import copy
from typing import Self

from msgspec import Struct, field


BANDS = (0.005, 0.03, 0.075, 0.125, 0.2, 0.3, 0.5)  # of the stated error; each is about 1.5 times the last odds
PRIOR_ERRORS = 3.0  # how many errors the stated confidence is worth
PRIOR_KINDS = (1.8, 0.6, 0.6)  # wrong names: of a live object, met before, made up
SUSPECT = 0.1  # the least error assumed of a source that is under suspicion
CONTRADICTIONS = 3  # after this many, a source stays under suspicion
WORST = 0.95
REMEMBERED = 500.0  # fresh reads, so that a sensor which starts to fail is noticed
SPELLS = (0.0, 0.05, 0.12, 0.3, 0.7, 1.5, 3.0, 10.0, 30.0)  # seconds
INDEPENDENT = 3.0  # the log odds with which a source is first taken not to repeat itself
LONGEST_SPELL = 2.0  # seconds, or ten reads: a new answer that lasts is believed in the end


class Reliability(Struct):
    reads: int = 0
    contradictions: int = 0
    judged: float = 0.0  # fresh reads
    wrong: list[float] = field(default_factory=lambda: [0.0] * (len(BANDS) + 1))  # by band
    expected: list[float] = field(default_factory=lambda: [0.0] * (len(BANDS) + 1))  # wrong, as stated
    kinds: list[float] = field(default_factory=lambda: [0.0] * len(PRIOR_KINDS))
    spells: list[float] = field(default_factory=lambda: [0.0] + [-INDEPENDENT] * (len(SPELLS) - 1))  # log odds

    def copy(self) -> Self:
        return type(self)(*(copy(getattr(self, name)) for name in self.__struct_fields__))

    def assumed_error(self, confidence: float, suspicious: bool) -> float:
        """Before anything is learned."""
        suspect = suspicious or self.contradictions >= CONTRADICTIONS
        return max(1 - confidence, SUSPECT if suspect and confidence > 0.995 else 0.0, 0.0)

    def error(self, confidence: float, assumed: float) -> float:
        band = bisect_left(BANDS, 1 - confidence)
        overall = (sum(self.wrong) + PRIOR_ERRORS) / (sum(self.expected) + PRIOR_ERRORS)
        factor = (self.wrong[band] + PRIOR_ERRORS * overall) / (self.expected[band] + PRIOR_ERRORS)
        return min(assumed * factor, max(WORST, assumed))

    def shares(self) -> list[float]:
        """Of the kinds of wrong name."""
        counts = [prior + count for prior, count in zip(PRIOR_KINDS, self.kinds, strict=True)]
        total = sum(counts)
        return [count / total for count in counts]

    @property
    def spell(self) -> float:
        return SPELLS[self.spells.index(max(self.spells))]

    def freshness(self, gap: float) -> float:
        """The chance that a read, this long after the last, is not a mere repeat."""
        return _freshness(gap, self.spell)

    def learn_spell(self, gap: float, repeated: bool, chance: float) -> None:
        """`chance` is that of a fresh read giving this answer."""
        kept = 1 - 1 / (10 * REMEMBERED)
        for k, spell in enumerate(SPELLS):
            fresh = _freshness(gap, spell)
            self.spells[k] = kept * self.spells[k] + math.log(
                1 - fresh + fresh * max(chance, 1e-2) if repeated else fresh
            )

    def learn(self, confidence: float, assumed: float, weight: float, wrong: float, kinds: list[float]) -> None:
        """A read, worth `weight` fresh ones, has turned out wrong with this chance."""
        if self.judged > REMEMBERED:
            kept = 0.9
            self.judged *= kept
            for counts in self.wrong, self.expected, self.kinds:
                counts[:] = [count * kept for count in counts]
        band = bisect_left(BANDS, 1 - confidence)
        self.judged += weight
        self.wrong[band] += weight * wrong
        self.expected[band] += weight * assumed
        for k, share in enumerate(kinds):
            self.kinds[k] += weight * wrong * share


def _freshness(gap: float, spell: float) -> float:
    return max(-math.expm1(-gap / spell), min(gap / LONGEST_SPELL, 0.1), 0.005) if spell else 1.0
