"""A track table: its lines as they were, and the report that each usable row holds."""

import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from ..text import FormatError, Row, RowReader, TextFile, is_number, parse_number
from ._cells import BadRow, Cells, TrackReading
from ._columns import BOX, CORNERS, HEAD_ROWS, TRACK_ROLES, Layout, parse_columns, track_layout, usual_width

Lines = Iterable[tuple[int, str]]

_JSON = re.compile(r'[\s\[,]*+\{|\s*+\[[\s\[\]]*+$|.{0,200}?\{\s*+"')
_COMMENTS = ("#", "//", "```")
_THREE_CELLS = re.compile(r"[,;|\t][^,;|\t]*+[,;|\t]|\S\s++\S++\s++\S")
_OPTIONAL = ("z", "alt", "confidence", "radius", "source")
_USUAL_FPS = 30.0
_OBSMAT_PERIOD = 0.4  # seconds between samples, in all the ETH and UCY sequences


class Detection(NamedTuple):
    """Where one row says that a track was."""

    t: float
    line: int
    track: str
    #: When the position was taken, which is before `t` if the row repeats an old one.
    measured: float
    x: float  # or the longitude
    y: float
    z: float | None
    #: Left, top, right and bottom, of which (x, y) is the bottom centre.
    box: tuple[float, ...] | None = None


@dataclass
class TrackFile:
    name: str
    lines: list[str]  # lines[0] is line 1
    rows: list[Row]  # all that hold anything, usable or not, without the header and what stands above it
    empty_lines: list[int]  # that hold only separators
    layout: Layout
    separator: str
    decimal: str
    fps: float | None  # None unless it counts frames
    detections: list[Detection]
    data_lines: list[int]  # of the rows, usable or not, that are no comment, title or repeated header

    @property
    def geographic(self) -> bool:
        return "lon" in self.layout.columns

    @property
    def boxed(self) -> bool:
        return "left" in self.layout.columns

    @property
    def has_heights(self) -> bool:
        return any(detection.z is not None for detection in self.detections)


def holds_tracks(lines: Lines) -> tuple[bool, Iterator[tuple[int, str]]]:
    """Whether the lines are a table rather than JSON, and the lines again. JSON is not read ahead."""
    remaining, head, track_file = iter(lines), [], False
    for number, line in remaining:
        head.append((number, line))
        if line.strip() and not line.lstrip().startswith(_COMMENTS):
            if _JSON.match(line):
                return False, chain(head, remaining)
            track_file = track_file or _THREE_CELLS.search(line[:1000]) is not None
            if track_file and len(head) >= HEAD_ROWS:
                break
    return track_file, chain(head, remaining)


def read_track_file(lines: Lines, name: str, reading: TrackReading) -> TrackFile:
    """`name` is the file's path, beside which a seqinfo.ini may lie."""
    named = parse_columns(reading.columns, TRACK_ROLES)
    texts = [line for _, line in lines]
    reader = RowReader(enumerate(texts, 1), name)
    rows = list(reader)
    if not rows:
        raise FormatError(f"{name} is empty")
    layout = track_layout(rows, named, name)
    if layout.header:
        rows = [row for row in rows if row.line > layout.header.line]
    cells = Cells(layout, rows, name, reader.separator, reading)
    fps = _frame_rate(layout, rows, name, reading)
    detections, data_lines, ignored = [], [], 0
    for row, damage in data_rows(rows, layout, name, reader.separator, reading):
        data_lines.append(row.line)
        try:
            if damage:
                raise BadRow(damage)
            if "flag" in layout.columns and cells.number(row, "flag") == 0:
                ignored += 1
            else:
                detections.append(_report(row, cells, layout, fps))
        except BadRow as error:
            reading.fault(f"{name}:{row.line}: {error}")
    if ignored:
        reading.warn(f"{name}: {ignored:,} rows are flagged 0, to be ignored, and get no identity")
    if layout.kind == "MOTChallenge" and {detection.track for detection in detections} == {"-1"}:
        raise FormatError(f"{name} holds detections, whose id is always -1; run a tracker on them first")
    return TrackFile(
        name,
        texts,
        rows,
        reader.empty_lines,
        layout,
        reader.separator,
        cells.decimal,
        fps,
        detections,
        data_lines,
    )


