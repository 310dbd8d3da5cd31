"""Krupp's relaxation on a whole table: meet each margin in turn, and extrapolate the growth factors."""

import numpy as np

from ..shared import Floats, Sums

_MEMORY = 10
_PATIENCE = 25  # sweeps in which the error must fall to a quarter


class Relaxation:
    """`table` is the seed times exp(`log_factors`) of each of its sums. Margins only."""

    def __init__(self, seed: Floats, sums: Sums) -> None:
        self.seed, self.sums = seed, sums
        self.table = np.empty_like(seed)
        self.log_factors = np.where(sums.target == 0, -np.inf, 0.0)
        self.sweeps = 0
        self._free = sums.target > 0
        self._spans = [slice(first, last) for first, last in zip(sums.starts, sums.starts[1:], strict=False)]

    def solve(self, aim: float) -> bool:
        """Whether the sweeps settled. If they are slow or overflow, they stop and leave it to Newton."""
        free, target = self._free, self.sums.target[self._free]
        point, weight = self.log_factors[free], np.sqrt(target)
        images: list[Floats] = []
        moves: list[Floats] = []
        reached, best, milestone = -np.inf, np.inf, np.inf
        while True:
            self.log_factors[free] = point
            self._sweep()
            image = self.log_factors[free]
            dual, error = (target * image).sum() - self.table.sum(), np.abs(image - point).max(initial=0.0)
            if error * len(self._spans) <= aim:
                return True
            if len(images) > 1 and not dual >= reached - 1e-13 * (target * (1 + np.abs(images[-1]))).sum():
                point, images, moves = images[-1], [], []  # the extrapolation did harm
            elif not np.isfinite(error):
                return False
            else:
                reached, best = dual, min(best, error)
                images, moves = [*images[-_MEMORY:], image], [*moves[-_MEMORY:], weight * (image - point)]
                point = _extrapolate(images, moves)
            if self.sweeps % _PATIENCE == 0:
                if not best < milestone / 4:
                    return False
                milestone = best

    def _sweep(self) -> None:
        # Rebuilt from the seed each time, so that no rounding or underflow is carried along.
        source = self.seed
        for margin, span in zip(self.sums.margins, self._spans, strict=True):
            np.multiply(source, np.exp(self.log_factors[span]).reshape(margin.target.shape), out=self.table)
            source = self.table
        for margin, span in zip(self.sums.margins, self._spans, strict=True):
            growth = np.where(margin.target > 0, margin.target / margin.of(self.table), 1.0)
            self.table *= growth
            self.log_factors[span] += np.log(growth).ravel()
        self.sweeps += 1


def _extrapolate(images: list[Floats], moves: list[Floats]) -> Floats:
    """Anderson's estimate of the limit: the mix of recent sweeps whose moves cancel best."""
    if len(images) < 2:
        return images[-1]
    differences = np.diff(moves, axis=0)
    lengths = np.abs(differences).max(axis=1, keepdims=True) + 1e-300
    differences /= lengths
    # einsum stays on one thread: waking BLAS's others costs more than these products.
    gram, right = np.einsum("ik,jk", differences, differences), np.einsum("ik,k", differences, moves[-1])
    mix = np.linalg.lstsq(gram, right, rcond=1e-13)[0] / lengths.ravel()
    return images[-1] - np.einsum("i,ik", mix, np.diff(images, axis=0))
