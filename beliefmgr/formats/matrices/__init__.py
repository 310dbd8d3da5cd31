"""Matrices, vectors and long tables, to arrays and back. Importing this loads numpy."""

from ._grid import MOST_CELLS
from ._labelled import Floats, LabelledMatrix, LabelledVector, MatrixReading, loosely
from ._long_table import LongTable, read_long_table, write_rows
from ._matrix import read_matrix, read_vector, write_matrix
from ._npy import is_npy, is_npz, read_array, read_npy

__all__ = [
    "MOST_CELLS",
    "Floats",
    "LabelledMatrix",
    "LabelledVector",
    "LongTable",
    "MatrixReading",
    "is_npy",
    "is_npz",
    "loosely",
    "read_array",
    "read_long_table",
    "read_matrix",
    "read_npy",
    "read_vector",
    "write_matrix",
    "write_rows",
]
