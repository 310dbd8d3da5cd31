"""NumPy's .npy files, plain or gzipped. Pickled objects are never loaded."""

import gzip
import io
import os
import tokenize
import zlib

import numpy as np

from ._labelled import Floats
from ._text import FormatError

_MAGIC = b"\x93NUMPY"


def is_npy(path: str) -> bool:
    """Whether the file starts as one. A pipe cannot be looked into, and is taken for text."""
    if path == "-" or not os.path.isfile(path):
        return False
    try:
        with _open(path) as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except (OSError, EOFError, zlib.error):
        return False  # the text reader names the cause


def read_npy(path: str) -> Floats:
    try:
        with _open(path) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, zlib.error, tokenize.TokenError) as error:
        if "allow_pickle" in str(error):
            raise FormatError(f"{path} holds pickled objects, which are never loaded; save floats") from None
        raise FormatError(f"{path} is damaged, cut short or too large: {error}") from None
    if array.dtype.kind not in "biuf":
        raise FormatError(f"{path} holds {array.dtype.name}, not real numbers")
    return array.astype(np.float64, copy=False)


def _open(path: str) -> gzip.GzipFile | io.BufferedReader:
    with open(path, "rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if packed else open(path, "rb")
