"""Aircraft on crossing airways and merging arrivals, seen by a radar that measures no height."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from . import _checks as check
from ._sensors import Sensors, chosen
from ._step import Step, ticks
from ._tracker import Floats, Tracker

__all__ = ["AirTraffic"]

# Waypoints in kilometres from the radar.
_AIRWAYS = (
    ((-100, 10), (100, 40)),
    ((90, -40), (-90, 60)),
    ((-30, -100), (20, 100)),
    ((70, 80), (-80, -60)),
)
_FINAL_APPROACH = ((30, -30), (5, -30))
_ARRIVALS = tuple((entry, *_FINAL_APPROACH) for entry in ((100, 10), (100, -70), (40, -100)))
_CRUISE_SPEEDS = (200.0, 260.0)  # m/s
_ARRIVAL_SPEEDS = (110.0, 150.0)
_OFF_CENTRE = 1000.0  # standard deviation of an aircraft's distance from its route, in metres
_FIX_ERROR = 400.0  # of the place that a transponder reports, on each axis, in metres
_FIX_RADIUS = 1000.0  # 2.5 times that, so it holds 96% of the fixes
_AIRLINES = ("AFR", "BAW", "DLH", "EIN", "EZY", "IBE", "KLM", "RYR", "SAS", "SWR")


@dataclass(frozen=True, kw_only=True)
class AirTraffic:
    """A sector 200 km across. Each aircraft that leaves or lands is replaced by a new one.

    docs/simulators.md explains the settings. Lengths are in metres and times in seconds.
    """

    seed: int = 0
    duration: float = 1800.0
    aircraft: int = 30
    interval: float = 4.0
    blur: float = 1500.0
    jitter: float = 100.0
    unreported: float = 0.0
    reply_every: float = 180.0
    confidence: float = 0.95
    positions: bool = False
    at_place: bool = False
    sensors: str | Sequence[str] = ()
    sense_every: float = 60.0
    strangers: float = 0.0

    def __post_init__(self) -> None:
        check.whole("seed", self.seed, 0)
        check.number("duration", self.duration, 0, math.inf)
        check.whole("aircraft", self.aircraft, 1, 5000)
        check.number("interval", self.interval, 0.001, 60)
        check.number("blur", self.blur, 0.001)
        check.number("jitter", self.jitter, 0)
        check.number("unreported", self.unreported, 0, 1)
        check.number("reply_every", self.reply_every, 0.001, math.inf)
        check.number("confidence", self.confidence, 0, 1)
        check.switch("positions", self.positions)
        check.at_place(self.at_place, self.positions)
        chosen(self.sensors)
        check.number("sense_every", self.sense_every, 0.001, math.inf)
        check.number("strangers", self.strangers, 0, 1)

    def __iter__(self) -> Iterator[Step]:
        # Separate streams, so that a change to the sensors leaves the flights as they were.
        flying, tracking, replying, locating = np.random.default_rng(self.seed).spawn(4)
        callsigns = (f"{flying.choice(_AIRLINES)}{number}" for number in itertools.count(101))
        flights = [_Flight(flying, progress=flying.random()) for _ in range(self.aircraft)]
        tracker = Tracker(
            [next(callsigns) for _ in flights],
            tracking,
            blur=self.blur,
            jitter=self.jitter,
            unreported=self.unreported,
            raw=self.positions,
        )
        sensors = Sensors(
            self.sensors,
            self.seed,
            chance=-math.expm1(-self.interval / self.sense_every),
            confidence=self.confidence,
            strangers=self.strangers,
        )
        reply_chance = -math.expm1(-self.interval / self.reply_every)
        for t in ticks(self.duration, self.interval):
            for slot, flight in enumerate(flights):
                if t > flight.end:
                    flights[slot] = _Flight(flying, now=t)
                    tracker.replace(slot, next(callsigns))
            places, velocities = np.array([flight.state(t) for flight in flights]).transpose(1, 0, 2)
            tracker.follow(places, velocities)
            for slot in np.flatnonzero(replying.random(self.aircraft) < reply_chance).tolist():
                place = (locating.normal(places[slot], _FIX_ERROR), _FIX_RADIUS) if self.at_place else None
                tracker.sight(slot, "transponder", self.confidence, replying, place)
            sensors.sense(tracker)
            yield tracker.report(t, places)


class _Flight:
    """One aircraft at a steady speed along a random route, of which it has flown the share `progress`."""

    def __init__(self, rng: np.random.Generator, now: float = 0.0, progress: float = 0.0) -> None:
        routes = _AIRWAYS + _ARRIVALS
        route = routes[rng.integers(len(routes))]
        speed = rng.uniform(*(_CRUISE_SPEEDS if route in _AIRWAYS else _ARRIVAL_SPEEDS))
        self._waypoints = 1000.0 * np.array(route) + rng.normal(0, _OFF_CENTRE, 2)
        legs = np.diff(self._waypoints, axis=0)
        seconds = np.linalg.norm(legs, axis=1) / speed
        self._velocities = legs / seconds[:, None]
        self._starts = now - progress * seconds.sum() + np.cumsum(seconds) - seconds
        self.end = float(self._starts[-1] + seconds[-1])

    def state(self, t: float) -> tuple[Floats, Floats]:
        """Place and velocity."""
        leg = self._starts[1:].searchsorted(t)
        return self._waypoints[leg] + (t - self._starts[leg]) * self._velocities[leg], self._velocities[leg]
