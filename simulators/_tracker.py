"""A tracker that can swap two objects as they pass, and says truthfully how likely that was.

At their closest approach, two objects a vector d apart each give a plot with Gaussian error of standard
deviation `blur` on each axis. The log likelihood ratio of the right pairing of plots and tracks to the wrong
one is then L ~ N(m, 2m), with m = |d|^2 / blur^2. The tracker takes the likelier pairing, so it swaps when
L < 0. It knows only |L|, and reports p = 1 / (1 + e^|L|), which is exactly the chance that it chose wrongly.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import expit

from ._step import Step

Floats = NDArray[np.float64]
Message = dict[str, Any]

_GATE = 5.0  # in blurs; further apart, under one pass in 4,000 would swap
_LEAST_CHANCE = 1e-3  # a pass with less doubt than this is neither swapped nor reported


class Tracker:
    """Follows a fixed number of slots. Each holds one object, and the track that is now on that object."""

    def __init__(
        self,
        identities: list[str],
        rng: np.random.Generator,
        *,
        blur: float,
        jitter: float,
        unreported: float,
        raw: bool,
    ) -> None:
        self._rng, self._jitter_rng = rng.spawn(2)
        self._blur, self._jitter, self._unreported, self._raw = blur, jitter, unreported, raw
        self._new_tracks = (f"T{number}" for number in itertools.count(1))
        self.identities = list(identities)
        self.tracks = [next(self._new_tracks) for _ in identities]
        self._last: tuple[Floats, Floats] | None = None
        self._newcomers: list[int] = []
        self._events = [self._birth(slot) for slot in range(len(identities))]
        self._announced: list[Message] = []
        self._sightings: list[Message] = []

    def replace(self, slot: int, identity: str) -> None:
        """The object in this slot has left, and a new one enters."""
        self._events.append({"type": "death", "track": self.tracks[slot]})
        self.identities[slot], self.tracks[slot] = identity, next(self._new_tracks)
        self._events.append(self._birth(slot))
        self._newcomers.append(slot)

    def follow(self, places: Floats, velocities: Floats) -> None:
        """Carry the tracks through the close passes since the last call."""
        pairs = self._passes(places, velocities)
        apart = places[pairs[:, 0]] - places[pairs[:, 1]]
        mean = (apart**2).sum(axis=1) / self._blur**2
        evidence = self._rng.normal(mean, np.sqrt(2 * mean))
        # Objects in the very same place give no evidence, and the tracker tosses a coin.
        swapped = np.where(evidence == 0, self._rng.random(len(pairs)) < 0.5, evidence < 0)
        reported = self._rng.random(len(pairs)) >= self._unreported
        chances = expit(-np.abs(evidence))
        tracks = self.tracks
        for index in np.flatnonzero(chances >= _LEAST_CHANCE):
            a, b = pairs[index]
            if reported[index]:
                # Sorted, because the order of the slots would give away who is on which track.
                pair = sorted((tracks[a], tracks[b]))
                self._events.append({"type": "mix", "tracks": pair, "p": round(float(chances[index]), 4)})
            if swapped[index]:
                tracks[a], tracks[b] = tracks[b], tracks[a]
        self._last, self._newcomers = (places.copy(), velocities.copy()), []

    def guess(self, slot: int, confidence: float, rng: np.random.Generator) -> str:
        """A sensor's name for the object in this slot: right with `confidence`, else any other alike."""
        count, named = len(self.identities), slot
        if count > 1 and rng.random() >= confidence:
            named = (slot + int(rng.integers(1, count))) % count
        return self.identities[named]

    def sight(
        self,
        slot: int,
        source: str,
        confidence: float,
        rng: np.random.Generator,
        place: tuple[Floats, float] | None = None,
    ) -> None:
        """A sensor names the object in this slot, on its track or at a `place`: a point and a radius."""
        where: Message = {"track": self.tracks[slot]}
        if place is not None:
            where = {"at": place[0].round(2).tolist(), "radius": float(place[1])}
        said = {"identity": self.guess(slot, confidence, rng), "confidence": float(confidence)}
        self.send({"type": "observe", **where, **said, "source": source})

    def send(self, message: Message) -> None:
        """It follows the tracker's own messages of this step."""
        self._sightings.append(message)

    def announce(self, message: Message) -> None:
        """It goes ahead of them."""
        self._announced.append(message)

    def count(self, slots: list[int], identities: list[str], source: str) -> None:
        """A sensor tells how many of the objects in these slots have one of the identities."""
        present = {self.identities[slot] for slot in slots}
        self._sightings.append(
            {
                "type": "count",
                "tracks": sorted(self.tracks[slot] for slot in slots),
                "identities": identities,
                "count": len(present.intersection(identities)),
                "source": source,
            }
        )

    def report(self, t: float, places: Floats) -> Step:
        """Everything since the last report."""
        seen = np.round(self._jitter_rng.normal(places, self._jitter), 2).tolist()
        positions = dict(sorted(zip(self.tracks, seen, strict=True)))
        events = [{"type": "positions", "tracks": positions}] if self._raw else self._events
        sent = self._announced + events + self._sightings
        messages = [{"type": fields["type"], "t": t, **fields} for fields in sent]
        self._announced, self._events, self._sightings = [], [], []
        return Step(t, messages, dict(zip(self.tracks, self.identities, strict=True)), positions)

    def _birth(self, slot: int) -> Message:
        return {"type": "birth", "track": self.tracks[slot], "identity": self.identities[slot]}

    def _passes(self, places: Floats, velocities: Floats) -> NDArray[np.intp]:
        """The near pairs that were closing at the last call, and no longer are."""
        if self._last is None:
            return np.empty((0, 2), np.intp)
        pairs = KDTree(places).query_pairs(_GATE * self._blur, output_type="ndarray")
        passed = _closing(pairs, *self._last) & ~_closing(pairs, places, velocities)
        pairs = pairs[passed & ~np.isin(pairs, self._newcomers).any(axis=1)]
        # The tree's own order may differ between releases of scipy.
        return pairs[np.lexsort(pairs.T)]


def _closing(pairs: NDArray[np.intp], places: Floats, velocities: Floats) -> NDArray[np.bool_]:
    a, b = pairs.T
    return ((places[a] - places[b]) * (velocities[a] - velocities[b])).sum(axis=1) < 0
