"""A track file: its lines as they were, and the detections that its usable rows hold."""

import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from pathlib import Path

from ..text import FormatError, Row, Tabular, TextFile, is_number, parse_number
from ._cells import BadRow, Cells, TrackReading
from ._detection import Detection
from ._doubts import doubt_tracks, refuse_fractional_ids
from ._names import is_untracked, plain_name
from ._positions import box_in, centre_in, point_in
from .layout import HEAD_ROWS, ROW_NUMBER, Layout, track_layout, usual_width

Lines = Iterable[tuple[int, str]]

_JSON = re.compile(r'[\s\[,]*+\{|\s*+\[[\s\[\]]*+$|.{0,200}?\{\s*+"')
_COMMENTS = ("#", "//", "```")
_THREE_CELLS = re.compile(r"[,;|\t][^,;|\t]*+[,;|\t]|\S\s++\S++\s++\S")
_OPTIONAL = ("z", "alt", "confidence", "radius", "source", "score")
_TOTALS = ("total", "totals", "grand total", "sum")
_USUAL_FPS = 30.0
_KITTI_FPS = 10.0
_OBSMAT_PERIOD = 0.4  # seconds between samples, in all the ETH and UCY sequences


@dataclass
class TrackFile:
    source: Tabular
    layout: Layout
    rows: list[Row]  # all that hold anything, usable or not, without the header and what stands above it
    decimal: str
    fps: float | None  # None unless it counts frames
    detections: list[Detection] = field(default_factory=list)
    #: Of the rows, usable or not, that are no comment, title or repeated header.
    data_lines: list[int] = field(default_factory=list)
    frame_times: dict[float, float] = field(default_factory=dict)  # if it has times and frames too

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def geographic(self) -> bool:
        return "lon" in self.layout.columns

    @property
    def boxed(self) -> bool:
        return "left" in self.layout.columns

    @property
    def has_heights(self) -> bool:
        return any(detection.z is not None for detection in self.detections)

    def described(self) -> str:
        """How the file was read, so that a wrong guess shows."""
        rows = counted(len({detection.line for detection in self.detections}), "row")
        tracks = counted(len({detection.track for detection in self.detections}), "track")
        times = [detection.t for detection in self.detections] or [0.0]
        rate = f" at {self.fps:g} frames a second" if self.fps else ""
        span = f"{max(times) - min(times):,.6g} s"
        return f"{self.name}: {rows} of {tracks}{rate}, over {span} ({self.layout.described()})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def holds_tracks(lines: Lines) -> tuple[bool, Iterator[tuple[int, str]]]:
    """Whether the lines are rows of cells rather than JSON, and the lines again. JSON is not read ahead."""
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


def read_track_file(source: Tabular, reading: TrackReading) -> TrackFile:
    """A seqinfo.ini may lie beside the path that is the source's name."""
    name = source.name
    if not source.rows:
        raise FormatError(f"{name} is empty")
    layout = track_layout(source.rows, reading.columns, name, by_frame=reading.fps is not None)
    rows = layout.body(source.rows)
    cells = Cells(layout, rows, name, source.separator, reading)
    if layout.header is None and not reading.columns:
        refuse_fractional_ids([plain_name(cells.text(row, "id")) for row in rows], layout, name)
    if layout.extra:
        reading.warn(f"{name}: {counted(len(layout.extra), 'more row')} of headings, passed over")
    track_file = TrackFile(source, layout, rows, cells.decimal, _frame_rate(layout, rows, name, reading))
    _Reader(track_file, cells).read(reading)
    doubt_tracks(track_file.detections, layout, name, reading.warn)
    return track_file


