"""From dicts to checked, typed messages, and back."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

import msgspec

from . import _fields as fields
from ._evidence import enrol, observe, roster
from ._fields import Raw, one_of, required, shown
from ._positions import positions
from ._types import (
    DEFAULT_LIMITS,
    Birth,
    Count,
    Death,
    Enrol,
    Envelope,
    Fuse,
    Leave,
    Limits,
    Message,
    Mix,
    Observe,
    Positions,
    Rejected,
    Roster,
)
from ._usual import usual

ROUNDING_IN_A_MIX = 0.021  # lets probabilities be written with two decimals


def parse(raw: Raw | Message, limits: Limits = DEFAULT_LIMITS) -> Message:
    """Check a message and return its typed form. Raises Rejected, naming the field at fault."""
    return (type(raw) is dict and usual(raw, limits)) or field_by_field(raw, limits)


def field_by_field(raw: Raw | Message, limits: Limits) -> Message:
    if type(raw) is not dict:
        if isinstance(raw, Envelope):
            raw = {"type": raw.__struct_config__.tag, **msgspec.structs.asdict(raw)}
        elif not isinstance(raw, Mapping):
            encoded = isinstance(raw, str) and raw.lstrip().startswith("{")
            hint = "; this is JSON inside a string, so decode it first" if encoded else ""
            raise Rejected(f"a message must be a JSON object, not {shown(raw)}{hint}")
    kind = raw.get("type")
    if not isinstance(kind, str) or kind not in _KINDS:
        if kind is None:
            raise Rejected(f"a message needs the field `type`: one of {', '.join(_KINDS)}")
        raise Rejected(f"`type` must be one of {', '.join(_KINDS)}, not {shown(kind)}")
    build, allowed = _KINDS[kind]
    if not allowed.issuperset(raw):
        stray = next(key for key in raw if key not in allowed)
        near = get_close_matches(stray[:50].lower(), sorted(allowed), n=1) if isinstance(stray, str) else []
        hint = f"; did you mean `{near[0]}`?" if near else ""
        raise Rejected(f"{kind} has no field {shown(stray)}{hint}")
    common: dict[str, Any] = {"t": fields.seconds(required(raw, "t"))}
    for field in ("scene", "source", "id"):
        if (value := raw.get(field)) is not None:
            common[field] = fields.name(value, field, limits)
    return build(raw, common, limits)


def to_dict(message: Message) -> dict[str, Any]:
    """The message as JSON would hold it."""
    return msgspec.json.decode(msgspec.json.encode(message))


def _track(raw: Raw, limits: Limits) -> str:
    return fields.name(required(raw, "track"), "track", limits)


def _birth(raw: Raw, common: dict[str, Any], limits: Limits) -> Birth:
    identity = None if raw.get("identity") is None else fields.name(raw["identity"], "identity", limits)
    belief = None if raw.get("belief") is None else fields.belief(raw["belief"], "belief", limits)
    if identity is not None and belief is not None:
        raise Rejected("birth takes `identity` or `belief`, not both")
    return Birth(track=_track(raw, limits), identity=identity, belief=belief, **common)


def _leave(raw: Raw, common: dict[str, Any], limits: Limits) -> Leave:
    belief = None if raw.get("belief") is None else fields.belief(raw["belief"], "belief", limits)
    return Leave(track=_track(raw, limits), belief=belief, **common)


def _fuse(raw: Raw, common: dict[str, Any], limits: Limits) -> Fuse:
    given = fields.mapping(required(raw, "beliefs"), "beliefs", limits)
    if len(given) > limits.mix_tracks:
        raise Rejected(f"`beliefs` has {len(given)} tracks; the limit mix_tracks is {limits.mix_tracks}")
    beliefs = {track: fields.belief(belief, f"beliefs.{track}", limits) for track, belief in given.items()}
    weight = None if raw.get("weight") is None else fields.probability(raw["weight"], "weight")
    return Fuse(beliefs=beliefs, weight=weight, **common)


def _death(raw: Raw, common: dict[str, Any], limits: Limits) -> Death:
    return Death(track=_track(raw, limits), **common)


def _distinct_names(raw: Raw, field: str, limits: Limits) -> tuple[str, ...]:
    given = fields.sequence(required(raw, field), field)
    if len(given) > limits.mix_tracks:
        raise Rejected(f"`{field}` lists {len(given)} names; the limit mix_tracks is {limits.mix_tracks}")
    names = tuple([fields.name(value, field, limits) for value in given])
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise Rejected(f"`{field}` lists {shown(repeated)} twice")
    return names


def _mix(raw: Raw, common: dict[str, Any], limits: Limits) -> Mix:
    tracks = _distinct_names(raw, "tracks", limits)
    if one_of(raw, "p", "matrix") == "p":
        if len(tracks) != 2:
            raise Rejected(f"`p` goes with two `tracks`, not {len(tracks)}; give a `matrix` instead")
        return Mix(tracks=tracks, p=fields.probability(raw["p"], "p"), **common)
    if not tracks:
        raise Rejected("`tracks` is empty")
    matrix = fields.square(raw["matrix"], len(tracks), "matrix")
    for side, lines in (("row", matrix), ("column", zip(*matrix, strict=True))):
        for index, line in enumerate(lines):
            if min(line) < 0:
                raise Rejected(f"{side} {index} of `matrix` has the negative probability {min(line)}")
            if abs(sum(line) - 1) > ROUNDING_IN_A_MIX:
                raise Rejected(f"{side} {index} of `matrix` sums to {sum(line):g}, not 1")
    return Mix(tracks=tracks, matrix=matrix, **common)


def _count(raw: Raw, common: dict[str, Any], limits: Limits) -> Count:
    tracks, identities = (_distinct_names(raw, field, limits) for field in ("tracks", "identities"))
    if not (tracks and identities):
        raise Rejected(f"`{'identities' if tracks else 'tracks'}` is empty")
    count = fields.weight(required(raw, "count"), "count")
    if count > min(len(tracks), len(identities)):
        raise Rejected(
            f"`count` is {count:g}, with {len(tracks)} `tracks` and {len(identities)} `identities`"
        )
    return Count(tracks=tracks, identities=identities, count=count, **common)


_Builder = Callable[[Raw, dict[str, Any], Limits], Message]
_BUILDERS: dict[type[Envelope], _Builder] = {
    Birth: _birth,
    Death: _death,
    Mix: _mix,
    Observe: observe,
    Positions: positions,
    Count: _count,
    Leave: _leave,
    Fuse: _fuse,
    Enrol: enrol,
    Roster: roster,
}
_KINDS = {
    str(kind.__struct_config__.tag): (build, frozenset({"type", *kind.__struct_fields__}))
    for kind, build in _BUILDERS.items()
}
