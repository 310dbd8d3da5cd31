"""Newton systems A diag(weights) A' + diag(damping), which may be singular but for the damping."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ._input import Floats

_SMALL = 300
_DENSE_SHARE = 0.05


def solve_damped(
    matrix: sparse.csr_array | Floats, weights: Floats, damping: Floats, right: Floats
) -> Floats:
    """The damping must be positive, and at least about 1e-14 of the diagonal."""
    system: Any = (matrix * weights) @ matrix.T
    scale = 1 / np.sqrt(system.diagonal() + damping)
    size = len(right)
    if sparse.issparse(system) and size > _SMALL and system.nnz < _DENSE_SHARE * size**2:
        scaled = (
            sparse.diags_array(scale) @ (system + sparse.diags_array(damping)) @ sparse.diags_array(scale)
        )
        factor = splu(scaled.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return scale * factor.solve(scale * right)
    dense = (system.toarray() if sparse.issparse(system) else system) * scale[:, None] * scale
    np.fill_diagonal(dense, 1.0)
    return scale * _solve_definite(dense, scale * right)


def _solve_definite(system: Floats, right: Floats) -> Floats:
    """For a diagonal of at most 1. What rounding has taken from definiteness is added back."""
    for extra in 1e-14 * 100.0 ** np.arange(8):
        try:
            return linalg.cho_solve((np.linalg.cholesky(system), True), right, check_finite=False)
        except np.linalg.LinAlgError:
            system[np.diag_indices_from(system)] += extra
    return right
