"""The JSON Schema of a payload.

Types, fields and descriptions come from the message structs, so a new type appears by itself. `_rules` adds
what `parse` demands beyond a field's type.

It cannot compare values, and counts names in characters where `parse` counts bytes. `parse` also accepts some
rarer ISO 8601 times.
"""

from inspect import getdoc
from typing import Any, get_args

from msgspec import inspect as types

from ._fields import LAST_SECOND
from ._parse import ROUNDING_IN_A_MIX
from ._positions import FARTHEST
from ._receipts import TAG, ReceiptsRequest
from ._types import (
    DEFAULT_LIMITS,
    Birth,
    Count,
    Enrol,
    Fuse,
    Leave,
    Limits,
    Message,
    Mix,
    Observe,
    Positions,
    Roster,
)

Schema = dict[str, Any]

_YEAR = "([0-9]{3}[1-9]|[0-9]{2}[1-9]0|[0-9][1-9]00|[1-9]000)"
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_DAY = "((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_DATE = f"({_YEAR}-{_DAY}|([0-9]{{2}}{_FOURTH}|{_FOURTH}00)-02-29)"
_HOUR = "([01][0-9]|2[0-3])"
# A pattern, since most validators take `format` for a comment.
_TIME = f"^{_DATE}[Tt ]{_HOUR}:[0-5][0-9](:([0-5][0-9]|60)([.,][0-9]+)?)?([Zz]|[+-]{_HOUR}(:?[0-5][0-9])?)$"

_NULL: Schema = {"type": "null"}
_PROBABILITY: Schema = {"minimum": 0, "maximum": 1}
_ZERO: Schema = {"maximum": 0}


def json_schema(limits: Limits = DEFAULT_LIMITS) -> Schema:
    """Accepts one message or an array of them."""
    kinds = {kind.__struct_config__.tag: _message(kind, limits) for kind in get_args(Message)}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "beliefmgr payload",
        "description": "One message, or an array of them. A null field counts as left out.",
        "if": {"type": "array"},
        "then": {
            "prefixItems": [{"if": _of_type(TAG), "then": _ref(TAG), "else": _ref("message")}],
            "items": _ref("message"),
        },
        "else": _ref("message"),
        "$defs": {
            "message": {
                "type": "object",
                "required": ["type"],
                "properties": {"type": {"enum": list(kinds)}},
                # Unlike oneOf, this lets a validator name the field at fault.
                "allOf": [{"if": _of_type(tag), "then": _ref(tag)} for tag in kinds],
            },
            **kinds,
            TAG: {
                "description": getdoc(ReceiptsRequest),
                "type": "object",
                "required": ["id"],
                "properties": {"type": {}, "id": _ref("name"), "source": {"anyOf": [_ref("name"), _NULL]}},
                "additionalProperties": False,
            },
            "name": {
                "description": f'At most {limits.name_bytes} bytes of UTF-8. The number 7 is the name "7".',
                "type": ["string", "number"],
                "minLength": 1,
                "maxLength": limits.name_bytes,
                **_within(10**100),
            },
            "time": {
                "description": "Seconds, or an RFC 3339 time.",
                "type": ["number", "string"],
                "minimum": -LAST_SECOND,
                "maximum": LAST_SECOND,
                "pattern": _TIME,
            },
        },
    }


def _message(kind: Any, limits: Limits) -> Schema:
    info = types.type_info(kind)
    assert isinstance(info, types.StructType)
    fields = {field.encode_name: _value(field.type) for field in info.fields}
    if kind is Positions:  # its parser takes more than its struct keeps
        coordinates = {"type": ["array", "null"], "items": {"type": ["number", "null"]}}
        shapes = {"type": ["object", "null"], "propertyNames": _ref("name")}
        fields |= {key: {**shapes, "additionalProperties": coordinates} for key in ("tracks", "boxes")}
        fields["partial"] = {"type": ["boolean", "null"]}
    return {
        "description": getdoc(kind),
        "type": "object",
        "properties": {"type": {"const": info.tag}, **fields, "t": _ref("time")},
        "required": ["type", *(field.encode_name for field in info.fields if field.required)],
        "additionalProperties": False,
        **({"allOf": rules} if (rules := _rules(kind, limits)) else {}),
    }


def _value(info: types.Type) -> Schema:
    match info:
        case types.StrType():
            return _ref("name")
        case types.FloatType():
            return {"type": "number"}
        case types.IntType():
            return {"type": "integer"}
        case types.BoolType():
            return {"type": "boolean"}
        case types.NoneType():
            return _NULL
        case types.LiteralType():
            return {"type": "string", "pattern": f"^({'|'.join(map(_in_any_case, info.values))})$"}
        case types.UnionType():
            return {"anyOf": [_value(option) for option in info.types]}
        case types.CollectionType():
            return {"type": "array", "items": _value(info.item_type)}
        case types.DictType():
            values = _value(info.value_type)
            return {"type": "object", "propertyNames": _ref("name"), "additionalProperties": values}
    raise TypeError(f"no JSON Schema is known for {info}")


