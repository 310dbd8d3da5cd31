"""Tells a table's labels from its data, or says that it cannot."""

import re
from collections.abc import Callable

from ..text import FormatError, Row, is_missing, is_number, is_text

_TOTAL = re.compile(
    r"((grand|row|col|column)[ _]?)?(totals?|sums?)|all|gesamt(summe|ergebnis)?|insgesamt|summ[ea]|somme|suma"
    r"|totale?|totaal|total général|итого|всего|合計|合计|总计|σ",  # noqa: RUF001
    re.IGNORECASE,
)
_LABEL_HEADING = re.compile(
    r"years?|jahr|année|año|id|index|code|age|zone|label|name|row|from|origin|no\.?|#"
    r"|.+[ _]id|[\w ]+[/\\][\w ]+",
    re.IGNORECASE,
)


def names_a_total(label: str) -> bool:
    return _TOTAL.fullmatch(label.rstrip(": ")) is not None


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
        # A single word among numbers is more likely a slip than a label.
        return left_is_text and len(left) > 1, top_is_text and len(top) > 1
    if top_is_text and left_is_text:
        return True, True
    if not top_is_text and not left_is_text:
        alike = top == left and len(set(top)) == len(top) > 1
        evident = alike or all(_may_be_labels(side, corner) or _counts(side, 0) for side in (top, left))
        if is_missing(corner) and corner:
            return False, False
        if not evident or (gaps and not corner and not alike):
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


def _counts(cells: list[str], start: int) -> bool:
    return cells == [str(start + step) for step in range(len(cells))]


def _may_be_labels(cells: list[str], corner: str) -> bool:
    if any(map(is_text, cells)):
        return True
    if len(set(cells)) < len(cells) or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    counting = len(cells) > 3 and _counts(cells, int(cells[0]))
    padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
    return counting or padded or _are_years(cells) or _LABEL_HEADING.fullmatch(corner) is not None


def without_remarks(table: list[Row], name: str, warn: Callable[[str], None]) -> list[Row]:
    """The table without columns of words after its row labels, or with a last such column as its labels."""
    first, *others = zip(*(row.cells for row in table), strict=True)
    if len(table) < 3:
        return table
    worded = [k for k, column in enumerate(others, 1) if _is_words(column[1:])]
    if worded and _mostly_text(list(first[1:])):
        for k in worded:
            warn(f"{name}: skipped the column of text that starts with {table[0].cells[k][:60]!r}")
        return [Row(line, [cell for k, cell in enumerate(cells) if k not in worded]) for line, cells in table]
    if worded == [len(others)] and all(others[-1][1:]) and not _LABEL_HEADING.fullmatch(first[0]):
        return [Row(line, [cells[-1], *cells[:-1]]) for line, cells in table]
    return table


def _is_words(cells: tuple[str, ...]) -> bool:
    # Cells such as "5 kg" are values to be mended, not remarks.
    return any(map(is_text, cells)) and not any(re.search(r"\d", cell) for cell in cells)
