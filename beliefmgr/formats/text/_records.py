"""JSON objects from a text file, as they arrive, each with its line number.

The objects may stand one to a line, in arrays, or spread over several lines. A line that is whole JSON is
decoded at once. Any other is cut into objects by counting brackets, so a damaged object costs only itself.
"""

import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...messages import Limits, Rejected, is_receipts_request, split_payload

# A string never spans lines, so one without its closing quote runs to the end of the line.
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[][{}]')
_NOT_A_SEPARATOR = re.compile(r"[^\s,]")
_OPENS_AN_OBJECT = re.compile(r"[\s,]*+\[?\s*+\{")
_COMMENTS = ("#", "//", "```")  # the last is the fence around text pasted from Markdown
_QUOTED = 40  # characters of stray text shown


class Record(NamedTuple):
    """A decoded value, or the reason why there is none."""

    line: int
    value: Any = None
    fault: str | None = None
    #: Text outside any object, such as a title, takes no place in the count of messages.
    stray: bool = False


def read_records(lines: Iterable[tuple[int, str]], limits: Limits) -> Iterator[Record]:
    """Every object in the numbered lines of a TextFile. Blank lines and comment lines are skipped.

    So is a request for receipts, which input recorded from a broker holds.
    """
    splitter = _Splitter(limits)
    for number, line in lines:
        text = line.strip()
        if text and not text.startswith(_COMMENTS):
            for record in splitter.feed(number, text, indent=len(line) - len(line.lstrip())):
                if not is_receipts_request(record.value):
                    yield record
    yield from splitter.finish()


@dataclass
class _Unfinished:
    """An object whose closing brace has not come yet."""

    first_line: int
    last_line: int
    indent: int
    #: The brace ended its line, as it does in pretty-printed JSON.
    hanging: bool
    parts: list[str] = field(default_factory=list)
    size: int = 0
    depth: int = 0
    past_limit: str | None = None

    def goes_on_with(self, text: str, indent: int) -> bool:
        """Whether a line belongs to this object. If not, the object was cut short."""
        if _OPENS_AN_OBJECT.match(text):
            return indent > self.indent and self.parts[-1].endswith(":")
        return self.hanging or indent > self.indent or text.startswith(('"', ",", "}", "]"))


class _Splitter:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._object: _Unfinished | None = None
        self._arrays: list[int] = []  # the lines on which the open arrays began

    def feed(self, number: int, text: str, indent: int) -> Iterator[Record]:
        if self._object and not self._object.goes_on_with(text, indent):
            yield self._abandon(self._object)
        if not self._object and text.startswith(("{", "[")):
            try:
                values = split_payload(text.removesuffix(",").encode(), self._limits)
            except Rejected:
                pass
            else:
                yield from (Record(number, value) for value in values)
                return
        position = 0
        while position < len(text):
            if self._object:
                position = yield from self._inside(self._object, number, text, position)
            else:
                position = yield from self._between(number, text, position, indent)

    def finish(self) -> Iterator[Record]:
        if self._object:
            yield self._abandon(self._object)
        for line in self._arrays:
            yield Record(line, fault="the array that opens here is never closed", stray=True)

    def _between(self, number: int, text: str, position: int, indent: int) -> Generator[Record, None, int]:
        """Read one thing that is outside any object, and return where it ends."""
        found = _NOT_A_SEPARATOR.search(text, position)
        if not found:
            return len(text)
        start = found.start()
        if found[0] == "{":
            self._object = _Unfinished(number, number, indent, hanging=found.end() == len(text))
            return start
        if found[0] == "]":
            del self._arrays[-1:]
            return found.end()
        if found[0] == "[":
            if len(self._arrays) < self._limits.nesting:
                self._arrays.append(number)
                return found.end()
            fault = f"the arrays are nested too deeply; the limit nesting is {self._limits.nesting}"
        elif text.startswith(_COMMENTS, start):
            return len(text)
        else:
            more = "..." if len(text) - start > _QUOTED else ""
            fault = f"expected a JSON object, not {text[start : start + _QUOTED]!r}{more}"
        self._forget_arrays(number)
        yield Record(
            number, fault=f"{fault}; the rest of the line is skipped" if start else fault, stray=True
        )
        return len(text)

    def _inside(self, item: _Unfinished, number: int, text: str, start: int) -> Generator[Record, None, int]:
        """Read on in an object, and return where in the line it ends."""
        item.last_line = number
        if item.past_limit:
            return len(text)
        room = self._limits.payload_bytes - item.size
        for token in _STRING_OR_BRACKET.finditer(text, start, start + room):
            item.depth += (token[0] in ("{", "[")) - (token[0] in ("}", "]"))
            if item.depth == 0:
                self._object = None
                yield self._decode(item.first_line, "\n".join([*item.parts, text[start : token.end()]]))
                return token.end()
        item.parts.append(text[start : start + room])
        item.size += len(text) - start
        if item.size > self._limits.payload_bytes:
            item.past_limit = (
                f"the object is too long; the limit payload_bytes is {self._limits.payload_bytes}"
            )
        return len(text)

    def _decode(self, line: int, text: str) -> Record:
        try:
            return Record(line, split_payload(text.encode(), self._limits)[0])
        except Rejected as error:
            return Record(line, fault=str(error))

    def _abandon(self, item: _Unfinished) -> Record:
        self._object = None
        self._forget_arrays(item.first_line)
        fault = item.past_limit or "not valid JSON: the object is cut short, or lacks a quote or bracket"
        if item.past_limit or item.last_line > item.first_line:
            fault += f"; skipped to the end of line {item.last_line}"
        return Record(item.first_line, fault=fault)

    def _forget_arrays(self, line: int) -> None:
        """A line already reported as damaged is not reported again for the arrays it left open."""
        self._arrays = [opened for opened in self._arrays if opened != line]
