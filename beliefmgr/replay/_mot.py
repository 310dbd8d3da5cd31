"""`beliefmgr replay --mot`: a table of boxes as MOTChallenge rows, with one number for each identity."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ..cli.console import CommandError, note
from ..formats import Reading, Row, RowWriter, TrackTable
from ..formats.tracks import BOX, CORNERS, Cells
from ._numbering import Numbering, Shown

_REST = (1, -1, -1, -1)  # the confidence, and no position in the world


def require_boxes(table: TrackTable) -> None:
    if not (table.boxed and "frame" in table.layout.columns):
        raise CommandError(
            f"--mot needs the columns frame, {', '.join(BOX)} (or right, bottom), which {table.name} lacks"
        )


def write_mot(
    table: TrackTable, names: Mapping[int, Shown], reading: Reading, file: io.BufferedIOBase
) -> None:
    """`names` are by line. No number stands twice in a frame."""
    quiet = replace(reading, warn=lambda _: None, decimal=table.decimal)  # the table was read once already
    cells = Cells(table.layout, table.rows, table.name, table.separator, quiet)
    rows = {row.line: row for row in table.rows}
    frames: dict[float, dict[str, int]] = defaultdict(dict)
    for report in table.reports:
        frames[cells.number(rows[report.line], "frame")].setdefault(report.track, report.line)
    numbering, writer = Numbering(), RowWriter(file)
    for frame, lines in sorted(frames.items()):
        numbers = numbering.advance({track: names.get(line, (None, 0.0)) for track, line in lines.items()})
        for track, line in lines.items():
            writer.write([frame, numbers[track], *_box(rows[line], cells), *_REST])
    if legend := [f"{number}={name!r}" for number, name in numbering.legend()]:
        note(f"numbers: {', '.join(legend)}")


def _box(row: Row, cells: Cells) -> list[float]:
    if cells.has(row, "width"):
        return [cells.number(row, role) for role in BOX]
    left, top, right, bottom = (cells.number(row, role) for role in CORNERS)
    return [left, top, round(right - left, 9), round(bottom - top, 9)]  # without the subtraction's noise
