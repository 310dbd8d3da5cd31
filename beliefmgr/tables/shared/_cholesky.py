"""Dense Cholesky solves."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ._input import Floats

Solve = Callable[[Floats], Floats]

SMALL = 400  # up to this many sums are factorised whole


def cholesky(upper: Floats, diagonal: Floats | float) -> Solve:
    """A solver for the symmetric matrix with this upper triangle. Its diagonal is overwritten."""
    if not len(upper):
        return lambda right: right
    np.fill_diagonal(upper, diagonal)
    count = len(upper)
    # The packed routine stays on one thread. On a busy machine, waking a second costs a hundred solves.
    packed = count <= SMALL
    if packed:
        factor, failed = lapack.dpptrf(count, upper.T[np.tri(count, dtype=bool)], overwrite_ap=True)
    else:
        factor, failed = lapack.dpotrf(upper.T, lower=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("the multipliers' system is not positive definite")
    if packed:
        return lambda right: lapack.dpptrs(count, factor, right[:, None])[0].ravel()
    return lambda right: lapack.dpotrs(factor, right, lower=True)[0]
