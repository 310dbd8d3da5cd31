"""How often one source's fresh reads are wrong, and how, learned from the reads that follow (online EM).

The chance of a wrong read is the stated one times a factor that is learned for each band of confidence. A
wrong name is that of another live object, any name that the scene has met, or a made-up one, in learned
shares.
"""

from typing import Any

from ...._compiled import leaf
from ...matrix import Floats
from ._record import BANDS, KINDS

EDGES = (
    0.005,
    0.03,
    0.075,
    0.125,
    0.2,
    0.3,
    0.5,
)  # of the stated error; round confidences fall inside a band
# Halving or doubling one of these three moves no score of docs/figures.md by more than 1.2 points.
PRIOR_ERRORS = 3.0  # how many errors the stated confidence is worth
PRIOR_KINDS = (1.8, 0.6, 0.6)  # wrong names: of a live object, met before, made up
SUSPECT = 0.1  # the error first assumed of a source that claims certainty, once it is under suspicion
CONTRADICTIONS = 3  # after this many, a source stays under suspicion
WORST = 0.95
REMEMBERED = 500.0  # fresh reads, so that a sensor which starts to fail is noticed


@leaf
def _band(confidence: float) -> int:
    band = 0
    for edge in EDGES:
        band += edge < 1 - confidence
    return band


@leaf
def errors(source: Any, confidence: float, suspicious: bool) -> tuple[float, float]:
    """The chance of a wrong read as first assumed, and as learned.

    A source that claims certainty is believed until it gives cause.
    """
    band, wrong, expected = _band(confidence), PRIOR_ERRORS, PRIOR_ERRORS
    assumed = (
        SUSPECT if not band and (suspicious or source.contradictions >= CONTRADICTIONS) else 1 - confidence
    )
    for k in range(BANDS):
        wrong, expected = wrong + source.wrong[k], expected + source.expected[k]
    factor = (source.wrong[band] + PRIOR_ERRORS * wrong / expected) / (source.expected[band] + PRIOR_ERRORS)
    return assumed, min(assumed * factor, max(WORST, assumed))


@leaf
def kind_shares(source: Any) -> tuple[float, float, float]:
    live, met, made_up = PRIOR_KINDS
    live, met, made_up = live + source.kinds[0], met + source.kinds[1], made_up + source.kinds[2]
    total = live + met + made_up
    return live / total, met / total, made_up / total


@leaf
def hear(source: Any, belief: float) -> None:
    """A read has left this belief in its name."""
    source.name_reads += 1
    source.disputed += (1 - belief - source.disputed) / min(source.name_reads, REMEMBERED)


@leaf
def judge(source: Any, confidence: float, assumed: float, weight: float, wrong: float, kinds: Floats) -> None:
    """A read, worth `weight` fresh ones, has turned out wrong with this chance."""
    kept, band = min(1.0, REMEMBERED / (weight + source.judged)), _band(confidence)
    source.judged = kept * source.judged + weight
    for k in range(BANDS):
        source.wrong[k] = kept * source.wrong[k] + weight * wrong * (k == band)
        source.expected[k] = kept * source.expected[k] + weight * assumed * (k == band)
    for k in range(KINDS):
        source.kinds[k] = kept * source.kinds[k] + weight * wrong * kinds[k]
