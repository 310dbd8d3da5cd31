"""Matrix Market files (math.nist.gov/MatrixMarket/formats.html), with every fault named by its line."""

import io
import math
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..text import FormatError

MOST_ROWS = 5 * 10**7  # and columns: each takes memory even when it is empty
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "pattern")

_Records = Iterator[tuple[int, list[str]]]


def is_banner(line: str) -> bool:
    return line.strip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read_matrix_market(lines: Iterator[tuple[int, str]], name: str) -> Any:
    """A sparse array for the coordinate layout, else a dense one. `lines` start with the banner."""
    number, banner = next(lines)
    layout, field, symmetry = [*banner.lower().split()[2:], "", "", ""][:3]
    if layout not in ("coordinate", "array") or field not in _FIELDS or symmetry not in _MIRROR:
        raise FormatError(
            f"{name}:{number}: expected '%%MatrixMarket matrix', coordinate or array, real, integer or "
            f"pattern, and general, symmetric or skew-symmetric, not {banner[:80]!r}"
        )
    records = ((at, words) for at, line in lines if (words := line.split()) and words[0][0] != "%")
    number, size = next(records, (number, []))
    wanted = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if len(size) != len(wanted) or not all(word.isdecimal() and len(word) < 19 for word in size):
        raise FormatError(f"{name}:{number}: expected the numbers of {', '.join(wanted)}")
    m, n, mirror = int(size[0]), int(size[1]), _MIRROR[symmetry]
    if min(m, n) < 1 or max(m, n) > MOST_ROWS:
        raise FormatError(f"{name}:{number}: the size is {m} x {n}; each must be from 1 to {MOST_ROWS:,}")
    if mirror and m != n:
        raise FormatError(f"{name}:{number}: a {symmetry} matrix must be square, not {m} x {n}")
    if layout == "array":
        return _dense(records, name, m, n, mirror)
    return _sparse(records, name, (m, n), int(size[2]), field == "pattern", mirror)


def _sparse(records: _Records, name: str, shape: tuple[int, int], count: int, bare: bool, mirror: int) -> Any:
    rows, cols, values = array("i"), array("i"), array("d")
    for number, words in records:
        try:
            if len(words) != (2 if bare else 3):
                raise ValueError
            i, j = int(words[0]), int(words[1])
        except ValueError:
            expected = "a row and a column" if bare else "a row, a column and a value"
            raise FormatError(f"{name}:{number}: expected {expected}, not {' '.join(words)[:60]!r}") from None
        if not (0 < i <= shape[0] and 0 < j <= shape[1]):
            raise FormatError(
                f"{name}:{number}: ({i}, {j}) is outside rows 1-{shape[0]}, columns 1-{shape[1]}"
            )
        rows.append(i - 1)
        cols.append(j - 1)
        values.append(1.0 if bare else _value(words[2], name, number))
    _check_count(len(values), count, name)
    matrix = sparse.csr_array((np.asarray(values), (np.asarray(rows), np.asarray(cols))), shape=shape)
    if mirror:
        below, above = sparse.tril(matrix, -1), sparse.triu(matrix, 1)
        if below.astype(bool).multiply(above.T.astype(bool)).count_nonzero():
            raise FormatError(f"{name} is marked symmetric but gives entries on both sides of the diagonal")
        matrix = sparse.csr_array(matrix + mirror * (below + above).T)
    matrix.eliminate_zeros()
    return matrix


def _dense(records: _Records, name: str, m: int, n: int, mirror: int) -> Any:
    values = np.fromiter((_value(word, name, number) for number, words in records for word in words), float)
    _check_count(len(values), n * (n + mirror) // 2 if mirror else m * n, name)
    if not mirror:
        return np.ascontiguousarray(values.reshape(n, m).T)
    matrix = np.zeros((n, n))
    cols, rows = np.triu_indices(n, 0 if mirror > 0 else 1)
    matrix[rows, cols], matrix[cols, rows] = values, mirror * values
    return matrix


def _value(word: str, name: str, number: int) -> float:
    try:
        value = float(word.lower().replace("d", "e"))  # Fortran writes 1D+3
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise FormatError(f"{name}:{number}: {word[:60]!r} is not a finite number with a decimal point")
    return value


def _check_count(found: int, announced: int, name: str) -> None:
    if found != announced:
        raise FormatError(f"{name} announces {announced:,} entries but holds {found:,}")


def write_matrix_market(file: io.BufferedIOBase, matrix: Any) -> None:
    m, n = matrix.shape
    if sparse.issparse(matrix):
        stored = matrix.tocoo()
        file.write(f"%%MatrixMarket matrix coordinate real general\n{m} {n} {stored.nnz}\n".encode())
        entries = zip(stored.row + 1, stored.col + 1, map(float, stored.data), strict=True)
        file.writelines(f"{i} {j} {value!r}\n".encode() for i, j, value in entries)
    else:
        file.write(f"%%MatrixMarket matrix array real general\n{m} {n}\n".encode())
        file.writelines(f"{float(value)!r}\n".encode() for value in matrix.T.flat)
