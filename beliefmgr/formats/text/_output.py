"""Opens a file for results, without harm to the files they come from."""

import gzip
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import cast

from ._file import FormatError
from ._terminal import TerminalOutput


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


def _file_id(path: str, standard: int) -> tuple[int, int] | None:
    try:
        status = os.stat(standard if path == "-" else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
