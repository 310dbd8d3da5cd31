"""Seeded worlds that send beliefmgr's messages and know who is really who.

A simulator is iterable. Each pass over it yields the same steps, and `duration=math.inf` never ends.
"""

from ._step import Step
from .air_traffic import AirTraffic
from .sensor_field import SensorField

__all__ = ["AirTraffic", "SensorField", "Step"]
