"""Opens a file for results, without harm to the files they come from."""

import gzip
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import cast

from ._errors import FormatError
from ._terminal import TerminalOutput

_NEVER_WRITTEN = (
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers", ".pdf", ".docx", ".xml"),
    *(".zip", ".7z", ".tar", ".tgz", ".bz2", ".xz", ".zst"),
    *(".npz", ".h5", ".hdf5", ".mat", ".pkl", ".pickle", ".feather", ".arrow", ".db", ".sqlite"),
    *(".geojson", ".gpx", ".kml", ".shp"),
)


@contextmanager
def open_output(path: str, keep: Iterable[str | None] = ()) -> Iterator[io.BufferedIOBase]:
    """The path `-` is stdout, and a name ending in .gz is compressed.

    Raises FormatError if the output is one of the files in `keep`, under any name. There, `-` is stdin.
    """
    target = _file_id(path, standard=1)
    for kept in keep:
        if kept is not None and target is not None and target == _file_id(kept, standard=0):
            output, source = "stdout" if path == "-" else path, "stdin" if kept == "-" else kept
            raise FormatError(f"{output} is the same file as {source} and would overwrite it; choose another")
    if path == "-":
        stdout = cast(io.BufferedIOBase, sys.stdout.buffer)
        yield TerminalOutput(stdout) if stdout.isatty() else stdout
    elif path.lower().endswith(".gz"):
        with gzip.GzipFile(path, "wb", compresslevel=6, mtime=0) as packed:
            yield packed
    else:
        with open(path, "wb") as file:
            yield file


def suffix_of(path: str) -> str:
    """In lower case, and without .gz."""
    return os.path.splitext(path.lower().removesuffix(".gz"))[1]


def refuse_format(path: str, instead: str, *others: str) -> None:
    """Raises FormatError if the name promises a format that is never written, or one of the `others`."""
    if (suffix := suffix_of(path)) in (*_NEVER_WRITTEN, *others):
        raise FormatError(f"cannot write {suffix} files; name the output {instead}")


def _file_id(path: str, standard: int) -> tuple[int, int] | None:
    try:
        status = os.stat(standard if path == "-" else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
