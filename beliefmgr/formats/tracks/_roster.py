"""The names of everybody who exists, from a file or from a list on the command line."""

import re
from collections.abc import Iterable

import msgspec

from ..text import FormatError, Row, RowReader, Tabular, TextFile, evenly_spaced
from ._names import plain_name
from ._sightings import Notice
from .layout import HEAD_ROWS, name_column

_REMARK = re.compile(r"\s*(# |// |```)")  # "#7" may be a name


def read_roster(file: TextFile) -> Notice:
    """One name to a line, one line of names, rows with a column of names, or JSON."""
    lines = [(number, line) for number, line in file if line.strip() and not _REMARK.match(line)]
    if lines and lines[0][1].lstrip().startswith(("[", "{")):
        return _notice(_from_json("\n".join(line for _, line in lines), file.name), file.name)
    return roster_from_names(_from_text(lines, file.name), file.name)


def roster_from_rows(source: Tabular) -> Notice:
    """From a data frame, whose first row is never a name."""
    rows = source.rows
    if rows and rows[0].line == 0 and len(rows[0].cells) == 1:
        rows = rows[1:]
    return roster_from_names(_from_rows(rows, source.name), source.name)


def roster_from_names(names: Iterable[str], place: str) -> Notice:
    return _notice([plain_name(name) for name in names if name], place)


def split_list(text: str, option: str) -> list[str]:
    """The items of A,B,C, which may be quoted."""
    return [cell for row in RowReader([(1, text)], option, ",") for cell in row.cells]


def _notice(names: list[str], place: str) -> Notice:
    if not names:
        raise FormatError(f"{place} holds no names")
    return Notice({"type": "roster", "identities": names}, place, 0)


def _from_json(text: str, name: str) -> list[str]:
    try:
        value = msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError) as error:
        raise FormatError(f"{name} is not valid JSON: {error}") from None
    names = value.get("identities") if isinstance(value, dict) else value
    if not isinstance(names, list) or not all(type(item) in (str, int, float) for item in names):
        raise FormatError(f"{name} must hold an array of names, or a roster message")
    return [evenly_spaced(item) if isinstance(item, str) else plain_name(str(item)) for item in names]


def _from_text(lines: list[tuple[int, str]], name: str) -> list[str]:
    reader = RowReader(lines, name)
    # Spaces stand inside names, so they never separate here.
    rows = list(RowReader(lines, name, ",") if reader.separator == " " else reader)
    return _from_rows(rows, name)


def _from_rows(rows: list[Row], name: str) -> list[str]:
    for index, header in enumerate(rows[:HEAD_ROWS]):
        column, width = name_column(header.cells), len(header.cells)
        # Further down a plain list, a word such as Tag is somebody's name.
        if column is not None and (index == 0 or width > 1):
            body = [row for row in rows[index + 1 :] if row.cells != header.cells]
            if width > 1 and body and body[-1].cells[0].casefold() == "total":
                body.pop()
            return [_cell(row, column, width, name) for row in body]
    if len(rows) == 1:
        return rows[0].cells
    return [_only_name(row, name) for row in rows]


def _cell(row: Row, column: int, width: int, name: str) -> str:
    if any(row.cells[width:]):
        raise FormatError(f"{name}:{row.line}: the row has {len(row.cells)} cells, not {width}")
    return row.cells[column] if column < len(row.cells) else ""


def _only_name(row: Row, name: str) -> str:
    cells = [cell for cell in row.cells if cell]
    if len(cells) > 1:
        raise FormatError(
            f"{name}:{row.line}: the line has {len(cells)} cells; head the column of names `identity`, "
            "or quote a name that holds a separator"
        )
    return cells[0]
