"""Plain values as a checked struct of settings."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

T = TypeVar("T")


def convert_settings(values: Mapping[str, Any], struct_type: type[T]) -> T:
    """Build the struct from plain values, or raise ValueError naming the setting at fault."""
    _refuse_unknown(values, msgspec.inspect.type_info(struct_type), "")
    try:
        return msgspec.convert(values, struct_type)
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(.*) - at `\$\.(.*)`", str(error), re.DOTALL)
        if not found:
            raise ValueError(str(error)) from None
        cause = found[1].replace("Expected", "expected", 1).replace("`object`", "a table")
        raise ValueError(f"setting `{found[2]}`: {cause}") from None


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
                raise ValueError(f"unknown setting `{table}{name}`; {_hint(name, fields)}")
            _refuse_unknown(item, fields[name], f"{table}{name}.")


def _hint(name: str, fields: Mapping[str, msgspec.inspect.Type]) -> str:
    for table, inner in fields.items():
        if isinstance(inner, msgspec.inspect.StructType) and name in (f.encode_name for f in inner.fields):
            return f"it belongs under [{table}]"
    close = difflib.get_close_matches(name.lower(), fields, n=1)
    return f"did you mean `{close[0]}`?" if close else f"the settings are {', '.join(fields)}"
