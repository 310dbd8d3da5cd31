"""Finds the table among a sheet's rows."""

from collections.abc import Callable

from ..text import FormatError, Row, is_number, is_text

MOST_CELLS = 10**8


def find_table(rows: list[Row], name: str, gaps: bool, warn: Callable[[str], None]) -> list[Row]:
    """The rows without titles, notes and empty columns, all of one length. `gaps`: values may be left out."""
    rows = [row for row in rows if not _is_comment(row, rows[-1])]
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise FormatError(f"{name} holds no numbers" + ("; is --separator needed?" if rows else ""))
    width = max(len(_filled(row)) for row in rows if any(map(is_number, row.cells)))
    first, last = 0, len(rows)
    while first + 1 < last and _is_title(rows[first], rows[first + 1], width, gaps):
        first += 1
    while first + 1 < last and _is_note(rows[last - 1], rows[last - 2], gaps):
        last -= 1
    for kind, skipped in (("title", rows[:first]), ("note", rows[last:])):
        for row in skipped:
            warn(f"{name}:{row.line}: skipped as a {kind}: {' '.join(_filled(row))[:60]!r}")
    rows = _with_corner(rows[first:last])

    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    if len(rows) * len(used) > MOST_CELLS:
        raise FormatError(f"{name} has over {MOST_CELLS:,} cells; use .npy or Matrix Market")
    longest = next(row for row in rows if len(row.cells) > used[-1] and row.cells[used[-1]])
    for row in rows:
        if len(row.cells) <= used[-1] and not gaps:
            raise FormatError(
                f"{name}:{row.line}: the row ends after cell {len(row.cells)}, "
                f"but line {longest.line} goes on to cell {used[-1] + 1}"
            )
    return [Row(line, [cells[k] if k < len(cells) else "" for k in used]) for line, cells in rows]


def with_gaps_restored(table: list[Row], rows: list[Row], empty_lines: list[int], columns: bool) -> list[Row]:
    """The table with the `empty_lines` inside it as rows, and its empty inner columns if `columns`.

    Where values may be left out and there are no labels, dropping these would shift all that follows.
    """
    lines = {row.line for row in table}
    if columns:
        table = [row for row in rows if row.line in lines]
        used = [column for row in table for column, cell in enumerate(row.cells) if cell]
        span = range(min(used), max(used) + 1)
        table = [Row(line, [cells[k] if k < len(cells) else "" for k in span]) for line, cells in table]
    inside = [line for line in empty_lines if table[0].line < line < table[-1].line]
    return sorted(table + [Row(line, [""] * len(table[0].cells)) for line in inside])


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_comment(row: Row, last: Row) -> bool:
    # A lone # also heads a column of row numbers, and #1 may be a label.
    start = row.cells[0]
    if start == "#":
        return len(row.cells) != len(last.cells)
    return start.startswith("# ") and not (len(row.cells) == len(last.cells) and is_number(row.cells[-1]))


def _is_title(row: Row, below: Row, width: int, gaps: bool) -> bool:
    filled = _filled(row)
    if not is_text(filled[0]):
        return False
    over_header = not any(map(is_number, below.cells))
    apart = _apart(row, below)
    if len(filled) == 1:
        # It may also head the only column of values, or label a row that has none.
        column = row.cells.index(filled[0])
        heads_values = width <= 2 and column == len(below.cells) - 1 and is_number(below.cells[column])
        heads_values = heads_values or (width <= 2 and column > 0 and any(below.cells[:column]))
        return over_header or not heads_values
    if any(map(is_number, filled)):
        over_corner = not row.cells[0] and below.cells[0]
        set_off = (apart and not over_corner) or filled[0].endswith(":")
        return len(filled) < width and (over_header or (set_off and not gaps))
    return len(filled) < width - 1 or (over_header and (apart or len(filled) < width))


def _is_note(row: Row, above: Row, gaps: bool) -> bool:
    filled = _filled(row)
    if len(filled) > 1 or not is_text(filled[0]) or len(above.cells) == 1 == len(filled[0].split()):
        return False
    # A short label may be that of a row whose values are missing.
    prose = ":" in filled[0] or len(filled[0].split()) > 3 or filled[0].startswith("*")
    return _apart(above, row) or len(row.cells) < len(above.cells) or (prose and not gaps)


def _apart(above: Row, below: Row) -> bool:
    return below.line > above.line + 1 + sum(cell.count("\n") for cell in above.cells)


def _with_corner(rows: list[Row]) -> list[Row]:
    """R and aligned text leave out the cell above the row labels."""
    header, body = rows[0], rows[1:]
    one_short = body and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
    if one_short and all(map(is_text, header.cells)):
        return [Row(header.line, ["", *header.cells]), *body]
    return rows
