"""Tagged targets that wander among sensor nodes of limited range."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from . import _checks as check
from ._node_view import NodeView
from ._sensors import Sensors, chosen
from ._step import Step, ticks
from ._tracker import Floats, Tracker

__all__ = ["SensorField"]

_MOST_NODES_ON_A_SIDE = 1000
_MOST_COUNTED = 1000  # targets, so that a count stays within the default limits
_STEADY_FOR = 20.0  # seconds over which a target forgets its velocity


@dataclass(frozen=True, kw_only=True)
class SensorField:
    """A walled square that grows with the number of targets, with a grid of nodes that read their tags.

    docs/simulators.md explains the settings. Lengths are in metres and times in seconds.
    """

    seed: int = 0
    duration: float = 600.0
    targets: int = 50
    spacing: float = 15.0
    speed: float = 1.0
    interval: float = 1.0
    blur: float = 1.0
    jitter: float = 0.1
    unreported: float = 0.0
    node_spacing: float = 35.0
    node_range: float = 10.0
    read_every: float = 10.0
    count_every: float = math.inf
    confidence: float = 0.9
    positions: bool = False
    at_place: bool = False
    sensors: str | Sequence[str] = ()
    sense_every: float = 10.0
    strangers: float = 0.0

    def __post_init__(self) -> None:
        check.whole("seed", self.seed, 0)
        check.number("duration", self.duration, 0, math.inf)
        check.whole("targets", self.targets, 1, check.MOST_OBJECTS)
        for name in ("spacing", "interval", "node_spacing"):
            check.number(name, getattr(self, name), 0.001)
        for name in ("speed", "jitter"):
            check.number(name, getattr(self, name), 0)
        check.number("unreported", self.unreported, 0, 1)
        check.number("read_every", self.read_every, 0.001, math.inf)
        check.number("count_every", self.count_every, 0.001, math.inf)
        if self.count_every < math.inf:
            check.whole("targets", self.targets, 1, _MOST_COUNTED)
        check.number("confidence", self.confidence, 0, 1)
        check.switch("positions", self.positions)
        check.at_place(self.at_place, self.positions)
        chosen(self.sensors)
        check.number("sense_every", self.sense_every, 0.001, math.inf)
        check.number("strangers", self.strangers, 0, 1)
        # These three keep the work of a tick in proportion to the number of targets.
        check.number("blur", self.blur, 0.001, 2 * self.spacing)
        check.number("node_range", self.node_range, 0, 5 * self.node_spacing)
        check.number("node_spacing", self.node_spacing, self.side / _MOST_NODES_ON_A_SIDE)

    @property
    def side(self) -> float:
        """The field runs from 0 to this on both axes."""
        return self.spacing * math.sqrt(self.targets)

    @property
    def nodes(self) -> dict[str, list[float]]:
        """Where each node stands, by the name that its sightings give as `source`."""
        count = max(1, round(self.side / self.node_spacing))
        line = ((np.arange(count) + 0.5) * self.side / count).tolist()
        return {f"N{i * count + j + 1}": [x, y] for i, y in enumerate(line) for j, x in enumerate(line)}

    def __iter__(self) -> Iterator[Step]:
        # Separate streams, so that a change to the sensors leaves the paths as they were.
        moving, tracking, reading, counting = np.random.default_rng(self.seed).spawn(4)
        tags = [f"tag{number}" for number in range(1, self.targets + 1)]
        tracker = Tracker(
            tags,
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
        nodes = self.nodes
        names, grid = list(nodes), KDTree(list(nodes.values()))
        read_chance = -math.expm1(-self.interval / self.read_every)
        count_chance = -math.expm1(-self.interval / self.count_every)
        times = ticks(self.duration, self.interval)
        for t, (places, velocities) in zip(times, self._wander(moving), strict=False):
            tracker.follow(places, velocities)
            near = KDTree(places).sparse_distance_matrix(grid, self.node_range, output_type="ndarray")
            near = near[np.lexsort((near["i"], near["j"]))]
            for slot, node, _ in near[reading.random(len(near)) < read_chance].tolist():
                place = (grid.data[node], self.node_range) if self.at_place else None
                tracker.sight(slot, names[node], self.confidence, reading, place)
            for node in np.flatnonzero(counting.random(len(names)) < count_chance).tolist():
                if slots := near["i"][near["j"] == node].tolist():
                    tracker.count(slots, tags[::2], names[node])
            sensors.sense(tracker)
            yield tracker.report(t, places)

    def by_node(self, overlap: float = 10.0) -> Iterator[tuple[Step, dict[str, Step]]]:
        """Each step, and what each node sees of it. Neighbours share a strip `overlap` metres wide."""
        check.number("overlap", overlap, 0)
        if self.positions:
            raise ValueError("setting `positions` must be false to see the field by node")
        nodes = self.nodes
        reach = (self.side / math.isqrt(len(nodes)) + overlap) / 2
        rng = np.random.default_rng([self.seed, 1])
        views = {name: NodeView(name, centre, reach, self.jitter, rng) for name, centre in nodes.items()}
        return ((step, {name: view.see(step) for name, view in views.items()}) for step in self)

    def _wander(self, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        """Places and velocities. Each velocity is an Ornstein-Uhlenbeck process, mirrored at the walls."""
        shape, side = (self.targets, 2), self.side
        spread = self.speed / math.sqrt(2)
        kept = math.exp(-self.interval / _STEADY_FOR)
        places, velocities = rng.uniform(0, side, shape), rng.normal(0, spread, shape)
        while True:
            yield places, velocities
            velocities = kept * velocities + rng.normal(0, spread * math.sqrt(1 - kept**2), shape)
            unfolded = (places + velocities * self.interval) % (2 * side)
            bounced = unfolded > side
            places = np.where(bounced, 2 * side - unfolded, unfolded)
            velocities = np.where(bounced, -velocities, velocities)
