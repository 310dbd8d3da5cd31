"""NumPy's .npy files, plain or gzipped. Pickled objects are never loaded."""

import gzip
import io
import os
import tokenize
import zlib
from typing import IO

import numpy as np

from ..text import FormatError
from ._labelled import Floats

_MAGIC = b"\x93NUMPY"


def is_npy(path: str) -> bool:
    """Whether the file starts as one. A pipe cannot be looked into, and is taken for text."""
    return _starts_with(path, _MAGIC)


def is_npz(path: str) -> bool:
    return _starts_with(path, b"PK\x03\x04") or _starts_with(path, b"PK\x05\x06")


def _starts_with(path: str, magic: bytes) -> bool:
    if path == "-" or not os.path.isfile(path):
        return False
    try:
        with _open(path) as file:
            return file.read(len(magic)) == magic
    except (OSError, EOFError, zlib.error):
        return False  # the text reader names the cause


def read_npy(path: str) -> Floats:
    with _open(path) as file:
        return read_array(file, path)


def read_array(file: IO[bytes] | gzip.GzipFile, path: str) -> Floats:
    try:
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
