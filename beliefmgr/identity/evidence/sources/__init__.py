"""What is learned about each source: its errors, its repeats, its range and its cosines."""

from ._claims import Claim
from ._cosines import Cosines, likeness
from ._range import SHAPES, densities
from ._reliability import SUSPECT, Reliability
from ._sources import Answers, SourceReport, Sources, TrackReads

__all__ = [
    "SHAPES",
    "SUSPECT",
    "Answers",
    "Claim",
    "Cosines",
    "Reliability",
    "SourceReport",
    "Sources",
    "TrackReads",
    "densities",
    "likeness",
]
