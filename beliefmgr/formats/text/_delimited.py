"""Delimited text to and from rows of text cells, one row at a time."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ._errors import FormatError
from ._numbers import format_number, is_number

_SEPARATORS = ("\t", ";", ",", "|")  # in order of preference
_SAMPLE_LINES = 50
_SAMPLE_WIDTH = 1000  # characters of each line
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# What a spreadsheet would run. Apostrophes in front count too, so that the guard can be taken off again.
_FORMULA = re.compile(r"'*\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^#|^sep=', re.IGNORECASE)
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")


class Row(NamedTuple):
    line: int  # where the row starts
    cells: list[str]


class RowReader:
    """Iterates, once, the rows of numbered lines such as a `TextFile` gives.

    Cells are trimmed, and rows with nothing in them are left out. The separator is the caller's, or that of a
    `sep=` line, or is found from the first lines; a space stands for any run of spaces. With the decimal mark
    ",", lines such as 1,5 are one number each.
    """

    def __init__(
        self,
        lines: Iterable[tuple[int, str]],
        name: str,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.name = name
        #: The lines so far that held separators and nothing else.
        self.empty_lines: list[int] = []
        remaining = iter(lines)
        head: list[tuple[int, str]] = []
        for number, line in remaining:
            if not head and (declared := _DECLARATION.fullmatch(line)):
                separator = separator or declared[1]
            elif head or line.strip():
                head.append((number, line))
                if separator or len(head) == _SAMPLE_LINES:
                    break
        if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
            raise FormatError(f"{name}: the separator must be one character and no quote, not {separator!r}")
        self.separator = separator or _find_separator([line for _, line in head], decimal)
        self._lines = chain(head, remaining)

    def __iter__(self) -> Iterator[Row]:
        taken: list[int] = []
        ended = False

        def texts() -> Iterator[str]:
            nonlocal ended
            for number, line in self._lines:
                taken.append(number)
                yield (line.strip(" ") if self.separator == " " else line) + "\n"
            ended = True

        try:
            for raw in _split(texts(), self.separator):
                if ended:
                    raise FormatError(f"{self.name}:{taken[0]}: a quote opens here and is never closed")
                cells = [_cell(text) for text in raw]
                if any(cells):
                    yield Row(taken[0], cells)
                elif len(cells) > 1:
                    self.empty_lines.append(taken[0])
                taken.clear()
        except csv.Error as error:
            raise FormatError(f"{self.name}:{taken[0]}: {error}; is a quote left open?") from None


class RowWriter:
    """Writes rows as UTF-8. A `str` cell stays text in a spreadsheet, and `RowReader` gives it back."""

    def __init__(self, file: io.BufferedIOBase, separator: str = ",", decimal: str = ".") -> None:
        self._file, self._separator, self._decimal = file, separator, decimal

    def write(self, cells: Iterable[str | float]) -> None:
        line = self._separator.join(map(self._spelled, cells))
        if "," in line and self._separator not in line and is_number(line):
            line = f'"{line}"'  # alone on its line, 1,5 would read as two cells
        self._file.write((line + "\n").encode())

    def _spelled(self, cell: str | float) -> str:
        if isinstance(cell, str):
            text = "'" + cell if _FORMULA.match(cell) else cell
            quoted = self._separator in text or _NEEDS_QUOTES.search(text) is not None
            quoted = quoted or (not text and self._separator == " ")  # a run of spaces is one separator
        else:
            text = format_number(cell, self._decimal, self._separator)
            quoted = self._separator in text
        return '"' + text.replace('"', '""') + '"' if quoted else text


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cell(raw: str) -> str:
    raw = raw.rstrip("\0")  # fixed-width exports pad with it
    text = raw.strip() if raw.isascii() else _PADDING.sub("", raw)
    if text.startswith("'") and _FORMULA.match(text):
        return text[1:]
    if text.startswith("=") and (kept_as_text := _TEXT_FORMULA.fullmatch(text)):
        return kept_as_text[1]
    return text


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that leaves the most digits in whole numbers, and then the one that splits most rows."""
    sample = [line[:_SAMPLE_WIDTH] + "\n" for line in lines if line.strip()]
    if decimal == "," and all(is_number(line.strip()) for line in sample[1:] or sample):
        return ";"
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    # Spaces also stand inside labels and numbers, so they separate only where nothing else does.
    spaced = _score([line.strip() + "\n" for line in sample], " ")
    if (
        not scores[best][0]
        and spaced[0]
        and scores[best][1] * 2 <= len(sample)
        and spaced[1] >= min(2, len(sample))
    ):
        return " "
    return best if any(scores[best]) else ","


def _score(sample: list[str], separator: str) -> tuple[int, int]:
    rows = list(_split(sample, separator))
    split = [row for row in rows if len(row) > 1]
    if len(split) < 2 and len(split) * 2 < len(rows):  # only a title has it
        return 0, 0
    numbers = (cell for row in split for cell in row if is_number(cell.strip()))
    return sum(character.isdigit() for cell in numbers for character in cell), len(split)
