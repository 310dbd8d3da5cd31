"""Reads that wait for later ones to show whether they were right.

One odd read may be a misread or an unreported swap. Only the next reads tell: A, B, A against A, B, B.
"""

from typing import Any

from ...._compiled import brief_kernel, leaf
from ...motion import WAYS, Records
from ._record import CLAIMS
from ._reliability import judge

JUDGED_AFTER = 1.9  # fresh reads, so two


@leaf
def _right(reads: Any, claim: int) -> float:
    return reads.belief[claim] + (1 - reads.belief[claim]) * reads.departed[claim]


@leaf
def carry_claim(reads: Any, claim: int, before: float, after: float, displaced: float, weight: float) -> None:
    """One more read takes the claim's identity from `before` to `after`.

    `displaced` is the chance that a surprise has just put another object on the track.
    """
    right, earlier = _right(reads, claim), min(before, reads.belief[claim])
    departed = (right - earlier) / max(1 - earlier, 1e-12)
    departed += min(displaced / max(1 - after, 1e-12), 1.0) * (right - departed)
    reads.belief[claim], reads.departed[claim] = after, min(departed, 1.0)
    reads.later[claim] += weight


@leaf
def settle(sources: Records, scenes: Records, reads: Any, claim: int) -> None:
    """Teach the claim's source, unless that is forgotten, and the motion model."""
    source, right = sources[reads.slot[claim]], _right(reads, claim)
    if source.key == reads.source[claim]:
        stated = reads.confidence[claim], reads.assumed_error[claim]
        judge(source, stated[0], stated[1], reads.weight[claim], 1 - right, reads.kinds[claim])
    for way in range(WAYS):
        if reads.surprises[claim, way]:
            scenes[0].surprises[way] += right * reads.surprises[claim, way]


@leaf
def settle_due(sources: Records, scenes: Records, reads: Any, most: float) -> None:
    """Settle the claims that have waited long enough, and the oldest beyond `most`."""
    while reads.count and (reads.count > most or reads.later[reads.first] >= JUDGED_AFTER):
        settle(sources, scenes, reads, reads.first)
        reads.first, reads.count = (reads.first + 1) % CLAIMS, reads.count - 1


@brief_kernel
def settle_all(sources: Records, scenes: Records, reads: Records) -> None:
    settle_due(sources, scenes, reads[0], 0.0)
