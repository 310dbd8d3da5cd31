"""From bytes and dicts to checked, typed messages, and back."""

import codecs
import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from itertools import accumulate, chain
from typing import Any

import msgspec

from . import _fields as fields
from ._fields import shown
from ._types import (
    Birth,
    Count,
    Death,
    Envelope,
    Fuse,
    Leave,
    Limits,
    Message,
    Mix,
    Observe,
    Positions,
    Rejected,
)

DEFAULT_LIMITS = Limits()
ROUNDING_IN_A_MIX = 0.021  # lets probabilities be written with two decimals
FARTHEST = 1e15  # keeps squared distances far from overflow

Raw = Mapping[str, Any]


def parse(raw: Raw | Message, limits: Limits = DEFAULT_LIMITS) -> Message:
    """Check a message and return its typed form. Raises Rejected, naming the field at fault."""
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
    common: dict[str, Any] = {"t": fields.seconds(_required(raw, "t"))}
    for field in ("scene", "source", "id"):
        if (value := raw.get(field)) is not None:
            common[field] = fields.name(value, field, limits)
    return build(raw, common, limits)


def to_dict(message: Message) -> dict[str, Any]:
    """The message as JSON would hold it."""
    return msgspec.json.decode(msgspec.json.encode(message))


def split_payload(data: bytes, limits: Limits = DEFAULT_LIMITS) -> list[Any]:
    """The items of a JSON payload that holds one message or an array of them, each ready for `parse`."""
    if len(data) > limits.payload_bytes:
        raise Rejected(
            f"the payload has {len(data)} bytes; the limit payload_bytes is {limits.payload_bytes}"
        )
    data = bytes(data).removeprefix(codecs.BOM_UTF8)
    if _nested_deeper(data, limits.nesting):
        raise Rejected(f"the payload is nested too deeply; the limit nesting is {limits.nesting}")
    try:
        decoded = msgspec.json.decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Rejected(_why_unreadable(data, error)) from None
    return decoded if isinstance(decoded, list) else [decoded]


_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_NOT_FINITE = re.compile(rb'(?:"([^"]{1,64})"\s{0,8}:|[\[,])\s{0,8}(NaN|-?Infinity)')


def _nested_deeper(data: bytes, limit: int) -> bool:
    if data.count(b"[") + data.count(b"{") <= limit:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.translate(None, _NOT_STRUCTURE).split(b'"')[::2])
    return max(accumulate(1 if c in b"[{" else -1 for c in brackets), default=0) > limit


def _why_unreadable(data: bytes, error: Exception) -> str:
    if not data.strip():
        return "the payload is empty, which is not valid JSON"
    try:
        data.decode()
    except UnicodeDecodeError as bad:
        return f"the payload is not valid UTF-8 (byte {bad.start})"
    if found := _NOT_FINITE.search(data):
        place = f"`{found[1].decode()}`" if found[1] else "an array"
        return f"{place} holds {found[2].decode()}, which is not a JSON number"
    return f"the payload is not valid JSON: {error}"


def _required(raw: Raw, field: str) -> Any:
    value = raw.get(field)
    if value is None:
        raise Rejected(f"{raw['type']} needs the field `{field}`")
    return value


def _one_of(raw: Raw, first: str, second: str) -> str:
    if (raw.get(first) is None) == (raw.get(second) is None):
        raise Rejected(f"{raw['type']} needs exactly one of the fields `{first}` and `{second}`")
    return second if raw.get(first) is None else first


def _track(raw: Raw, limits: Limits) -> str:
    return fields.name(_required(raw, "track"), "track", limits)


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
    given = fields.mapping(_required(raw, "beliefs"), "beliefs", limits)
    if len(given) > limits.mix_tracks:
        raise Rejected(f"`beliefs` has {len(given)} tracks; the limit mix_tracks is {limits.mix_tracks}")
    beliefs = {track: fields.belief(belief, f"beliefs.{track}", limits) for track, belief in given.items()}
    weight = None if raw.get("weight") is None else fields.probability(raw["weight"], "weight")
    return Fuse(beliefs=beliefs, weight=weight, **common)


def _death(raw: Raw, common: dict[str, Any], limits: Limits) -> Death:
    return Death(track=_track(raw, limits), **common)


def _distinct_names(raw: Raw, field: str, limits: Limits) -> tuple[str, ...]:
    given = fields.sequence(_required(raw, field), field)
    if len(given) > limits.mix_tracks:
        raise Rejected(f"`{field}` lists {len(given)} names; the limit mix_tracks is {limits.mix_tracks}")
    names = tuple([fields.name(value, field, limits) for value in given])
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise Rejected(f"`{field}` lists {shown(repeated)} twice")
    return names


def _mix(raw: Raw, common: dict[str, Any], limits: Limits) -> Mix:
    tracks = _distinct_names(raw, "tracks", limits)
    if _one_of(raw, "p", "matrix") == "p":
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


