"""The times, numbers and names in the cells of a track file or a sightings file."""

import math
import re
from collections.abc import Callable, Iterable, Sequence, Set
from copy import copy
from dataclasses import dataclass, field
from typing import Self

from ...messages import Limits
from ..text import Row, find_day_first, find_decimal_mark, is_missing, parse_number, parse_time
from ._names import Unknowns, plain_name
from .layout import BOX, PLACE_ROLES, Layout, Point

_HEMISPHERE = re.compile(r"([\d.,]+)\s?°?\s?([NSEW]?)", re.IGNORECASE)
_NO_NUMBER = re.compile(r"[-+]?(?:inf(?:inity)?|nan|\u221e)|<na>|#n/?a|#div/0!|#value!|#num!", re.IGNORECASE)
_NOT_AVAILABLE = {"lon": (181, -999, -9999), "lat": (91, -999, -9999)}  # the first are AIS's
_LARGEST = 1e15  # as for the coordinates in a message
_LAST_SECOND = 1e11  # in the year 5138; a larger count since 1970 is of a smaller unit
_DAY = 86_400.0
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_DAYS = (32_874, 73_051)  # the years 1990 to 2099
_NUMERIC_ROLES = (*PLACE_ROLES, *BOX, "right", "bottom", "confidence", "time")


class BadRow(ValueError):
    """A row that cannot be used, and why."""


@dataclass(frozen=True)
class TrackReading:
    """What the user said about the files, and where remarks on them go."""

    #: Told of each row that cannot be used.
    fault: Callable[[str], None]
    #: Told of what was assumed or repaired.
    warn: Callable[[str], None]
    columns: Sequence[str] = ()
    fps: float | None = None
    decimal: str | None = None
    day_first: bool | None = None
    limits: Limits = field(default_factory=Limits)
    #: For the sightings at a place that give none.
    radius: float | None = None
    sighting_columns: Sequence[str] = ()
    unknown: Unknowns = field(default_factory=Unknowns)
    #: The days that the recording's other files cover, which can settle the order of day and month.
    days_elsewhere: Callable[[], Set[int]] = frozenset


def in_seconds(count: float) -> float:
    """A count of seconds, or of milli-, micro- or nanoseconds since 1970."""
    for _ in range(3):
        if abs(count) >= _LAST_SECOND:
            count /= 1000
    return count


def day_first_in(dates: Iterable[tuple[int, str]], name: str, reading: TrackReading) -> bool:
    if reading.day_first is not None:
        return reading.day_first
    return find_day_first(dates, name, reading.warn, reading.days_elsewhere)


