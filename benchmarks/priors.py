"""Seeded matrices for the scaling benchmark. All are to be scaled to unit sums."""

import numpy as np
from scipy import sparse


def paper() -> np.ndarray:
    """The 4 x 4 example of Balakrishnan, Hwang and Tomlin (2004)."""
    return np.array([[0.1, 0.1, 0.3, 0], [0.2, 0.4, 0.3, 0], [0.4, 0.2, 0.1, 0], [0.3, 0.2, 0.3, 1]])


def sighted(n: int, rng: np.random.Generator) -> np.ndarray:
    """Like the paper's example: a confused belief whose last column is certain. Only almost scalable."""
    confused = rng.random((n, n - 1))
    confused[-1] /= 10
    return np.column_stack([confused, np.arange(n) == n - 1])


def neighbours(n: int, rng: np.random.Generator) -> np.ndarray:
    """Tracks on a ring that swap with near neighbours, then one strong sighting. Slow for Sinkhorn."""
    belief = np.eye(n)
    swaps = 4 * n
    for a, gap, p in zip(
        rng.choice(n, swaps), rng.choice([1, 2], swaps), rng.uniform(0.05, 0.5, swaps), strict=True
    ):
        moved = p * (belief[:, a] - belief[:, a - gap])
        belief[:, a] -= moved
        belief[:, a - gap] += moved
    belief[n // 2, n // 2] *= 50
    return belief


def gaussian(n: int, rng: np.random.Generator) -> np.ndarray:
    """The kernel of entropic transport between two clouds in the unit square, with regularisation 0.01."""
    sources, sinks = (rng.random(n) + 1j * rng.random(n) for _ in range(2))
    return np.exp(-100 * abs(np.subtract.outer(sources, sinks)) ** 2)


def uniform(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((n, n))


def banded(n: int, diagonals: int, rng: np.random.Generator) -> sparse.csr_array:
    offsets = [k - diagonals // 2 for k in range(diagonals)]
    return sparse.diags_array([rng.random(n - abs(k)) for k in offsets], offsets=offsets, format="csr")
