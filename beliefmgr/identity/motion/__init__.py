"""From a tracker's raw positions to the probabilities with which objects moved between its tracks."""

from ._constants import FITTED
from ._follower import Follower
from ._frame import Frame

__all__ = ["FITTED", "Follower", "Frame"]
