"""Beliefs to a table: every line as it was, with two more columns."""

import io
from collections.abc import Mapping

from ..text import Row, RowWriter
from ._track_file import TrackFile

_HEADINGS = ("identity", "probability")
_DIGITS = 6


def write_track_file(
    track_file: TrackFile, beliefs: Mapping[int, tuple[str | None, float]], file: io.BufferedIOBase
) -> None:
    """`beliefs` gives the identity and its probability by the line on which a row starts."""
    header, separator = track_file.layout.header, track_file.separator
    rows = [header, *track_file.rows] if header else track_file.rows
    width = max((len(row.cells) for row in rows), default=0)
    ending_at = dict(zip(_last_lines(track_file, rows), rows, strict=True))
    writer = RowWriter(file, separator, track_file.decimal)
    for number, line in enumerate(track_file.lines, 1):
        row = ending_at.get(number)
        added: list[str | float] | None = None
        if row and header and row.cells == header.cells:
            added = list(_new_headings(header.cells))
        elif row and row.line in beliefs:
            identity, p = beliefs[row.line]
            added = [identity or "", float(f"{p:.{_DIGITS}g}")]
        elif row and not row.cells[0].startswith("#"):
            added = ["", ""]
        if row is None or added is None:
            file.write(f"{line}\n".encode())
        elif separator == " ":  # a run of spaces is one separator, so an empty cell has to be spelled
            blanks = width - len(row.cells) + sum(cell == "" for cell in added)
            file.write((line + ' ""' * blanks + " " * (added[1] != "")).encode())
            writer.write(cell for cell in added if cell != "")
        else:
            file.write((line + separator * (width - len(row.cells) + 1)).encode())
            writer.write(added)


def _last_lines(track_file: TrackFile, rows: list[Row]) -> list[int]:
    """A row with a quoted line break ends on a later line than it starts."""
    empty, ends = set(track_file.empty_lines), []
    for index, row in enumerate(rows):
        end = rows[index + 1].line - 1 if index + 1 < len(rows) else len(track_file.lines)
        if '"' not in track_file.lines[row.line - 1]:
            end = row.line
        while end > row.line and (end in empty or not track_file.lines[end - 1].strip()):
            end -= 1
        ends.append(end)
    return ends


def _new_headings(headings: list[str]) -> list[str]:
    taken = {heading.lower() for heading in headings}
    added, count = list(_HEADINGS), 1
    while taken.intersection(added):
        count += 1
        added = [f"{heading}_{count}" for heading in _HEADINGS]
    return added
