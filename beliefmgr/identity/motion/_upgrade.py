"""Brings a follower that was saved in format 1 up to date."""

from typing import Any

import numpy as np

from ..matrix import key_of
from ._state import AXES, UP

PLACE, VELOCITY, ANCHOR, ANCHOR_VELOCITY = range(4)


def from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """The paths and what was learned carry over. Rates that were kept by width and kind are added up."""
    motion, arrivals, rates = state["motion"], state["arrivals"], state["rates"]
    old, count = motion["paths"], len(motion["frames"])
    vectors = np.zeros((count, old.shape[1], AXES))
    vectors[..., : old.shape[2] - 1], vectors[..., UP] = old[..., :-1], old[..., -1]
    holders = dict(rates["holders"])
    paths = {
        "point": vectors[:, PLACE],
        "place": vectors[:, PLACE],
        "velocity": vectors[:, VELOCITY],
        "drift": vectors[:, VELOCITY],
        "anchor": vectors[:, ANCHOR],
        "anchor_velocity": vectors[:, ANCHOR_VELOCITY],
        "frames": motion["frames"],
        "size": np.ones(count),
        "born_at": motion["born_at"],
        "seen_at": motion["seen_at"],
        "anchored_at": np.clip(state["last_judged"], motion["born_at"], motion["seen_at"]),
        "sighted_at": state["sighted_at"][:count],
        "presence": state["presence"][:count],
        "numbered": np.ones(count),
        "holder": np.array([key_of(holders[k]) if k in holders else 0 for k in range(count)], float),
    }
    level, vertical, speed = motion["means"]
    interval = arrivals["seconds"] / max(arrivals["frames"] - 1, 1)
    scene = {
        "last_frame": state["last_frame"],
        "last_judged": state["last_judged"],
        "interval": interval,
        "samples": motion["samples"],
        "error": 2 * level,  # it was the noise of one position
        "vertical_error": 2 * vertical,
        "speed": speed,
        "steps": arrivals["frames"],
        "centre": np.pad(arrivals["centre"], (0, AXES - len(arrivals["centre"]))),
        "scatter": np.pad(arrivals["scatter"].diagonal(), (0, AXES - len(arrivals["centre"]))),
        "area": arrivals["area"],
        "newcomers": arrivals["births"],
        "swaps": rates["swaps"].sum(),
        "exposure": rates["exposure"][[1, 5]].sum(),  # of meetings and passes, at the width nearest the scale
    }
    return {
        "kind": state["kind"],
        "paths": paths,
        "scene": {name: np.array([value]) for name, value in scene.items()},
        "covariances": np.empty((0, AXES, AXES)),
    }
