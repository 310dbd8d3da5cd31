"""Checks on single values. Each returns the value in its one normal form or raises Rejected."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from datetime import datetime
from numbers import Integral, Real
from typing import Any

from ._types import Limits, Rejected

LAST_SECOND = 253_402_300_800.0  # the end of the year 9999, as far as RFC 3339 goes
FULLEST_BELIEF = 1.021  # lets probabilities be written with two decimals

Raw = Mapping[str, Any]


def required(raw: Raw, field: str) -> Any:
    value = raw.get(field)
    if value is None:
        raise Rejected(f"{raw['type']} needs the field `{field}`")
    return value


def one_of(raw: Raw, first: str, second: str) -> str:
    if (raw.get(first) is None) == (raw.get(second) is None):
        raise Rejected(f"{raw['type']} needs exactly one of the fields `{first}` and `{second}`")
    return second if raw.get(first) is None else first


def shown(value: Any) -> str:
    """A short quotation of a value, whatever its size."""
    try:
        return reprlib.repr(value)
    except ValueError:  # an integer too long for Python to print
        return "a huge number"


def name(value: Any, field: str, limits: Limits) -> str:
    if type(value) is not str:
        value = _as_text(value, field)
    if not value:
        raise Rejected(f"`{field}` is an empty name")
    try:
        size = len(value) if value.isascii() else len(value.encode())
    except UnicodeEncodeError:
        raise Rejected(f"`{field}` is not valid Unicode: {shown(value)}") from None
    if size > limits.name_bytes:
        raise Rejected(f"`{field}` has a name of {size} bytes; the limit name_bytes is {limits.name_bytes}")
    return value


def _as_text(value: Any, field: str) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 10**100:
        return str(int(value))
    if isinstance(value, float) and math.isfinite(value):
        return str(int(value)) if value.is_integer() else str(float(value))
    raise Rejected(f"`{field}` must be a name (text or a number), not {shown(value)}")


def number(value: Any, field: str) -> float:
    if type(value) is not float:
        if isinstance(value, bool) or not isinstance(value, int | Real):
            raise Rejected(f"`{field}` must be a number, not {shown(value)}")
        try:
            value = float(value)
        except OverflowError:
            value = math.inf
    if not math.isfinite(value):
        raise Rejected(f"`{field}` must be a finite number, not {value}")
    return value


def plain_numbers(values: Sequence[Any]) -> Sequence[float] | None:
    """Python's own floats and integers as floats, in bulk, finite or not. None if they need a closer look."""
    kinds = set(map(type, values))
    if kinds == {float}:
        return values
    try:
        return list(map(float, values)) if kinds <= {float, int} else None
    except OverflowError:
        return None


def switch(value: Any, field: str) -> bool:
    plain = value.tolist() if hasattr(value, "tolist") else value  # numpy has its own booleans
    if not isinstance(plain, bool):
        raise Rejected(f"`{field}` must be true or false, not {shown(value)}")
    return plain


def probability(value: Any, field: str) -> float:
    p = number(value, field)
    if not 0 <= p <= 1:
        raise Rejected(f"`{field}` must be between 0 and 1, not {p}")
    return p


def weight(value: Any, field: str) -> float:
    w = number(value, field)
    if w < 0:
        raise Rejected(f"`{field}` must not be negative, but is {w}")
    return w


def seconds(value: Any) -> float:
    t = _from_date(value) if isinstance(value, str | datetime) else number(value, "t")
    if abs(t) > LAST_SECOND:
        raise Rejected(f"`t` is {t:g}, beyond the year 9999; it must be in seconds, not milliseconds")
    return t


def _from_date(value: str | datetime) -> float:
    if isinstance(value, str):
        text = value.upper()
        leap = text[16:19] == ":60"
        try:
            value = datetime.fromisoformat(text[:17] + "59" + text[19:] if leap else text)
        except ValueError:
            raise Rejected(f"`t` must be seconds or an RFC 3339 time, not {shown(value)}") from None
    if value.tzinfo is None:
        raise Rejected(f"`t` has no time zone: add Z or an offset to {value.isoformat()}")
    return value.timestamp()


def sequence(value: Any, field: str) -> Sequence[Any]:
    if isinstance(value, list | tuple):
        return value
    if getattr(value, "ndim", 0) > 0 and hasattr(value, "tolist"):  # a numpy array
        return value.tolist()
    raise Rejected(f"`{field}` must be an array, not {shown(value)}")


def mapping(value: Any, field: str, limits: Limits) -> dict[str, Any]:
    """An object whose keys are names."""
    if not isinstance(value, Mapping):
        raise Rejected(f"`{field}` must be an object keyed by name, not {shown(value)}")
    named = {name(key, field, limits): item for key, item in value.items()}
    if len(named) < len(value):
        raise Rejected(f"`{field}` holds one name twice, as a number and as text")
    return named


def belief(value: Any, field: str, limits: Limits) -> dict[str, float]:
    """P(identity) for some identities. What they lack of 1 is "nobody named"."""
    given = mapping(value, field, limits)
    if len(given) > limits.mix_tracks:
        raise Rejected(f"`{field}` has {len(given)} names; the limit mix_tracks is {limits.mix_tracks}")
    named = {identity: probability(p, field) for identity, p in given.items()}
    if (total := sum(named.values())) > FULLEST_BELIEF:
        raise Rejected(f"`{field}` sums to {total:g}, which is more than 1")
    return named


def square(value: Any, size: int, field: str) -> tuple[tuple[float, ...], ...]:
    rows = [sequence(row, field) for row in sequence(value, field)]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise Rejected(f"`{field}` must have {size} rows of {size} numbers")
    return tuple(tuple([number(x, field) for x in row]) for row in rows)
