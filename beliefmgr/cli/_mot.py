"""`beliefmgr replay --mot`: a table of boxes as MOTChallenge rows, with one number for each identity."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple, cast

from ..formats import Reading, Row, RowWriter, TrackTable
from ..formats._cells import Cells
from ..formats._columns import BOX, CORNERS
from ..messages import Update
from ._errors import CommandError, note

Named = Mapping[str, float]
_REST = (1, -1, -1, -1)  # the confidence, and no position in the world


class _Label(NamedTuple):
    name: str
    is_identity: bool  # or else the name of a track that has none


def require_boxes(table: TrackTable) -> None:
    if not (table.boxed and "frame" in table.layout.columns):
        raise CommandError(
            f"--mot needs the columns frame, {', '.join(BOX)} (or right, bottom), which {table.name} lacks"
        )


def write_mot(
    table: TrackTable, beliefs: Mapping[int, Named], reading: Reading, file: io.BufferedIOBase
) -> None:
    """`beliefs` are by line. No number stands twice in a frame."""
    quiet = replace(reading, warn=lambda _: None, decimal=table.decimal)  # the table was read once already
    cells = Cells(table.layout, table.rows, table.name, table.separator, quiet)
    rows = {row.line: row for row in table.rows}
    frames: dict[float, dict[str, int]] = defaultdict(dict)
    for report in table.reports:
        frames[cells.number(rows[report.line], "frame")].setdefault(report.track, report.line)
    numbers: dict[_Label, int] = {}
    fresh, writer = count(1), RowWriter(file)
    for frame, lines in sorted(frames.items()):
        names = _one_each({track: beliefs.get(line, {}) for track, line in lines.items()})
        for track, line in lines.items():
            label = _Label(names.get(track, track), track in names)
            if label not in numbers:
                # A new name takes over its track's number, so that being named is no identity switch.
                numbers[label] = numbers.pop(_Label(track, False), 0) or next(fresh)
            number = numbers[label]
            writer.write([frame, number, *_box(rows[line], cells), *_REST])
    if legend := [
        f"{number}={label.name!r}"
        for label, number in sorted(numbers.items(), key=lambda pair: pair[1])
        if label.is_identity
    ]:
        note(f"numbers: {', '.join(legend)}")


def _box(row: Row, cells: Cells) -> list[float]:
    if cells.has(row, "width"):
        return [cells.number(row, role) for role in BOX]
    left, top, right, bottom = (cells.number(row, role) for role in CORNERS)
    return [left, top, round(right - left, 9), round(bottom - top, 9)]  # without the subtraction's noise


def _one_each(beliefs: Mapping[str, Named]) -> dict[str, str]:
    """The best one-to-one naming, in which a name must be likelier than "nobody named" to be given."""
    from ..identity._assignment import best_assignment

    gains = []
    for track, named in beliefs.items():
        unknown = max(1 - sum(named.values()), 0.0)
        candidates = {identity: p - unknown for identity, p in named.items() if p > unknown}
        gains.append(cast(Update, {"track": track, "candidates": candidates, "unknown": 0.0}))
    return best_assignment(gains)