def _rules(kind: type, limits: Limits) -> list[Schema]:
    belief = {"maxProperties": limits.mix_tracks, "additionalProperties": _PROBABILITY}
    embedding = {**_length(1, limits.embedding_length), "contains": {"not": {"const": 0}}}
    point = {"items": _within(FARTHEST)}
    if kind is Birth:
        return [_fields(belief=belief), {"if": _given("identity"), "then": _fields(belief=_NULL)}]
    if kind is Leave:
        return [_fields(belief=belief)]
    if kind is Fuse:
        beliefs = {"maxProperties": limits.mix_tracks, "additionalProperties": belief}
        return [_fields(beliefs=beliefs, weight=_PROBABILITY)]
    if kind is Mix:
        size = {"minItems": 1, "maxItems": limits.mix_tracks}
        row = {**size, "items": {"minimum": 0, "maximum": 1 + ROUNDING_IN_A_MIX}}
        return [
            _fields(tracks={**size, "uniqueItems": True}, p=_PROBABILITY, matrix={**size, "items": row}),
            {"oneOf": [_given("p"), _given("matrix")]},
            {"if": _given("p"), "then": _fields(tracks=_length(2, 2))},
        ]
    if kind is Observe:
        scores = {"maxProperties": limits.mix_tracks, "additionalProperties": {"minimum": 0}}
        nobody = _fields(likelihood={"additionalProperties": _ZERO}, other=_ZERO)
        radius = {"exclusiveMinimum": 1 / FARTHEST, "exclusiveMaximum": FARTHEST}
        return [
            _fields(confidence=_PROBABILITY, likelihood=scores, other={"minimum": 0}),
            _fields(at={**point, **_length(2, 3)}, radius=radius, embedding=embedding),
            {"oneOf": [_given("identity"), _given("likelihood"), _given("embedding")]},
            {"oneOf": [_given("track"), _given("at")]},
            {"if": _given("at"), "then": _given("radius"), "else": _fields(radius=_NULL)},
            {"if": _given("identity"), "else": _fields(confidence=_NULL, at=_NULL)},
            {"if": _given("likelihood"), "then": {"not": nobody}, "else": _fields(other=_NULL)},
        ]
    if kind is Enrol:
        return [_fields(embeddings={"maxItems": limits.enrol_embeddings, "items": embedding})]
    if kind is Roster:
        return [_fields(identities={"maxItems": limits.roster})]
    if kind is Count:
        names = {"minItems": 1, "maxItems": limits.mix_tracks, "uniqueItems": True}
        return [_fields(tracks=names, identities=names, count={"minimum": 0, "maximum": limits.mix_tracks})]
    if kind is Positions:
        box = {**point, **_length(4, 4)}
        degrees = {"prefixItems": [{"minimum": -180, "maximum": 360}, {"minimum": -90, "maximum": 90}]}
        return [
            _fields(tracks={"maxProperties": limits.scene_tracks, "additionalProperties": point}),
            _fields(boxes={"maxProperties": limits.scene_tracks, "additionalProperties": box}),
            {"oneOf": [_given("tracks"), _given("boxes")]},
            {"if": _given("boxes"), "then": {"allOf": [_fields(frame=_NULL), _in_dimensions(2)]}},
            {"anyOf": [_in_dimensions(2), _in_dimensions(3)]},
            {"if": _given("frame"), "then": _fields(tracks={"additionalProperties": degrees})},
        ]
    return []


def _in_dimensions(count: int) -> Schema:
    exactly = _length(count, count)
    return _fields(
        tracks={"additionalProperties": exactly},
        covariances={"additionalProperties": {**exactly, "items": exactly}},
    )


def _of_type(tag: object) -> Schema:
    return {"properties": {"type": {"const": tag}}, "required": ["type"]}


def _ref(name: object) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _fields(**schemas: Schema) -> Schema:
    return {"properties": schemas}


def _given(field: str) -> Schema:
    return {"required": [field], "properties": {field: {"not": _NULL}}}


def _length(least: int, most: int) -> Schema:
    return {"minItems": least, "maxItems": most}


def _within(bound: float) -> Schema:
    return {"exclusiveMinimum": -bound, "exclusiveMaximum": bound}


def _in_any_case(word: object) -> str:
    return "".join(f"[{c.upper()}{c.lower()}]" if c.isalpha() else c for c in str(word))
