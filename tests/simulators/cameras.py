"""A camera that identifies one track now and then, in the simulated sensor field."""

from collections.abc import Callable

import numpy as np

from beliefmgr import IdentityManager
from beliefmgr.replay import Tally
from beliefmgr_simulators import SensorField

LOOK_EVERY = 5  # seconds

Chooser = Callable[[IdentityManager, np.random.Generator], str]


def at_random(manager: IdentityManager, rng: np.random.Generator) -> str:
    return manager.tracks[rng.integers(len(manager.tracks))]


def as_suggested(manager: IdentityManager, rng: np.random.Generator) -> str:
    return (manager.suggest() or [at_random(manager, rng)])[0]


def score(fields: list[SensorField], camera: Chooser | None = None) -> Tally:
    """The camera, if any, identifies one track for certain at each look."""
    tally = Tally()
    for field in fields:
        manager, rng = IdentityManager(), np.random.default_rng(field.seed)
        for step in field:
            for message in step.messages:
                manager.apply(message)
            if camera and step.t % LOOK_EVERY == 0:
                track = camera(manager, rng)
                manager.apply({"type": "observe", "t": step.t, "track": track, "identity": step.truth[track]})
            tally.add_all(manager.belief, step.truth)
    return tally
