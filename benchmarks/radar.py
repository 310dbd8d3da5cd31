"""Recorded aircraft as a radar would track them: noisy plots, missed detections and a plain tracker.

The tracker is a constant-velocity Kalman filter with global nearest-neighbour pairing. It measures no height,
coasts through a few misses and then drops the track, so it swaps, breaks and renumbers as real ones do.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

SCAN = 10.0  # seconds, as in the recording
METRES_A_DEGREE = 111_195.0
ACCELERATION = 2.0  # m/s^2 that the tracker allows for
GATE = 16.0
MOST_MISSES = 2

Tick = tuple[list[dict[str, Any]], dict[str, str]]  # messages, then who is on which track


@dataclass
class _Track:
    name: str
    state: np.ndarray  # position and velocity, by axis
    covariance: np.ndarray  # the same on both axes
    aircraft: str
    misses: int = 0


def radar_stream(
    recording: Path, seed: int, plot_noise: float = 600.0, detection: float = 0.85, sighted: float = 0.08
) -> Iterator[Tick]:
    """WGS84 `positions` and, for a share `sighted` of the plots, a sighting at confidence 0.9."""
    rng, numbers = np.random.default_rng(seed), count(1)
    scans = _scans(recording)
    latitude = np.mean([place[1] for scan in scans.values() for place in scan.values()])
    metres = METRES_A_DEGREE * np.array([np.cos(np.radians(latitude)), 1.0])
    tracks: list[_Track] = []
    for t, scan in sorted(scans.items()):
        seen = [aircraft for aircraft in scan if rng.random() < detection]
        plots = rng.normal(np.reshape([scan[aircraft] for aircraft in seen], (-1, 2)) * metres, plot_noise)
        for k in _update(tracks, plots, seen, plot_noise):
            state, covariance = np.array([plots[k], [0, 0]]), np.diag([plot_noise**2, 200.0**2])
            tracks.append(_Track(f"T{next(numbers)}", state, covariance, seen[k]))
        tracks = [track for track in tracks if track.misses <= MOST_MISSES]
        places = {track.name: (track.state[0] / metres).round(6).tolist() for track in tracks}
        messages: list[dict[str, Any]] = [{"type": "positions", "t": t, "frame": "wgs84", "tracks": places}]
        truth = {track.name: track.aircraft for track in tracks if not track.misses}
        for track, aircraft in truth.items():
            if rng.random() < sighted:
                others = [other for other in scan if other != aircraft]
                named = others[rng.integers(len(others))] if others and rng.random() > 0.9 else aircraft
                messages.append(
                    {"type": "observe", "t": t, "track": track, "identity": named, "confidence": 0.9}
                )
        yield messages, truth


def _scans(recording: Path) -> dict[float, dict[str, tuple[float, float]]]:
    scans: dict[float, dict[str, tuple[float, float]]] = defaultdict(dict)
    with recording.open(newline="") as file:
        for row in csv.DictReader(file):
            scans[float(row["time"])][row["icao24"]] = float(row["lon"]), float(row["lat"])
    return scans


def _update(tracks: list[_Track], plots: np.ndarray, aircraft: list[str], plot_noise: float) -> list[int]:
    """Take the tracks through one scan. Returns the plots that none of them took."""
    ahead, push = np.array([[1, SCAN], [0, 1]]), np.array([SCAN**2 / 2, SCAN]) * ACCELERATION
    misfit, cost = np.zeros((2, len(tracks), len(plots)))
    for k, track in enumerate(tracks):
        track.state = ahead @ track.state
        track.covariance = ahead @ track.covariance @ ahead.T + np.outer(push, push)
        track.misses += 1
        variance = track.covariance[0, 0] + plot_noise**2
        misfit[k] = ((plots - track.state[0]) ** 2).sum(axis=1) / variance
        cost[k] = np.where(misfit[k] < GATE, misfit[k] + 2 * np.log(variance), 1e3)
    free = set(range(len(plots)))
    for k, plot in zip(*linear_sum_assignment(cost), strict=True):
        if misfit[k, plot] < GATE:
            track = tracks[k]
            gain = track.covariance[:, 0] / (track.covariance[0, 0] + plot_noise**2)
            track.state = track.state + np.outer(gain, plots[plot] - track.state[0])
            track.covariance = track.covariance - np.outer(gain, track.covariance[0])
            track.aircraft, track.misses = aircraft[plot], 0
            free.remove(plot)
    return sorted(free)
