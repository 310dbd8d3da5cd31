"""A track file with more columns, in the format that the output's name promises."""

import io
import os
import re
from collections.abc import Sequence
from typing import Any

import msgspec

from ..text import Row, RowWriter, import_parquet, is_missing, parse_number, refuse_format, suffix_of
from ._added import Added
from ._track_file import TrackFile
from .layout import OWN_LEVEL

_WHOLE = re.compile(r"-?\d{1,18}")
_NO_AMOUNT = re.compile(r"0\d.*|\d+[eE]\d+|\d{16,}")  # names such as 007, 4068e1 or a tag's long number


def check_output(path: str) -> None:
    """Raises FormatError if a track file cannot be written in the format of that name."""
    refuse_format(path, ".csv, .tsv, .jsonl or .parquet", ".npy", ".mtx", ".html")
    if suffix_of(path) == ".parquet":
        import_parquet(path)


def write_track_file(
    track_file: TrackFile, added: Sequence[Added], file: io.BufferedIOBase, path: str = "-"
) -> None:
    suffix = suffix_of(path)
    if suffix == ".parquet":
        _write_parquet(track_file, added, file, path)
    elif suffix in (".json", ".jsonl", ".ndjson"):
        columns = _typed_columns(track_file, added)
        records = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
        encoder = msgspec.json.Encoder()
        file.write(encoder.encode(records) + b"\n" if suffix == ".json" else encoder.encode_lines(records))
    else:
        separator = track_file.source.separator
        if suffix == ".tsv":
            separator = "\t"
        elif suffix == ".csv" and separator not in ",;" and suffix_of(track_file.name) != ".csv":
            separator = ";" if track_file.decimal == "," else ","
        _write_text(track_file, added, file, separator)


def _write_text(
    track_file: TrackFile, added: Sequence[Added], file: io.BufferedIOBase, separator: str
) -> None:
    """Every line as it was, unless the separator changes."""
    source = track_file.source
    rows = [*_header_rows(track_file), *track_file.rows]
    width = max((len(row.cells) for row in rows), default=0)
    headings = _headings(track_file, added)
    writer = RowWriter(file, separator, track_file.decimal)

    def new_cells(row: Row) -> list[str | float]:
        values = [column.values.get(row.line) for column in added]
        if any(value is not None for value in values):
            return ["" if value is None else value for value in values]
        blanks: list[str | float] = [] if row.cells[0].startswith("#") else [""] * len(added)
        return headings.get(tuple(row.cells), blanks)

    if separator != source.separator:
        for row in rows:
            cells = [_as_spelled(text, track_file.decimal) for text in row.cells]
            writer.write([*cells, *[""] * (width - len(cells)), *new_cells(row)])
        return
    ending_at = dict(zip(_last_lines(track_file, rows), rows, strict=True))
    for number, line in enumerate(source.lines, 1):
        if number not in ending_at or not (new := new_cells(ending_at[number])):
            file.write(f"{line}\n".encode())
            continue
        lacking = width - len(ending_at[number].cells)
        file.write((line + separator).encode())
        writer.write([*[""] * lacking, *new])


def _header_rows(track_file: TrackFile) -> Sequence[Row]:
    layout = track_file.layout
    return layout.stacked or ([layout.header] if layout.header else [])


def _as_spelled(text: str, decimal: str) -> str | float:
    """As text, a negative number would be guarded like a formula."""
    value = parse_number(text, decimal) if text.startswith(("-", "+")) else None
    return text if value is None else value


def _headings(track_file: TrackFile, added: Sequence[Added]) -> dict[tuple[str, ...], list[str | float]]:
    """What each row of the header gains, by its own cells."""
    if not track_file.layout.header:
        return {}
    *upper, last = _header_rows(track_file)
    naming = next((row for row in upper if added and added[0].track in row.cells), None)
    headings: dict[tuple[str, ...], list[str | float]] = {
        tuple(row.cells): [(row is naming and column.track) or OWN_LEVEL for column in added] for row in upper
    }
    headings[tuple(last.cells)] = [column.label if naming else column.heading for column in added]
    return headings


def _last_lines(track_file: TrackFile, rows: list[Row]) -> list[int]:
    """A row with a quoted line break ends on a later line than it starts."""
    empty, ends = set(track_file.source.empty_lines), []
    for index, row in enumerate(rows):
        end = rows[index + 1].line - 1 if index + 1 < len(rows) else len(track_file.source.lines)
        if '"' not in track_file.source.lines[row.line - 1]:
            end = row.line
        while end > row.line and (end in empty or not track_file.source.lines[end - 1].strip()):
            end -= 1
        ends.append(end)
    return ends


def _typed_columns(track_file: TrackFile, added: Sequence[Added]) -> dict[str, list[Any]]:
    """The rows of data by column. A column holds numbers if all its cells do."""
    wanted, header = set(track_file.data_lines), track_file.layout.header
    rows = [row for row in track_file.rows if row.line in wanted]
    columns: dict[str, list[Any]] = {}
    for index in range(max((len(row.cells) for row in (*rows, *filter(None, [header]))), default=0)):
        heading = track_file.layout.heading(index)
        texts = [row.cells[index] if index < len(row.cells) else "" for row in rows]
        columns[f"{heading}_{index + 1}" if heading in columns else heading] = _typed(
            texts, track_file.decimal
        )
    return columns | {column.heading: [column.values.get(row.line) for row in rows] for column in added}


def _typed(texts: list[str], decimal: str) -> list[Any]:
    given = {text for text in texts if not is_missing(text)}
    numbers = {text: None if _NO_AMOUNT.fullmatch(text) else parse_number(text, decimal) for text in given}
    numbers |= {text: float(text) for text in given & {"inf", "-inf"}}
    if None in numbers.values():
        return [text or None for text in texts]
    if all(map(_WHOLE.fullmatch, given)):
        return [int(text) if text in given else None for text in texts]
    return [numbers.get(text) for text in texts]


def _write_parquet(track_file: TrackFile, added: Sequence[Added], file: io.BufferedIOBase, path: str) -> None:
    parquet = import_parquet(path)
    import pyarrow

    if suffix_of(track_file.name) == ".parquet" and os.path.isfile(track_file.name):
        table = parquet.read_table(track_file.name)  # with its own types
        lines: Sequence[int] = range(2, table.num_rows + 2)
    else:
        table, lines = pyarrow.table(_typed_columns(track_file, [])), track_file.data_lines
    for column in added:
        kind = pyarrow.float64() if column.field == "probability" else pyarrow.string()
        table = table.append_column(
            column.heading, pyarrow.array([column.values.get(k) for k in lines], kind)
        )
    parquet.write_table(table, file)
