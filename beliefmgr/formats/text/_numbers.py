"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Iterable
from enum import StrEnum

from ._errors import FormatError

_LONGEST = 400  # characters; every float can be written out in fewer
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014", ".", ".."})
_CURRENCY = r"(?:[$€£¥₹]\s?)?"
_FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_OTHER_MARK = {".": ",", ",": "."}


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


def _grammar(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), rf"[{_OTHER_MARK[decimal]}'\u2019\s]"
    grouped = rf"[1-9]\d{{0,2}}(?P<group>{group})(?:\d{{3}}(?P=group))*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"{_CURRENCY}(?P<sign>[-+\u2212\u2013]?){_CURRENCY}(?={mark}?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:{mark}(?P<fraction>\d*))?(?:[eE](?P<power>[-+]?\d+))?\s?(?P<unit>[%$€£¥₹]?)"
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER_MARK}
_PLAIN = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?")
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The value of a trimmed cell, or None if it is no number with this decimal mark.

    Thousands separators, currency signs, 50% and the accountant's (5) for -5 are understood.
    """
    if len(text) > _LONGEST:
        return None
    if (decimal == "." or "." not in text) and _PLAIN.fullmatch(text):
        return float(text)
    text = text.translate(_FROM_FULL_WIDTH)
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _GRAMMARS[decimal].fullmatch(text[1:-1] if bracketed else text)
    if parts is None:
        return None
    sign = "-" if bracketed or parts["sign"] not in ("", "+") else ""
    power = int(parts["power"] or 0) - (2 if parts["unit"] == "%" else 0)
    whole = re.sub(r"\D", "", parts["whole"])
    return float(f"{sign}{whole}.{parts['fraction'] or 0}e{power}")


def is_number(text: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def is_missing(text: str) -> bool:
    """Whether the cell is empty, or says so with a dash, NA or the like."""
    return text.lower() in _MISSING


def is_text(text: str) -> bool:
    return not is_number(text) and not is_missing(text)


def find_decimal_mark(
    cells: Iterable[tuple[int, str]], name: str, separator: str, warn: Callable[[str], None]
) -> str:
    """The decimal mark of the first (line, cell) that can be read only one way.

    Failing that, the separator settles a cell with two readings, such as 1,234, or FormatError is raised.
    """
    doubtful = None
    for line, text in cells:
        if "." in text or "," in text:
            with_point, with_comma = parse_number(text, "."), parse_number(text, ",")
            if (with_point is None) != (with_comma is None):
                return "," if with_point is None else "."
            if with_point != with_comma and (doubtful is None or ("," in text and "," not in doubtful[1])):
                doubtful = line, text
    if doubtful is None:
        return "," if separator == ";" else "."
    line, text = doubtful
    readings = f"{name}:{line}: {text!r} may be {parse_number(text, '.'):g} or {parse_number(text, ','):g}"
    if separator == ";" or ("," in text and separator != ","):
        raise FormatError(f"{readings}; give the decimal mark with --decimal point or --decimal comma")
    if "," in text or separator == "\t":
        warn(f"{readings}; read as the first, and --decimal comma gives the second")
    return "."


def format_number(value: float, decimal: str = ".", separator: str = ",") -> str:
    """The shortest text that reads back as exactly this value. NaN is an empty cell."""
    if value != value:
        return ""
    text = repr(float(value)).removesuffix(".0")
    if (decimal != "." or separator != ",") and _THREE_DECIMALS.fullmatch(text):
        text += "0"  # or 1.125 could be taken for 1125
    return text.replace(".", decimal)
