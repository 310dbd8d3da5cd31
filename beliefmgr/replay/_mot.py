"""`beliefmgr replay --mot`: a track file of boxes as MOTChallenge rows, with one number for each identity."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ..formats import FormatError, Row, RowWriter, TrackFile, TrackReading
from ..formats.tracks import BOX, CORNERS, Cells, Slot
from ._numbering import Numbering, Shown

_REST = (1, -1, -1, -1)  # the confidence, and no position in the world


def require_boxes(track_file: TrackFile) -> None:
    if not (track_file.boxed and "frame" in track_file.layout.columns):
        raise FormatError(
            f"--mot needs the columns frame, {', '.join(BOX)} (or right, bottom), "
            f"which {track_file.name} lacks"
        )


def write_mot(
    track_file: TrackFile, names: Mapping[Slot, Shown], reading: TrackReading, file: io.BufferedIOBase
) -> None:
    """No number stands twice in a frame."""
    quiet = replace(
        reading, warn=lambda _: None, decimal=track_file.decimal
    )  # the file was read once already
    cells = Cells(track_file.layout, track_file.rows, track_file.name, track_file.source.separator, quiet)
    rows = {row.line: row for row in track_file.rows}
    frames: dict[float, dict[str, int]] = defaultdict(dict)
    for detection in (detection for detection in track_file.detections if detection.placed):
        frames[cells.number(rows[detection.line], "frame")].setdefault(detection.track, detection.line)
    numbering, writer = Numbering(), RowWriter(file)
    for frame, lines in sorted(frames.items()):
        numbers = numbering.advance(
            {track: names.get((line, track), (None, 0.0)) for track, line in lines.items()}
        )
        for track, line in lines.items():
            writer.write([frame, numbers[track], *_box(rows[line], cells), *_REST])
    if legend := [f"{number}={name!r}" for number, name in numbering.legend()]:
        reading.warn(f"numbers: {', '.join(legend)}")


def _box(row: Row, cells: Cells) -> list[float]:
    if cells.has(row, "width"):
        return [cells.number(row, role) for role in BOX]
    left, top, right, bottom = (cells.number(row, role) for role in CORNERS)
    return [left, top, round(right - left, 9), round(bottom - top, 9)]  # without the subtraction's noise
