"""Short ways to write messages, and an exact filter to hold the manager against."""

from itertools import permutations

import numpy as np

from beliefmgr import IdentityManager


def birth(track, identity=None, t=0, **more):
    return {"type": "birth", "t": t, "track": track, "identity": identity, **more}


def death(track, t=0):
    return {"type": "death", "t": t, "track": track}


def mix(a, b, p, t=0, **more):
    return {"type": "mix", "t": t, "tracks": [a, b], "p": p, **more}


def observe(track, identity, confidence=1.0, t=0, **more):
    return {"type": "observe", "t": t, "track": track, "identity": identity, "confidence": confidence, **more}


def frame(t, tracks, **more):
    return {"type": "positions", "t": t, "tracks": tracks, **more}


def read(identity, at, radius, t=0, **more):
    return {"type": "observe", "t": t, "identity": identity, "at": at, "radius": radius, **more}


def roster(identities, t=0):
    return {"type": "roster", "t": t, "identities": identities}


def count(tracks, identities, k):
    return {"type": "count", "t": 99, "tracks": tracks, "identities": identities, "count": k}


def run(messages, **settings):
    manager = IdentityManager(**settings)
    for message in messages:
        manager.apply(message)
    return manager


def named_births(n):
    return [birth(f"T{k}", f"I{k}") for k in range(n)]


def beliefs(manager):
    return {track: manager.belief(track) for track in manager.tracks}


def as_matrix(manager, n):
    """Identities are rows and tracks are columns."""
    columns = [manager.belief(f"T{k}") for k in range(n)]
    return np.array([[column.get(f"I{i}", 0.0) for column in columns] for i in range(n)])


def swaps_and_sightings(rng, n, count, span=None, confidence=0.9):
    """Honest messages about n named tracks: three in ten are sightings. Swaps reach `span` tracks away."""
    on = list(range(n))
    for t in range(1, count + 1):
        a = int(rng.integers(n))
        if rng.random() < 0.3:
            seen = on[a] if rng.random() < confidence else (on[a] + int(rng.integers(1, n))) % n
            yield observe(f"T{a}", f"I{seen}", confidence, t)
        else:
            b, p = (a + int(rng.integers(1, span or n))) % n, rng.uniform(0.05, 0.5)
            if rng.random() < p:
                on[a], on[b] = on[b], on[a]
            yield mix(f"T{a}", f"T{b}", p, t)


class ExactFilter:
    """A probability for each of the n! ways to put identities on tracks."""

    def __init__(self, n):
        self.n = n
        self.ways = np.array(list(permutations(range(n))))
        self.digits = n ** np.arange(n)[::-1]
        self.codes = self.ways @ self.digits
        self.weights = np.eye(1, len(self.ways))[0]

    def carried(self, weights, message):
        """The weights after a message, unnormalised. Each step is its own transpose, so it runs back too."""
        if message["type"] == "mix":
            a, b = (int(track[1:]) for track in message["tracks"])
            change = (self.ways[:, b] - self.ways[:, a]) * (self.digits[a] - self.digits[b])
            swapped = np.searchsorted(self.codes, self.codes + change)
            return (1 - message["p"]) * weights + message["p"] * weights[swapped]
        right = self.ways[:, int(message["track"][1:])] == int(message["identity"][1:])
        return weights * np.where(right, message["confidence"], (1 - message["confidence"]) / (self.n - 1))

    def apply(self, message):
        self.weights = self.carried(self.weights, message)
        self.weights /= self.weights.sum()

    def marginals(self, weights=None):
        weights = self.weights if weights is None else weights / weights.sum()
        return np.array([np.bincount(column, weights, self.n) for column in self.ways.T]).T


def distance(first, second):
    """The largest difference between two beliefs."""
    return max(abs(first.get(name, 0) - second.get(name, 0)) for name in {*first, *second})
