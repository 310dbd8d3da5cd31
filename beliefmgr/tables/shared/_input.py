"""Checks on what users pass in. Every message names the argument and the place."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...scaling import Floats, as_floats

Shape = tuple[int, ...]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def floats(given: Any, name: str) -> Floats:
    """`given` as a dense float64 array, which may be `given` itself."""
    return as_floats(given.toarray() if sparse.issparse(given) else given, name)


def read_table(given: Any, name: str, *, signed: bool = False) -> Floats:
    """A C-ordered array of finite numbers with at least one axis and one cell."""
    table = floats(given, name)
    if table.ndim == 0 or table.size == 0:
        raise ValueError(f"{name} must have an axis and a cell or more, but has shape {table.shape}")
    require(np.isfinite(table), table, name, "entries must be finite")
    if not signed:
        require(table >= 0, table, name, "entries must not be negative")
    return np.ascontiguousarray(table)


def read_tol(tol: Any) -> float:
    if not (isinstance(tol, Real) and 0 < float(tol) < 1):
        raise ValueError(f"tol must be a number above 0 and below 1, not {tol!r}")
    return float(tol)


def require(valid: Any, values: Floats, name: str, rule: str) -> None:
    """Raise ValueError for the first of `values` that is not `valid`."""
    if not valid.all():
        first = int(np.argmin(valid))
        raise ValueError(f"{name}{place(first, values.shape)} is {values.flat[first]}: {rule}")


def index_type(count: int) -> Any:
    """The integers for a sparse matrix with this many entries. scipy keeps wide ones if given them."""
    return np.int32 if count < 2**31 else np.int64


def place(flat_index: int, shape: Shape) -> str:
    """Such as "[2, 0]"."""
    return str([int(index) for index in np.unravel_index(flat_index, shape)]) if shape else ""
