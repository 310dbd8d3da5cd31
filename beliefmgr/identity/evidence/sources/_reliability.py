"""How often one source's fresh reads are wrong, and how, learned from the reads that follow (online EM).

The chance of a wrong read is the stated one times a factor that is learned for each band of confidence. A
wrong name is that of another live object, any name that the scene has met, or a made-up one, in learned
shares.
"""

from bisect import bisect_left
from typing import Self

from msgspec import Struct, field

BANDS = (0.005, 0.03, 0.075, 0.125, 0.2, 0.3, 0.5)  # of the stated error; round confidences fall inside one
# Halving or doubling one of these three moves no score of docs/accuracy.md by more than 1.2 points.
PRIOR_ERRORS = 3.0  # how many errors the stated confidence is worth
PRIOR_KINDS = (1.8, 0.6, 0.6)  # wrong names: of a live object, met before, made up
SUSPECT = 0.1  # the error first assumed of a source that claims certainty, once it is under suspicion
CONTRADICTIONS = 3  # after this many, a source stays under suspicion
WORST = 0.95
REMEMBERED = 500.0  # fresh reads, so that a sensor which starts to fail is noticed


class Reliability(Struct):
    reads: int = 0
    contradictions: int = 0
    disputed: float = (
        0.0  # the running share of its reads, repeats included, that the belief does not go with
    )
    judged: float = 0.0  # fresh reads
    wrong: list[float] = field(default_factory=lambda: [0.0] * (len(BANDS) + 1))  # by band
    expected: list[float] = field(default_factory=lambda: [0.0] * (len(BANDS) + 1))  # wrong, as assumed
    kinds: list[float] = field(default_factory=lambda: [0.0] * len(PRIOR_KINDS))

    def copy(self) -> Self:
        return type(self)(
            self.reads,
            self.contradictions,
            self.disputed,
            self.judged,
            self.wrong[:],
            self.expected[:],
            self.kinds[:],
        )

    def assumed_error(self, confidence: float, suspicious: bool) -> float:
        """Before anything is learned. A source that claims certainty is believed until it gives cause."""
        if 1 - confidence <= BANDS[0] and (suspicious or self.contradictions >= CONTRADICTIONS):
            return SUSPECT
        return 1 - confidence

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

    def hear(self, belief: float) -> None:
        """A read has left this belief in its name."""
        self.disputed += (1 - belief - self.disputed) / min(self.reads + 1, REMEMBERED)

    def learn(
        self, confidence: float, assumed: float, weight: float, wrong: float, kinds: list[float]
    ) -> None:
        """A read, worth `weight` fresh ones, has turned out wrong with this chance."""
        kept = min(1.0, REMEMBERED / (weight + self.judged))
        if kept < 1:
            for counts in self.wrong, self.expected, self.kinds:
                counts[:] = [count * kept for count in counts]
        band = bisect_left(BANDS, 1 - confidence)
        self.judged = kept * self.judged + weight
        self.wrong[band] += weight * wrong
        self.expected[band] += weight * assumed
        for k, share in enumerate(kinds):
            self.kinds[k] += weight * wrong * share
