"""The best one-to-one naming of the tracks."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse import coo_array, vstack
from scipy.sparse.csgraph import connected_components

from ..messages import Update
from .matrix import Floats, Ints

LARGEST_DENSE = 4_000_000  # cells
FAINTEST = 1e-3  # of the chance that nobody is named: a likelier name is worth giving


def best_assignment(updates: Sequence[Update]) -> dict[str, str]:
    """Maximise the expected number of tracks named rightly. A track left without a name is left out."""
    identities: dict[str, int] = {}
    pairs = [
        (index, identities.setdefault(identity, len(identities)), p)
        for index, update in enumerate(updates)
        for identity, p in update["candidates"].items()
        if p > FAINTEST * update["unknown"]
    ]
    if not pairs:
        return {}
    tracks, places, chances = map(np.array, zip(*pairs, strict=True))
    size = len(updates) + len(identities)
    _, group = connected_components(coo_array((chances, (tracks, len(updates) + places)), (size, size)))
    order = np.argsort(group[tracks], kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group[tracks][order])) + 1)
    chosen = np.concatenate(
        [g[_matching(tracks[g], places[g], chances[g])] if len(g) > 1 else g for g in groups]
    )
    names = list(identities)
    return {updates[tracks[pair]]["track"]: names[places[pair]] for pair in np.sort(chosen)}


def _matching(tracks: Ints, places: Ints, chances: Floats) -> Ints:
    """Which of the pairs form the heaviest matching."""
    tracks, places = np.unique(tracks, return_inverse=True)[1], np.unique(places, return_inverse=True)[1]
    shape, pairs = (tracks.max() + 1, places.max() + 1), np.arange(len(chances))
    if shape[0] * shape[1] > LARGEST_DENSE:
        once = vstack([coo_array((np.ones(len(pairs)), (side, pairs))) for side in (tracks, places)])
        return np.flatnonzero(linprog(-chances, once, np.ones(once.shape[0]), method="highs-ds").x > 0.5)
    weights, pair_at = np.zeros(shape), np.full(shape, -1)
    weights[tracks, places], pair_at[tracks, places] = chances, pairs
    matched = pair_at[linear_sum_assignment(weights, maximize=True)]
    return matched[matched >= 0]
