"""What the solvers hand to `project`, and what `project` hands back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ._problem import Floats
from ._verdict import Verdict

Method = Literal["sinkhorn", "interior"]


class NotConverged(RuntimeError):
    """The solver stopped with a sum further from its target than `tol`. `residual` is how far."""

    def __init__(self, message: str, residual: float = np.inf) -> None:
        super().__init__(message)
        self.residual = residual


class Route:
    """Which method is at work on a problem, and what has been spent on it."""

    SMALL = 20_000  # above this many entries, the interior point's warm start runs for as long as it pays

    def __init__(self, asked: str, verdict: Verdict, tol: float) -> None:
        self.may_hand_over = asked == "auto"
        interior = asked == "interior" or (asked == "auto" and verdict.kind == "almost")
        self.method: Method = "interior" if interior else "sinkhorn"
        self.aim = 0.5 * tol  # leaves room for rounding, and for the targets' distance from the sums
        self.sweeps = self.newton_steps = 0

    @staticmethod
    def most_sweeps(entries: int) -> int:
        """When Sinkhorn is forced: a limit that ends a hopeless run within about a minute."""
        return min(100_000, max(1000, 20_000_000_000 // entries))


class Solution(NamedTuple):
    """Where it is not cut, matrix[i, j] = prior[i, j] * f[i] * f[m + j] with f = scale * exp(offset)."""

    matrix: Any
    sums: Floats  # measured on `matrix`
    scale: Floats
    offset: Floats | None


@dataclass(eq=False)
class Projection:
    """The matrix with the given sums that is nearest to the prior in KL divergence, and how it was found."""

    matrix: Any
    verdict: Verdict
    method: Method
    residual: float  # the largest error of a sum of `matrix`, relative to its target
    sweeps: int
    newton_steps: int
    _solution: Solution = field(repr=False)

    @cached_property
    def kl(self) -> float:
        """The sum of matrix * log(matrix / prior). It follows from the scaling, so the prior is not kept."""
        _, sums, scale, offset = self._solution
        used = sums > 0
        logs = np.log(scale[used]) + (0.0 if offset is None else offset[used])
        return float((sums[used] * logs).sum())
