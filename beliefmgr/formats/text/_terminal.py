"""Keeps users' text from driving a terminal that a result is written to."""

import io
import re
from typing import Any

# Every control character but a tab and the end of a line, as UTF-8.
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|\xc2[\x80-\x9f]|\r(?!\n)")


class TerminalOutput(io.BufferedIOBase):
    """Spells control characters out as JSON would, so that JSON keeps its meaning."""

    def __init__(self, terminal: io.BufferedIOBase) -> None:
        self._terminal = terminal

    def write(self, data: Any) -> int:
        self._terminal.write(_CONTROL.sub(lambda found: b"\\u%04x" % found[0][-1], bytes(data)))
        return len(data)

    def flush(self) -> None:
        self._terminal.flush()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return True