def _observe(raw: Raw, common: dict[str, Any], limits: Limits) -> Observe:
    track = _track(raw, limits)
    if _one_of(raw, "identity", "likelihood") == "identity":
        if raw.get("other") is not None:
            raise Rejected("`other` goes with `likelihood`, not with `identity`")
        given = raw.get("confidence")
        confidence = None if given is None else fields.probability(given, "confidence")
        identity = fields.name(raw["identity"], "identity", limits)
        return Observe(track=track, identity=identity, confidence=confidence, **common)
    if raw.get("confidence") is not None:
        raise Rejected("`confidence` goes with `identity`, not with `likelihood`")
    scores = fields.mapping(raw["likelihood"], "likelihood", limits)
    if len(scores) > limits.mix_tracks:
        raise Rejected(f"`likelihood` has {len(scores)} names; the limit mix_tracks is {limits.mix_tracks}")
    likelihood = {identity: fields.weight(score, "likelihood") for identity, score in scores.items()}
    other = None if raw.get("other") is None else fields.weight(raw["other"], "other")
    if not other and not any(likelihood.values()):
        raise Rejected("`likelihood` and `other` are all zero, which rules out everybody")
    return Observe(track=track, likelihood=likelihood, other=other, **common)


def _count(raw: Raw, common: dict[str, Any], limits: Limits) -> Count:
    tracks, identities = (_distinct_names(raw, field, limits) for field in ("tracks", "identities"))
    if not (tracks and identities):
        raise Rejected(f"`{'identities' if tracks else 'tracks'}` is empty")
    count = fields.weight(_required(raw, "count"), "count")
    if count > min(len(tracks), len(identities)):
        raise Rejected(
            f"`count` is {count:g}, with {len(tracks)} `tracks` and {len(identities)} `identities`"
        )
    return Count(tracks=tracks, identities=identities, count=count, **common)


def _positions(raw: Raw, common: dict[str, Any], limits: Limits) -> Positions:
    frame: Any = raw.get("frame")
    if frame is not None:
        if not isinstance(frame, str) or frame.lower() != "wgs84":
            raise Rejected(f'`frame` must be "wgs84" or left out, not {shown(frame)}')
        frame = "wgs84"
    given = _required(raw, "tracks")
    if isinstance(given, Mapping) and len(given) > limits.scene_tracks:
        raise Rejected(f"`tracks` has {len(given)} tracks; the limit scene_tracks is {limits.scene_tracks}")
    tracks = _plain_points(given, frame, limits) or {
        track: _point(point, track, frame) for track, point in fields.mapping(given, "tracks", limits).items()
    }
    if len(set(map(len, tracks.values()))) > 1:
        raise Rejected("`tracks` has both 2-D and 3-D positions")
    covariances = None
    if raw.get("covariances") is not None:
        covariances = fields.mapping(raw["covariances"], "covariances", limits)
        for track, matrix in covariances.items():
            if track not in tracks:
                raise Rejected(f"`covariances` names {shown(track)}, which is not in `tracks`")
            covariances[track] = fields.square(matrix, len(tracks[track]), f"covariances.{track}")
    return Positions(tracks=tracks, frame=frame, covariances=covariances, **common)


def _plain_points(given: Any, frame: str | None, limits: Limits) -> dict[str, tuple[float, ...]] | None:
    """The usual frame, of short ASCII names and floats, checked in bulk. None if it needs a closer look."""
    if type(given) is not dict or set(map(type, given)) != {str} or set(map(type, given.values())) != {list}:
        return None
    if "" in given or max(map(len, given)) > limits.name_bytes or not "".join(given).isascii():
        return None
    flat, sizes = list(chain.from_iterable(given.values())), set(map(len, given.values()))
    if sizes not in ({2}, {3}) or set(map(type, flat)) != {float} or not sum(map(abs, flat)) < FARTHEST:
        return None
    size = sizes.pop()
    if frame and not (
        min(flat[::size]) >= -180 and max(flat[::size]) <= 360 and max(map(abs, flat[1::size])) <= 90
    ):
        return None
    return dict(zip(given, map(tuple, given.values()), strict=True))


def _point(given: Any, track: str, frame: str | None) -> tuple[float, ...]:
    point = tuple(given if type(given) is list else fields.sequence(given, f"tracks.{track}"))
    if not 2 <= len(point) <= 3:
        raise Rejected(f"`tracks.{track}` must be [x, y] or [x, y, z], not {shown(given)}")
    for x in point:
        if type(x) is not float or not -FARTHEST < x < FARTHEST:
            point = tuple([fields.number(x, f"tracks.{track}") for x in point])
            if max(map(abs, point)) >= FARTHEST:
                raise Rejected(f"`tracks.{track}` has a coordinate beyond {FARTHEST:g}")
            break
    if frame and not (-180 <= point[0] <= 360 and -90 <= point[1] <= 90):
        raise Rejected(f"`tracks.{track}` must be [longitude, latitude] in degrees, not {shown(given)}")
    return point


_Builder = Callable[[Raw, dict[str, Any], Limits], Message]
_BUILDERS: dict[type[Envelope], _Builder] = {
    Birth: _birth,
    Death: _death,
    Mix: _mix,
    Observe: _observe,
    Positions: _positions,
    Count: _count,
    Leave: _leave,
    Fuse: _fuse,
}
_KINDS = {
    str(kind.__struct_config__.tag): (build, frozenset({"type", *kind.__struct_fields__}))
    for kind, build in _BUILDERS.items()
}
