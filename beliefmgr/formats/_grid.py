"""Finds the table among a sheet's rows, and its labels."""

import re
from collections.abc import Callable
from itertools import pairwise

from ._delimited import Row
from ._numbers import is_missing, is_number, is_text
from ._text import FormatError

MOST_CELLS = 10**8

_TOTAL = re.compile(
    r"((grand|row|col|column)[ _]?)?(totals?|sums?)|all|gesamt(summe|ergebnis)?|insgesamt|summ[ea]|somme|suma"
    r"|totale?|totaal|total général|итого|всего|合計|合计|总计|σ",  # noqa: RUF001
    re.IGNORECASE,
)
_LABEL_HEADING = re.compile(
    r"years?|jahr|année|año|id|index|code|age|zone|label|name|row|from|origin|no\.?|#|.+[ _]id|.+[/\\].+",
    re.IGNORECASE,
)


def names_a_total(label: str) -> bool:
    return _TOTAL.fullmatch(label.rstrip(": ")) is not None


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
    apart = below.line > row.line + 1
    if len(filled) == 1:
        # It may also head the only column of values, or label a row that has none.
        column = row.cells.index(filled[0])
        heads_values = width <= 2 and column == len(below.cells) - 1 and is_number(below.cells[column])
        heads_values = heads_values or (width <= 2 and column > 0 and any(below.cells[:column]))
        return over_header or not heads_values
    if any(map(is_number, filled)):
        set_off = apart or filled[0].endswith(":")
        return len(filled) < width and (over_header or (set_off and not gaps))
    return len(filled) < width - 1 or (over_header and (apart or len(filled) < width))


def _is_note(row: Row, above: Row, gaps: bool) -> bool:
    filled = _filled(row)
    if len(filled) > 1 or not is_text(filled[0]) or len(above.cells) == 1 == len(filled[0].split()):
        return False
    return not gaps or row.line > above.line + 1 or len(row.cells) < len(above.cells)


def _with_corner(rows: list[Row]) -> list[Row]:
    """R and aligned text leave out the cell above the row labels."""
    header, body = rows[0], rows[1:]
    one_short = body and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
    if one_short and all(map(is_text, header.cells)):
        return [Row(header.line, ["", *header.cells]), *body]
    return rows


def find_labels(table: list[Row], name: str, gaps: bool, warn: Callable[[str], None]) -> tuple[bool, bool]:
    """Whether the first column labels the rows, and whether the first row labels the columns."""
    corner, top, left = table[0].cells[0], table[0].cells[1:], [row.cells[0] for row in table[1:]]
    if not top or not left:
        return (bool(top) and is_text(corner), bool(left) and is_text(corner))
    place = f"{name}:{table[0].line}"
    top, left = _without_totals(top), _without_totals(left)
    top_is_text, left_is_text = _mostly_text(top), _mostly_text(left)

    def unclear(side: str, cells: list[str], as_labels: str, as_data: str) -> FormatError:
        shown = ", ".join(cells[:3]) + (", ..." if len(cells) > 3 else "")
        return FormatError(
            f"{place}: the first {side} ({shown}) may be labels or data; "
            f"give --labels {as_labels} if labels, --labels {as_data} if data"
        )

    if is_number(corner):
        inner = [cell for row in table[1:3] for cell in row.cells[1:]]
        if not all(map(_is_year, inner)):
            if _are_years([corner, *top]):
                raise unclear("row", [corner, *top], "cols", "none")
            if _are_years([corner, *left]):
                raise unclear("column", [corner, *left], "rows", "none")
        return left_is_text, top_is_text
    if top_is_text and left_is_text:
        return True, True
    if not top_is_text and not left_is_text:
        distinct = len(set(top)) == len(top) and len(set(left)) == len(left)
        if is_missing(corner) and corner:
            return False, False
        if not distinct or (gaps and not corner):
            raise unclear("row and column", [corner or "an empty cell", *top], "both", "none")
        warn(f"{place}: the numbers in the first row and column are read as labels; --labels says otherwise")
        return True, True
    if not corner:
        return True, True
    if top_is_text:
        if _may_be_labels(left, corner):
            raise unclear("column", left, "both", "cols")
        return False, True
    if _may_be_labels(top, corner):
        raise unclear("row", top, "both", "rows")
    return True, False


def _without_totals(cells: list[str]) -> list[str]:
    return [cell for cell in cells if not names_a_total(cell)] or cells


def _mostly_text(cells: list[str]) -> bool:
    return sum(map(is_text, cells)) > sum(map(is_number, cells))


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal() and 1800 <= int(cell) <= 2200


def _are_years(cells: list[str]) -> bool:
    ordered = sorted(set(cells))
    return len(cells) > 1 and all(map(_is_year, cells)) and cells in (ordered, ordered[::-1])


def _may_be_labels(cells: list[str], corner: str) -> bool:
    if any(map(is_text, cells)):
        return True
    if len(set(cells)) < len(cells) or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    counting = len(cells) > 3 and all(int(after) == int(before) + 1 for before, after in pairwise(cells))
    padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
    return counting or padded or _are_years(cells) or _LABEL_HEADING.fullmatch(corner) is not None
