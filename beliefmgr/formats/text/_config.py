"""Settings, from a TOML file or `name=value` pairs, as a checked msgspec struct."""

import os
import tomllib
from collections.abc import Iterable
from typing import Any, TypeVar

from ...messages import convert_settings
from ._file import FormatError, TextFile

T = TypeVar("T")

_MAX_CONFIG = 2**20  # characters


def read_config(path: str | os.PathLike[str], struct_type: type[T]) -> T:
    """Read a TOML file. Bad syntax, an unknown setting at any depth or a bad value raises FormatError."""
    lines, size = [], 0
    with TextFile(path) as file:
        for _, line in file:
            size += len(line) + 1
            if size > _MAX_CONFIG:
                raise FormatError(f"{file.name}: a settings file holds at most {_MAX_CONFIG:,} characters")
            lines.append(line + "\n")
    try:
        return convert_settings(tomllib.loads("".join(lines)), struct_type)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FormatError(f"{file.name}: not valid TOML: {error}") from None
    except ValueError as error:
        raise FormatError(f"{file.name}: {error}") from None


def parse_assignments(pairs: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` pairs. A value is read as in TOML, and is text where TOML cannot read it."""
    values = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise FormatError(f"expected name=value, got {pair!r}")
        values[name.replace("-", "_")] = _value(text)
    return values


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # TOML has no .5 or 5.
    except ValueError:
        return text
