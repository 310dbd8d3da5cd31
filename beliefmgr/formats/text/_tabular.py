"""All the rows of a file or of a data frame, held in memory."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ._delimited import Row, RowReader


class Tabular(NamedTuple):
    name: str
    rows: list[Row]
    separator: str = ","
    #: As they were; lines[0] is line 1. A data frame has none, and numbers its rows from 1 under a header 0.
    lines: Sequence[str] = ()
    empty_lines: Sequence[int] = ()  # that hold only separators


def read_tabular(lines: Iterable[tuple[int, str]], name: str) -> Tabular:
    texts = [line for _, line in lines]
    reader = RowReader(enumerate(texts, 1), name)
    return Tabular(name, list(reader), reader.separator, texts, reader.empty_lines)