class _Reader:
    """Fills a TrackFile from its rows."""

    def __init__(self, track_file: TrackFile, cells: Cells) -> None:
        self._file, self._cells, self._layout = track_file, cells, track_file.layout
        self._points = {
            plain_name(track): [cells.of(point) for point in points]
            for track, points in self._layout.points.items()
        }
        spare = self._layout.spare_frame
        self._frames = None if spare is None else cells.of({"frame": spare})

    def read(self, reading: TrackReading) -> None:
        file, cells, layout, name = self._file, self._cells, self._layout, self._file.name
        flagged = untracked = 0
        for row, damage in data_rows(file.rows, layout, file.source, reading):
            file.data_lines.append(row.line)
            try:
                if damage:
                    raise BadRow(damage)
                if "flag" in layout.columns and cells.number(row, "flag") == 0:
                    flagged += 1
                elif not layout.wide and is_untracked(cells.name(row, "id")):
                    untracked += 1
                else:
                    file.detections += self._detections(row)
            except BadRow as error:
                reading.fault(f"{name}:{row.line}: {error}")
        if untracked and not file.detections:
            raise FormatError(
                f"{name} holds detections, whose id is always -1 or empty; run a tracker on them first"
            )
        if layout.wide:
            file.detections = _while_present(file.detections)
        unplaced = len({detection.line for detection in file.detections if not detection.placed})
        for count, remark in (
            (flagged, "flagged 0, to be ignored, and given no identity"),
            (untracked, "untracked (the id is -1 or empty), and given no identity"),
            (unplaced, "without a position, and named after the track"),
        ):
            if count:
                reading.warn(f"{name}: {counted(count, 'row')} {remark}")

    def _detections(self, row: Row) -> list[Detection]:
        cells, t = self._cells, self._time(row)
        measured = cells.seconds(row, "measured") if cells.has(row, "measured") else t
        if self._points:
            found = {track: centre_in(row, points) for track, points in self._points.items()}
        else:
            found = {"": box_in(row, cells) if self._file.boxed else point_in(row, cells)}
        return [
            Detection(t, row.line, track or cells.name(row, "id"), measured, *position or ())
            for track, position in found.items()
        ]

    def _time(self, row: Row) -> float:
        file = self._file
        if file.fps is not None:
            by_row = self._layout.columns["frame"] == ROW_NUMBER
            return (len(file.data_lines) - 1 if by_row else self._cells.number(row, "frame")) / file.fps
        t = self._cells.seconds(row, "time")
        if (
            self._frames
            and (frame := parse_number(self._frames.text(row, "frame"), file.decimal)) is not None
        ):
            file.frame_times.setdefault(frame, t)
        return t


def _while_present(detections: list[Detection]) -> list[Detection]:
    """A wide file has cells for a track even before its first position and after its last."""
    spans: dict[str, tuple[float, float]] = {}
    for t, _, track, *_ in (detection for detection in detections if detection.placed):
        first, last = spans.get(track, (t, t))
        spans[track] = min(first, t), max(last, t)
    present = [d for d in detections if d.track in spans and spans[d.track][0] <= d.t <= spans[d.track][1]]
    return present or detections


def data_rows(
    rows: list[Row], layout: Layout, source: Tabular, reading: TrackReading
) -> Iterator[tuple[Row, str | None]]:
    """Each row that is no comment or repeated header, with the reason if its cells cannot be told apart."""
    usual = usual_width(rows) if rows else 0
    widest = len(layout.header.cells) if layout.header else usual
    needed = max(index for role, index in layout.columns.items() if role not in _OPTIONAL)
    started = layout.header is not None
    headers = [row.cells for row in (*filter(None, [layout.header]), *layout.stacked, *layout.extra)]
    for row in rows:
        cells = row.cells
        comment = cells[0].startswith(_COMMENTS) and (len(cells) != usual or sum(map(is_number, cells)) < 2)
        if comment or cells in headers:
            continue
        if not started and sum(map(bool, cells)) < 3:
            reading.warn(f"{source.name}:{row.line}: taken for a title")
            continue
        if row is rows[-1] and _is_total(row, rows):
            reading.warn(f"{source.name}:{row.line}: taken for a row of totals")
            continue
        started = True
        if any(cell.count(source.separator) >= usual and "\n" in cell for cell in cells):
            yield row, "a quote opens here and takes in the lines that follow"
        elif layout.kind == "BaseStation" and cells[0] != "MSG":  # the other kinds of line are shorter
            yield row, None
        elif any(islice(cells, widest, None)) or len(cells) < min(usual, needed + 2, widest):
            yield row, f"the row has {len(cells)} cells, not {widest}"
        else:
            yield row, None


def _is_total(last: Row, rows: list[Row]) -> bool:
    label = last.cells[0]
    return label.casefold().rstrip(":") in _TOTALS and sum(row.cells[0] == label for row in rows) == 1


def _frame_rate(layout: Layout, rows: list[Row], name: str, reading: TrackReading) -> float | None:
    if "frame" not in layout.columns:
        if reading.fps:
            raise FormatError(f"--fps is for frame numbers, and {name} has times; see --columns frame=...")
        return None
    if fps := reading.fps or _from_seqinfo(Path(name)):
        return fps
    fps = _KITTI_FPS if layout.kind == "KITTI" else _USUAL_FPS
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
