"""The one place where a file's bytes become lines of text.

In order: gzip, zip, a workbook or Parquet is recognised by its first bytes; a byte-order mark, or the zero
bytes of UTF-16 and UTF-32, gives the encoding; then the caller's choice does; then UTF-8. A code page cannot
be recognised, so a line that is not UTF-8 is read as Windows-1252 and the user is told.
"""

import codecs
import gzip
import io
import logging
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any, Self

from ._containers import CONTAINERS, unpack
from ._errors import FormatError

MAX_LINE = 64 * 2**20  # characters
_LOG = logging.getLogger("beliefmgr")

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_ENCODING_BY_HEAD = (
    (rb"\xff\xfe\0\0|[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\xfe\xff|\0\0\0[^\0]", "utf-32-be"),
    (rb"\xff\xfe|[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\xfe\xff|\0[^\0]\0[^\0]", "utf-16-be"),
    (rb"\xef\xbb\xbf", "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an archive inside an archive",
    b"\x93NUM": "a NumPy array",
    b"\xfd7zX": "xz data",
    b"\x28\xb5\x2f\xfd": "zstd data",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff\xe0": "an image",
    b"\xff\xd8\xff\xe1": "an image",
    b"%PDF": "a PDF",
}
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


class TextFile:
    """Iterates (line number, line without its ending) as the data arrives.

    The path `-` is stdin, and FILE#PART is one sheet of a workbook or one member of a zip archive.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        encoding: str | None = None,
        warn: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self.name = "stdin" if path == "-" else os.fspath(path)
        self._encoding = encoding and _checked_encoding(encoding)
        self._warn = warn
        self._warned = False
        whole, self._part = split_part(os.fspath(path))
        try:
            source = sys.stdin.fileno() if path == "-" else whole
            self._file = io.FileIO(source, closefd=path != "-")
        except OSError as error:
            raise FormatError(f"cannot read {self.name}: {error.strerror}") from None
        status = os.fstat(self._file.fileno())
        #: Bytes on disk, or None for a pipe.
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    @property
    def position(self) -> int:
        """How many of the `size` bytes have been read."""
        return self._file.tell() if self.size is not None else 0

    def __iter__(self) -> Iterator[tuple[int, str]]:
        number = 0
        try:
            text, declared = self._decoder()
            while line := text.readline(MAX_LINE + 1):
                number += 1
                line = line.removesuffix("\n")
                if len(line) > MAX_LINE:
                    raise FormatError(f"{self.name}:{number}: the line is over {MAX_LINE:,} characters")
                if not line.isascii() and _UNDECODED_BYTE.search(line):
                    line = self._from_code_page(line, number, declared)
                # Joined files carry a mark at each seam, and DOS tools end a file with Ctrl-Z.
                yield number, line.lstrip("\ufeff").rstrip("\x1a")
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise FormatError(f"{self.name} is damaged or cut short after line {number}: {error}") from None

    def _decoder(self) -> tuple[io.TextIOWrapper, str | None]:
        data = _Sniffed(self._file.read)
        if data.head.startswith(b"\x1f\x8b"):
            data = _Sniffed(gzip.GzipFile(fileobj=io.BufferedReader(data)).read1)
        if data.head in CONTAINERS:
            blocks = unpack(io.BytesIO(data.readall()), data.head, self.name, self._part, self._warn)
            data = _Sniffed(lambda _: next(blocks, b""))
        elif self._part is not None:
            raise FormatError(f"cannot read {self.name}: only workbooks and zip archives have parts")
        if kind := _NOT_TEXT.get(data.head):
            raise FormatError(f"{self.name} is {kind}; give plain text, a workbook or Parquet")
        marked = (name for pattern, name in _ENCODING_BY_HEAD if re.match(pattern, data.head))
        declared = next(marked, self._encoding)
        return io.TextIOWrapper(io.BufferedReader(data), declared or "utf-8", "surrogateescape"), declared

    def _from_code_page(self, line: str, number: int, declared: str | None) -> str:
        if declared:
            raise FormatError(f"{self.name}:{number}: the text is not valid {declared}")
        if not self._warned:
            self._warned = True
            self._warn(
                f"{self.name}:{number}: not UTF-8, so read as Windows-1252; "
                "if names look wrong, name the encoding or save the file as UTF-8"
            )
        # Windows reads its five unassigned bytes as the code points of the same number.
        text = line.encode("utf-8", "surrogateescape").decode("cp1252", "surrogateescape")
        return _UNDECODED_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)


class _Sniffed(io.RawIOBase):
    """A byte stream whose first four bytes are known in advance, even when it is a pipe."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self._unread = b""
        while len(self._unread) < 4 and (more := read(4 - len(self._unread))):
            self._unread += more
        self.head = self._unread[:4]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or self._read(len(buffer))  # which may give more than was asked for
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def split_part(path: str) -> tuple[str, str | None]:
    """The file and the part that FILE#PART names, unless a file has that whole name."""
    whole, _, part = path.rpartition("#")
    return (whole, part) if os.path.isfile(whole) and not os.path.exists(path) else (path, None)


def _checked_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise FormatError(f"unknown encoding {name!r}; try utf-8, cp1252, cp1251 or shift_jis") from None
    return codecs.lookup(name).name
