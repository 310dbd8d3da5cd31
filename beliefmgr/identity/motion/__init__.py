"""From a tracker's raw positions to the probabilities with which objects moved between its tracks.

Evidence reads and teaches the model through `Follower.motion`, with the compiled parts offered here.
"""

from ._constants import FITTED
from ._follower import NO_MOTION, Follower
from ._frame import Frame
from ._judging import partners
from ._state import Motion, Records, as_plain, as_records
from ._surprises import WAYS, arrivals, has_path, learn_from_sighting

__all__ = [
    "FITTED",
    "NO_MOTION",
    "WAYS",
    "Follower",
    "Frame",
    "Motion",
    "Records",
    "arrivals",
    "as_plain",
    "as_records",
    "has_path",
    "learn_from_sighting",
    "partners",
]
