"""What `project` hands back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ._problem import Floats
from ._verdict import Verdict

Method = Literal["sinkhorn", "interior"]


class NotConverged(RuntimeError):
    """The solver stopped with a sum further from its target than `tol`. `residual` is how far."""

    def __init__(self, message: str, residual: float = np.inf) -> None:
        super().__init__(message)
        self.residual = residual


@dataclass(eq=False)
class Projection:
    """The matrix with the given sums that is nearest to the prior in KL divergence, and how it was found."""

    matrix: Any
    verdict: Verdict
    method: Method
    residual: float  # the largest error of a sum of `matrix`, relative to its target
    sweeps: int
    newton_steps: int
    _sums: Floats = field(repr=False)  # those of `matrix`, rows first
    _scale: Floats = field(repr=False)  # matrix[i, j] = prior[i, j] * scale[i] * scale[m + j], if not cut
    _scale_is_log: bool = field(repr=False)

    @cached_property
    def kl(self) -> float:
        """The sum of matrix * log(matrix / prior). It follows from the scaling, so the prior is not kept."""
        used = self._sums > 0
        return float(
            self._sums[used] @ (self._scale[used] if self._scale_is_log else np.log(self._scale[used]))
        )
