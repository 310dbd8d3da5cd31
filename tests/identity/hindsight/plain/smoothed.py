"""The smoothed matrix S, and how it changes on the way back across each event.

F is the filter's belief at the time. It is widened by what the filter allows for only when a sighting comes:

    F'[i, k] = F[i, k] + P(i on no live track) * P(nobody named on k) / unnamed objects + surprise[k].

Every step only moves an identity's mass, or takes from what it has on no column, so no identity passes 1.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from .sharing import Sharing
from .tape import Drop, Mixing, Named, View

DUST = 1e-7  # smoothed beliefs up to this are dropped
FAINT, LEAST_LIFT = 1e-4, 1e-3
UNASKED = 1e-6  # the weight of being an unnamed object, for an identity that no later evidence is about
LEAST_WEIGHT = 1e-12  # so that what the filter had dropped still has a way back


class Smoothed:
    def __init__(self, columns: dict[int, Named]) -> None:
        self.columns: dict[int, Named] = {}  # replaced, never changed in place
        self.sighted_later: set[str] = set()
        self._totals: Named = defaultdict(float)
        for column, named in columns.items():
            self.put(column, named)

    def put(self, column: int, named: Named) -> None:
        for identity, p in self.columns.get(column, {}).items():
            self._totals[identity] -= p
        self.columns[column] = kept = {identity: p for identity, p in named.items() if p > DUST}
        for identity, p in kept.items():
            self._totals[identity] += p

    def _nowhere(self, identity: str) -> float:
        return max(1 - self._totals[identity], 0.0)

    def _anyone(self, identity: str, view: View) -> float:
        """The chance that a given unnamed object is this identity. Only evidence makes the filter ask."""
        chance = view.off_track.get(identity, 1.0) / view.unnamed_objects
        return chance if identity in self.sighted_later else chance * UNASKED

    def undrop(self, drop: Drop) -> None:
        """A forgotten column takes back its share of each identity that is on no column."""
        named = {
            identity: self._nowhere(identity) * p / max(drop.nowhere[identity], FAINT)
            for identity, p in drop.named.items()
        }
        total = max(sum(named.values()), 1.0)
        self.put(drop.column, {identity: p / total for identity, p in named.items()})

    def unmix(self, mixing: Mixing, surprise: Mapping[int, float]) -> None:
        """S[i, l] came from k in proportion to F'[i, k] * M[k, l], rescaled so that each k is just filled."""
        view, sharing = mixing.before, Sharing()
        origins = {column: {column: 1.0} for column in view.columns}
        for source, target, chance in zip(*(part.tolist() for part in mixing.moves), strict=True):
            origins[target][source] = origins[target].get(source, 0.0) + chance
            origins[source][source] = max(origins[source][source] - chance, 0.0)
        for column, chances in origins.items():
            # Inheritance is one-sided: it pushes out a track's unnamed object, or leaves room for a newcomer.
            crowding = sum(chances.values()) - 1
            sharing.add_room(column, 1.0, max(crowding, 0.0))
            ways = []
            for source, chance in chances.items():
                named, unnamed, _ = view.columns[source]
                unnamed = max(unnamed * chance - (max(crowding, 0.0) if source == column else 0.0), 0.0)
                floor = chance * (surprise.get(source, 0.0) + LEAST_WEIGHT)
                ways.append((source, chance, named, unnamed, floor))
            newcomer, after = max(-crowding, 0.0), self.columns[column]
            for identity, p in after.items():
                anyone = self._anyone(identity, view)
                weights = {
                    source: chance * named.get(identity, 0.0) + anyone * unnamed + floor
                    for source, chance, named, unnamed, floor in ways
                }
                sharing.add_mass(identity, p, weights, anyone * newcomer)
            weights = {source: unnamed + floor for source, _, _, unnamed, floor in ways}
            sharing.add_mass(None, max(1 - sum(after.values()), 0.0), weights, newcomer)
        self._fill({column: {} for column in origins}, sharing)

    def reconcile(
        self,
        view: View,
        surprise: Mapping[int, float],
        hazard: Callable[[int, str], float],
        prompt: Mapping[int, float],
    ) -> set[int]:
        """Undo unreported swaps: lift off what only they explain, and refill the tracks as F would have it.

        `hazard` is the chance that a swap which brought an identity to a column came just now, not earlier.
        Returns the columns that had too little to explain.
        """
        sharing, kept = Sharing(), {}
        lifted: Named = defaultdict(float)
        homes: dict[str, dict[int, float]] = defaultdict(dict)
        for column, (named, unnamed, _) in view.columns.items():
            now, floor = self.columns[column], surprise[column] + LEAST_WEIGHT
            widened = {i: named.get(i, 0.0) + self._anyone(i, view) * unnamed + floor for i in now}
            gains = {i: gain for i, p in now.items() if (gain := p - named.get(i, 0.0)) > 0}
            arrived = {i: prompt.get(column, 0.0) * view.off_track.get(i, 1.0) * (1 - unnamed) for i in gains}
            stays = {i: (1 - arrived[i]) * (1 - hazard(column, i) * floor / widened[i]) for i in gains}
            lift = {i: gain * (1 - stays[i]) for i, gain in gains.items()}
            room = sum(lift.values()) + max(1 - sum(now.values()) - unnamed, 0.0)
            if room < LEAST_LIFT:
                continue
            sharing.add_room(column, room, unnamed + floor)
            kept[column] = {identity: p - lift.get(identity, 0.0) for identity, p in now.items()}
            for identity, weight in (named | widened).items():
                homes[identity][column] = weight
                lifted[identity] += lift.get(identity, 0.0)
        for identity, weights in homes.items():
            off_track = view.off_track.get(identity, 1.0)
            mass = lifted[identity] + max(self._nowhere(identity) - off_track, 0.0)
            if mass > DUST:
                sharing.add_mass(identity, mass, weights, off_track + view.surprise + LEAST_WEIGHT)
        self._fill(kept, sharing)
        return view.columns.keys() - kept.keys()

    def _fill(self, columns: dict[int, Named], sharing: Sharing) -> None:
        for identity, column, share in sharing.solve():
            named = columns[column]
            named[identity] = named.get(identity, 0.0) + share
        for column, named in columns.items():
            self.put(column, named)
