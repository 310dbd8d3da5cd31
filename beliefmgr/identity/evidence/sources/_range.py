"""How far from its stated place a source's reads find their object, learned by online EM.

The distance, in radii, follows a mixture of fixed shapes: a sharp and a nominal Gaussian, as from a position
fix; an even disc, as from a reader with a range; a wide Gaussian; and a read that is wrong altogether.
"""

import math
from typing import Any

from ...._compiled import leaf
from ...matrix import Floats
from ._record import SHAPES

SHARP, NOMINAL, DISC, WIDE, WRONG = range(SHAPES)
# Each Gaussian's squared radius over twice its variance: ln 10 puts nine reads in ten within the radius.
STEEPNESS = (4 * math.log(10), math.log(10), 0.0, math.log(10) / 4)
DISC_EDGE = 8.0  # the power of the squared distance with which a reader's range ends; 92% is then inside it
PRIOR = (0.5, 4.0, 4.0, 0.5, 0.3)  # reads that each shape starts with
REMEMBERED = 200.0  # reads


@leaf
def density(shape: int, squared: float) -> float:
    """At a squared distance in radii; an even spread over the disc would have 1."""
    if shape == DISC:
        return 1 / (1 + squared**DISC_EDGE)
    return STEEPNESS[shape] * math.exp(-STEEPNESS[shape] * squared)


@leaf
def shape_weight(source: Any, shape: int, confidence: float, learned: bool) -> float:
    """For a read whose name is right with this confidence. If nothing is `learned`, it is as stated."""
    total = 0.0
    for k in range(SHAPES):
        total += PRIOR[k] + source.shapes[k]
    share = (PRIOR[shape] + source.shapes[shape]) / total if learned else 1.0 * (shape == NOMINAL)
    return confidence * share + (1 - confidence) * (shape == WRONG)


@leaf
def learn_range(source: Any, shares: Floats, inside: float) -> None:
    """`shares` are the chances that a read had each shape, and `inside` that it was right."""
    judged = 0.0
    for k in range(SHAPES):
        judged += source.shapes[k]
    kept = min(1.0, REMEMBERED / (1 + judged))
    for k in range(SHAPES):
        source.shapes[k] = kept * source.shapes[k] + shares[k]
    source.inside = kept * source.inside + inside
