"""Settings, from a TOML file or `name=value` pairs, as a checked msgspec struct."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from ._text import FormatError, TextFile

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


def convert_settings(values: Mapping[str, Any], struct_type: type[T]) -> T:
    """Build the struct from plain values, or raise FormatError naming the setting at fault."""
    _refuse_unknown(values, msgspec.inspect.type_info(struct_type), "")
    try:
        return msgspec.convert(values, struct_type)
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(.*) - at `\$\.(.*)`", str(error), re.DOTALL)
        if not found:
            raise FormatError(str(error)) from None
        cause = found[1].replace("Expected", "expected", 1).replace("`object`", "a table")
        raise FormatError(f"setting `{found[2]}`: {cause}") from None


def _refuse_unknown(value: Any, expected: msgspec.inspect.Type, table: str) -> None:
    """msgspec skips unknown fields unless each struct opts out; a misspelt setting must never be skipped."""
    if isinstance(expected, msgspec.inspect.UnionType):
        for option in expected.types:
            _refuse_unknown(value, option, table)
    elif isinstance(expected, msgspec.inspect.Metadata):
        _refuse_unknown(value, expected.type, table)
    elif isinstance(expected, msgspec.inspect.StructType) and isinstance(value, Mapping):
        fields = {field.encode_name: field.type for field in expected.fields}
        for name, item in value.items():
            if name not in fields:
                raise FormatError(f"unknown setting `{table}{name}`; {_hint(name, fields)}")
            _refuse_unknown(item, fields[name], f"{table}{name}.")


def _hint(name: str, fields: Mapping[str, msgspec.inspect.Type]) -> str:
    for table, inner in fields.items():
        if isinstance(inner, msgspec.inspect.StructType) and name in (f.encode_name for f in inner.fields):
            return f"it belongs under [{table}]"
    close = difflib.get_close_matches(name.lower(), fields, n=1)
    return f"did you mean `{close[0]}`?" if close else f"the settings are {', '.join(fields)}"