def data_rows(
    rows: list[Row], layout: Layout, name: str, separator: str, reading: TrackReading
) -> Iterator[tuple[Row, str | None]]:
    """Each row that is no comment or repeated header, with the reason if its cells cannot be told apart."""
    usual = usual_width(rows) if rows else 0
    widest = len(layout.header.cells) if layout.header else usual
    needed = max(index for role, index in layout.columns.items() if role not in _OPTIONAL)
    started = layout.header is not None
    for row in rows:
        cells = row.cells
        comment = cells[0].startswith(_COMMENTS) and (len(cells) != usual or sum(map(is_number, cells)) < 2)
        if comment or (layout.header and cells == layout.header.cells):
            continue
        if not started and sum(map(bool, cells)) < 3:
            reading.warn(f"{name}:{row.line}: taken for a title")
            continue
        started = True
        if any(cell.count(separator) >= usual and "\n" in cell for cell in cells):
            yield row, "a quote opens here and takes in the lines that follow"
        elif any(islice(cells, widest, None)) or len(cells) < min(usual, needed + 2, widest):
            yield row, f"the row has {len(cells)} cells, not {widest}"
        else:
            yield row, None


def _report(row: Row, cells: Cells, layout: Layout, fps: float | None) -> Detection:
    t = cells.seconds(row, "time") if fps is None else cells.number(row, "frame") / fps
    measured = cells.seconds(row, "measured") if cells.has(row, "measured") else t
    track = cells.name(row, "id")
    if "left" not in layout.columns:
        return Detection(t, row.line, track, measured, *cells.place(row))
    left, _, right, bottom = box = _box(row, cells, layout)
    return Detection(t, row.line, track, measured, (left + right) / 2, bottom, None, box)


def _box(row: Row, cells: Cells, layout: Layout) -> tuple[float, ...]:
    if "width" in layout.columns:
        left, top, width, height = (cells.number(row, role) for role in BOX)
        # A tracker's filter can let a size pass through zero. The box still stands where it says.
        bottom = top + height
        return min(left, left + width), min(top, bottom), max(left, left + width), bottom
    left, top, right, bottom = (cells.number(row, role) for role in CORNERS)
    if right < left or bottom < top:
        raise BadRow("the box has its right before its left, or its bottom before its top")
    return left, top, right, bottom


def _frame_rate(layout: Layout, rows: list[Row], name: str, reading: TrackReading) -> float | None:
    if "frame" not in layout.columns:
        if reading.fps:
            raise FormatError(f"--fps is for frame numbers, and {name} has times; see --columns frame=...")
        return None
    if fps := reading.fps or _from_seqinfo(Path(name)):
        return fps
    fps = _USUAL_FPS
    if layout.kind == "obsmat":
        frames = sorted({frame for row in rows if (frame := parse_number(row.cells[0])) is not None})
        fps = statistics.median([b - a for a, b in pairwise(frames)] or [10]) / _OBSMAT_PERIOD
    reading.warn(f"{name}: taken to have {fps:g} frames a second; --fps gives another rate")
    return fps


def _from_seqinfo(path: Path) -> float | None:
    """MOTChallenge keeps the file one folder above gt/gt.txt."""
    folder = path.absolute().parent
    for candidate in (folder / "seqinfo.ini", folder.parent / "seqinfo.ini"):
        if path.is_file() and candidate.is_file():
            with TextFile(candidate) as file:
                for number, line in file:
                    key, _, value = line.partition("=")
                    if key.strip().lower() == "framerate":
                        fps = parse_number(value.strip().replace(",", "."))
                        if fps is None or not 1e-6 <= fps <= 1e6:
                            raise FormatError(f"{candidate}:{number}: frameRate must be a positive number")
                        return fps
    return None
