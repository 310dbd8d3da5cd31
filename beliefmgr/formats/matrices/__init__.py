"""Matrices, vectors and long tables, to arrays and back. Importing this loads numpy.

How text is read:
- The separator is a comma, semicolon, tab, bar or run of spaces, or what a first line such as `sep=;` says.
- Empty rows and columns, and comments that start with "# ", are skipped silently.
- A file has one decimal mark, taken from the first number that can be read only one way.
- An empty top left cell beside text labels means that both sides have labels.
- Numbers look like labels if they are years in order, codes with leading zeros, four or more consecutive
  integers, or integers under a heading such as `id`. The user must then say which they are.
- Labels are matched exactly if possible, and otherwise regardless of case and spacing.
"""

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
