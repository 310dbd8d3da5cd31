"""Checks on the messages that say who is who: observe, enrol and roster."""

import math
from collections.abc import Sequence
from typing import Any

from . import _fields as fields
from ._fields import Raw, required
from ._positions import FARTHEST, point
from ._types import Enrol, Limits, Observe, Rejected, Roster

SAFE_NORM = 1e15  # a norm between this and its inverse can be squared in single precision

_FORMS = ("identity", "likelihood", "embedding")
_GOES_WITH = {"confidence": "identity", "at": "identity", "radius": "identity", "other": "likelihood"}


def observe(raw: Raw, common: dict[str, Any], limits: Limits) -> Observe:
    if raw.get("track") is None and raw.get("at") is None:
        raise Rejected("observe needs the field `track`, or `at` and `radius` in its place")
    forms = [field for field in _FORMS if raw.get(field) is not None]
    if len(forms) != 1:
        raise Rejected("observe needs exactly one of the fields `identity`, `likelihood` and `embedding`")
    form = forms[0]
    for field, owner in _GOES_WITH.items():
        if owner != form and raw.get(field) is not None:
            raise Rejected(f"`{field}` goes with `{owner}`, not with `{form}`")
    where = _where(raw, limits)
    if form == "embedding":
        return Observe(embedding=_embedding(raw[form], form, limits), **where, **common)
    if form == "likelihood":
        return Observe(**_likelihood(raw, limits), **where, **common)
    given = raw.get("confidence")
    confidence = None if given is None else fields.probability(given, "confidence")
    return Observe(identity=fields.name(raw[form], form, limits), confidence=confidence, **where, **common)


def enrol(raw: Raw, common: dict[str, Any], limits: Limits) -> Enrol:
    identity = fields.name(required(raw, "identity"), "identity", limits)
    given = required(raw, "embeddings")
    if getattr(given, "ndim", 0) < 2:  # an array stays one until its size is known to be within limits
        given = fields.sequence(given, "embeddings")
    if len(given) > limits.enrol_embeddings:
        raise Rejected(
            f"`embeddings` lists {len(given)} embeddings; "
            f"the limit enrol_embeddings is {limits.enrol_embeddings}"
        )
    if len(given) and isinstance(given[0], int | float):
        raise Rejected("`embeddings` must be an array of embeddings; write a single one as [[...]]")
    embeddings = tuple([_embedding(row, f"embeddings.{index}", limits) for index, row in enumerate(given)])
    if len(lengths := sorted(set(map(len, embeddings)))) > 1:
        raise Rejected(f"`embeddings` must have one length, but has both {lengths[0]} and {lengths[-1]}")
    return Enrol(identity=identity, embeddings=embeddings, **common)


def roster(raw: Raw, common: dict[str, Any], limits: Limits) -> Roster:
    given = fields.sequence(required(raw, "identities"), "identities")
    if len(given) > limits.roster:
        raise Rejected(f"`identities` lists {len(given)} names; the limit roster is {limits.roster}")
    return Roster(identities=tuple([fields.name(value, "identities", limits) for value in given]), **common)


def _where(raw: Raw, limits: Limits) -> dict[str, Any]:
    if fields.one_of(raw, "track", "at") == "track":
        if raw.get("radius") is not None:
            raise Rejected("`radius` goes with `at`, not with `track`")
        return {"track": fields.name(raw["track"], "track", limits)}
    at = point(raw["at"], "at")
    if raw.get("radius") is None:
        raise Rejected("observe needs the field `radius` with `at`")
    radius = fields.number(raw["radius"], "radius")
    if radius <= 0:
        raise Rejected(f"`radius` must be more than 0, but is {radius:g}")
    if not 1 / FARTHEST < radius < FARTHEST:
        raise Rejected(f"`radius` must be between {1 / FARTHEST:g} and {FARTHEST:g}, not {radius:g}")
    return {"at": at, "radius": radius}


def _likelihood(raw: Raw, limits: Limits) -> dict[str, Any]:
    scores = fields.mapping(raw["likelihood"], "likelihood", limits)
    if len(scores) > limits.mix_tracks:
        raise Rejected(f"`likelihood` has {len(scores)} names; the limit mix_tracks is {limits.mix_tracks}")
    likelihood = {identity: fields.weight(score, "likelihood") for identity, score in scores.items()}
    other = None if raw.get("other") is None else fields.weight(raw["other"], "other")
    if not other and not any(likelihood.values()):
        raise Rejected("`likelihood` and `other` are all zero, which rules out everybody")
    return {"likelihood": likelihood, "other": other}


def _embedding(given: Any, field: str, limits: Limits) -> tuple[float, ...]:
    if getattr(given, "ndim", 0) > 1:
        raise Rejected(f"`{field}` must be a flat array of numbers, not one of shape {tuple(given.shape)}")
    length = len(given if getattr(given, "ndim", 0) else fields.sequence(given, field))
    if length > limits.embedding_length:
        raise Rejected(
            f"`{field}` has {length} numbers; the limit embedding_length is {limits.embedding_length}"
        )
    if not length:
        raise Rejected(f"`{field}` is empty")
    values = fields.sequence(given, field)
    vector = fields.plain_numbers(values)
    if vector is not None and _is_safe(vector):
        return tuple(vector)
    vector = [fields.number(x, field) for x in values]
    if _is_safe(vector):
        return tuple(vector)
    if not (largest := max(map(abs, vector))):
        raise Rejected(f"`{field}` is all zero, so it has no direction to compare")
    # Only the direction counts, so a huge or tiny vector is brought to where its norm can be taken.
    return tuple([x / largest for x in vector])


def _is_safe(vector: Sequence[float]) -> bool:
    return 1 / SAFE_NORM < math.hypot(*vector) < SAFE_NORM
