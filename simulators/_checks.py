"""Checks on a simulator's settings. Each raises ValueError and names the setting."""

import math
from numbers import Integral, Real
from typing import Any, cast

MOST_OBJECTS = 100_000  # as many tracks as a scene holds by default
LARGEST = 1e6


def whole(name: str, value: Any, least: int, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"setting `{name}` must be a whole number, not {value!r}")
    number(name, value, least, most)


def number(name: str, value: Any, least: float, most: float = LARGEST) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"setting `{name}` must be a number, not {value!r}")
    if not least <= cast(float, value) <= most:
        span = f"at least {least:,.10g}" if most == math.inf else f"from {least:,.10g} to {most:,.10g}"
        raise ValueError(f"setting `{name}` must be {span}, not {value!r}")


def switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise ValueError(f"setting `{name}` must be true or false, not {value!r}")


def at_place(value: Any, positions: bool) -> None:
    switch("at_place", value)
    if value and not positions:
        raise ValueError("setting `at_place` needs `positions` to be true, or no track has a place")
