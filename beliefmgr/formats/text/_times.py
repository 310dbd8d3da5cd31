"""Dates and times as people spell them, to seconds since 1970."""

import calendar
import re
from collections.abc import Callable, Iterable, Set
from datetime import UTC, datetime

from ._errors import FormatError

_LONGEST = 100  # characters
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(?:t|(?<![\d:]))(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?:z|utc|gmt)?\s*"
    r"(?:(?P<sign>[-+\u2212])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?(?:\s*utc)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d)(\d\d)(\d\d)")
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)\b")
_TOKEN = re.compile(r"\d+|[a-z]+")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?![\d:])")
_ANY_DATE = re.compile(
    r"(?<![\d.])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[- ][a-z]{3,9}[- ]\d{4}"
    r"|1\d{5}(?=\d{4}(?:\d{3}){0,3}(?!\d)))"  # the first digits of a count since 1970, in units of 1e4 s
)
_DAY = 86_400


def parse_time(text: str, day_first: bool) -> float | None:
    """Seconds since 1970, or since midnight for a time alone. Without a zone the time is UTC."""
    if len(text) > _LONGEST:
        return None
    text = text.lower()
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    clock = _CLOCK.search(text)
    try:
        if clock is None:
            return _midnight(text, day_first)
        date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
        return (_midnight(date, day_first) if date else 0.0) + _time_of_day(clock)
    except ValueError:
        return None


def sure_days(texts: Iterable[str]) -> set[int]:
    """The days since 1970 that the texts name in a way that has only one reading."""
    days = set()
    for date in {date for text in texts for date in _ANY_DATE.findall(text.lower())}:
        readings = {float(date) * 1e4} if date.isdigit() else {parse_time(date, k) for k in (True, False)}
        if len(possible := [t for t in readings if t is not None]) == 1:
            days.add(int(possible[0] // _DAY))
    return days


def find_day_first(
    cells: Iterable[tuple[int, str]],
    name: str,
    warn: Callable[[str], None],
    days_elsewhere: Callable[[], Set[int]] = frozenset,
) -> bool:
    """Whether dates such as 01/02/2024 start with the day, going by the first (line, cell) that shows it.

    Failing that, it is the order that puts them on the days that another file of the recording covers.
    """
    doubtful: dict[str, int] = {}
    for line, text in cells:
        if date := _YEAR_LAST.search(text[:_LONGEST]):
            first, second = int(date[1]), int(date[3])
            if (first > 12) != (second > 12):
                return first > 12
            if date[2] != "." and first != second:  # nobody writes the month first with points
                doubtful.setdefault(date[0], line)
    if doubtful:
        days = days_elsewhere()
        dmy, mdy = (sum(_is_near(date, order, days) for date in doubtful) for order in (True, False))
        if dmy != mdy:
            return dmy > mdy
        text, line = next(iter(doubtful.items()))
        doubt = f"{name}:{line}: {text} may start with the day or the month"
        if len(doubtful) > 1:
            raise FormatError(f"{doubt}; say which with --dates dmy or --dates mdy")
        warn(f"{doubt}; read as the day, and --dates mdy gives the month")
    return True


def _is_near(date: str, day_first: bool, days: Set[int]) -> bool:
    t = parse_time(date, day_first)
    return t is not None and any(t // _DAY + shift in days for shift in (-1, 0, 1))  # zones may differ


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = int(clock["hours"] or 0) * 3600 + int(clock["minutes"] or 0) * 60
    if offset >= _DAY:
        raise ValueError
    return hour * 3600 + minute * 60 + second + (-offset if clock["sign"] == "+" else offset)


def _midnight(text: str, day_first: bool) -> float:
    tokens = _TOKEN.findall(_FILLER.sub(" ", text))
    numbers = [token for token in tokens if token.isdigit()]
    if len(tokens) != 3 or len(numbers) < 2:
        raise ValueError
    if len(numbers) == 2:
        word = next(token for token in tokens if not token.isdigit())
        (month,) = (str(k) for k, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif day_first:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        raise ValueError
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return calendar.timegm(datetime(century + int(year), int(month), int(day), tzinfo=UTC).timetuple())
