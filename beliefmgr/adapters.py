"""Other libraries' tracks as `positions` messages. Neither library is imported here."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

__all__ = ["from_norfair", "from_stone_soup"]


def from_stone_soup(
    tracks: Iterable[Any], t: float | datetime, *, mapping: Sequence[int], covariance: bool = True
) -> dict[str, Any]:
    """The message for all of a Stone Soup tracker's live tracks, each named by its `id`.

    `mapping` picks the position from the state vector: (0, 2) for [x, vx, y, vy].
    A time without a zone is UTC.
    """
    axes = list(mapping)
    if len(axes) not in (2, 3):
        raise ValueError(f"mapping must pick two or three coordinates, not {len(axes)}")
    places, covariances = {}, {}
    for track in tracks:
        state = track.state
        # The state vector of particles or an ensemble has a column for each member.
        mean = np.asarray(getattr(state, "mean", state.state_vector), float).ravel()
        if max(axes) >= len(mean):
            raise ValueError(f"mapping {tuple(axes)} does not fit a state of {len(mean)} numbers")
        places[str(track.id)] = mean[axes].tolist()
        if covariance and (matrix := getattr(state, "covar", None)) is not None:
            covariances[str(track.id)] = np.asarray(matrix, float)[np.ix_(axes, axes)].tolist()
    return _message(t, places, covariances)


def from_norfair(objects: Iterable[Any], t: float | datetime, *, covariance: bool = True) -> dict[str, Any]:
    """The message for what norfair's `Tracker.update` returned, each object named by its `id`.

    An object stands at the centre of its points, with any camera motion taken out. `t` is in seconds, such as
    the frame number over the frame rate.
    """
    places, covariances = {}, {}
    for tracked in objects:
        if tracked.id is None:  # still initialising
            continue
        points = np.asarray(tracked.get_estimate(absolute=tracked.abs_to_rel is not None), float)
        places[str(tracked.id)] = points.mean(axis=0).tolist()
        if covariance and (matrix := _covariance_of_points(tracked.filter, points.size)) is not None:
            count, size = points.shape
            covariances[str(tracked.id)] = matrix.reshape(count, size, count, size).mean(axis=(0, 2)).tolist()
    return _message(t, places, covariances)


def _covariance_of_points(kalman: Any, coordinates: int) -> np.ndarray | None:
    if hasattr(kalman, "pos_variance"):  # norfair's default filter keeps only the diagonal
        return np.diag(np.ravel(kalman.pos_variance))
    if hasattr(kalman, "P"):  # FilterPy's
        return np.asarray(kalman.P, float)[:coordinates, :coordinates]
    return None


def _message(t: float | datetime, places: dict[str, Any], covariances: dict[str, Any]) -> dict[str, Any]:
    if isinstance(t, datetime):
        t = (t if t.tzinfo else t.replace(tzinfo=UTC)).timestamp()
    message = {"type": "positions", "t": float(t), "tracks": places}
    if covariances:
        message["covariances"] = covariances
    return message