class Cells:
    """Reads a row's cells by role. Each method raises BadRow."""

    def __init__(
        self, layout: Layout, rows: list[Row], name: str, separator: str, reading: TrackReading
    ) -> None:
        self._columns = layout.columns
        self._limits = reading.limits
        # A radius is in metres on the globe, and otherwise in the unit of x and y, whatever that is.
        converted = ("time", "measured", "alt", *(["radius"] if "lon" in layout.columns else []))
        self._units: dict[str, float] = {
            role: layout.unit(role) for role in converted if role in layout.columns
        }
        numeric = [layout.columns[role] for role in _NUMERIC_ROLES if role in layout.columns]
        numeric += [index for own in layout.points.values() for point in own for index in point.values()]
        numbers = ((row.line, row.cells[k]) for row in rows for k in numeric if k < len(row.cells))
        self.decimal = reading.decimal or find_decimal_mark(numbers, name, separator, reading.warn)
        dates = ((row.line, self.text(row, role)) for row in rows for role in ("date", "time"))
        self._day_first = day_first_in(dates, name, reading)
        self._times: dict[tuple[str, str], float] = {}
        self._counts_days = self._has_spreadsheet_dates(layout, rows, name, reading)

    def _has_spreadsheet_dates(
        self, layout: Layout, rows: list[Row], name: str, reading: TrackReading
    ) -> bool:
        """A spreadsheet's date that lost its format, such as 44951.25, counts days."""
        if layout.header is None or "time" not in layout.columns:
            return False
        parsed = (parse_number(self.text(row, "time"), self.decimal) for row in rows[:1000])
        values = [value for value in parsed if value is not None]
        if not values or min(values) < _SPREADSHEET_DAYS[0] or max(values) > _SPREADSHEET_DAYS[1]:
            return False
        if "date" in self.text(layout.header, "time").lower() or self._units["time"] == _DAY:
            return True
        if 0 < max(values) - min(values) < 1:
            reading.warn(
                f"{name}: times such as {values[0]} are read as seconds; if they are a spreadsheet's dates, "
                "head their column `datetime`"
            )
        return False

    def of(self, point: Point) -> Self:
        """Reads the position from this point's columns."""
        other = copy(self)
        other._columns = point
        return other

    def knows(self, role: str) -> bool:
        return role in self._columns

    def lacks(self, row: Row, roles: Iterable[str]) -> bool:
        """Whether one of these cells says that there is no number."""
        texts = (self.text(row, role) for role in roles)
        return any(is_missing(text) or _NO_NUMBER.fullmatch(text) for text in texts)

    def lacks_place(self, row: Row) -> bool:
        if "lon" not in self._columns:
            return self.lacks(row, "xy")
        return self.lacks(row, _NOT_AVAILABLE) or any(
            self.number(row, role) in marks for role, marks in _NOT_AVAILABLE.items()
        )

    def text(self, row: Row, role: str) -> str:
        index = self._columns.get(role)
        return row.cells[index] if index is not None and 0 <= index < len(row.cells) else ""

    def has(self, row: Row, role: str) -> bool:
        return not is_missing(self.text(row, role))

    def name(self, row: Row, role: str) -> str:
        text = self.text(row, role)
        if len(text.encode()) > (limit := self._limits.name_bytes):
            raise BadRow(f"the {role} is too long; the limit name_bytes is {limit}")
        return plain_name(text)

    def number(self, row: Row, role: str) -> float:
        text = self.text(row, role)
        value = parse_number(text, self.decimal)
        if value is None and role in ("lon", "lat"):
            value = self._angle(text, "EW" if role == "lon" else "NS")
        if value is None or not abs(value) < _LARGEST:
            raise _unreadable(role, text, "a number" if value is None else f"below {_LARGEST:g}")
        return value * self._units.get(role, 1.0)

    def place(self, row: Row) -> tuple[float, float, float | None]:
        """x, y and z, or longitude, latitude and altitude."""
        roles = ("lon", "lat", "alt") if "lon" in self._columns else ("x", "y", "z")
        x, y = self.number(row, roles[0]), self.number(row, roles[1])
        if "lon" in self._columns and not (-180 <= x <= 360 and -90 <= y <= 90):
            raise BadRow(f"longitude {x:g}, latitude {y:g} is no place on Earth")
        return x, y, self.number(row, roles[2]) if not self.lacks(row, roles[2:]) else None

    def seconds(self, row: Row, role: str) -> float:
        text = self.text(row, role)
        date = self.text(row, "date")
        if (key := (role, f"{date} {text}")) not in self._times:
            value = parse_number(text, self.decimal)
            if value is not None and role == "time" and self._counts_days:
                value = round((value - _SPREADSHEET_1970) * _DAY, 3)
            elif value is not None and not _is_compact_date(text):
                value = in_seconds(value * self._units[role])
            elif text:
                value = parse_time(key[1], self._day_first)
                value = parse_time(text, self._day_first) if value is None and len(text) > 15 else value
            if value is None or not abs(value) < _LAST_SECOND:
                raise _unreadable(role, key[1].strip() if text else "", "seconds or a date and time")
            self._times[key] = value
        return self._times[key]

    def _angle(self, text: str, hemispheres: str) -> float | None:
        parts = _HEMISPHERE.fullmatch(text.removeprefix("-"))
        value = parse_number(parts[1], self.decimal) if parts else None
        if parts is None or value is None or parts[2].upper() not in hemispheres:
            return None
        return math.copysign(value, -1 if text[0] == "-" or parts[2].upper() == hemispheres[1] else 1)


def _is_compact_date(text: str) -> bool:
    """Such as 20160112130211. As milliseconds since 1970 it would lie centuries ahead."""
    return len(text) == 14 and text.isdigit() and text.startswith(("19", "20"))


def _unreadable(role: str, text: str, expected: str) -> BadRow:
    if is_missing(text):
        return BadRow(f"the {role} is missing")
    return BadRow(f"the {role} must be {expected}, not {text[:40]!r}")
