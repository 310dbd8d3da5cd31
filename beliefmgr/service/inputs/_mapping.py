"""From another program's payload to our messages. No I/O and no clock.

Rules:
- Every input whose filter matches is applied, in the order of the settings. None matches under our prefix.
- A message that does not fit costs only itself. A payload gives at most one alert for each scene.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ...identity import DEFAULT_SCENE
from ...messages import Limits, Rejected, decode_payload, fields, name, parse
from ...mqtt import Topics
from ..engine import Alert, rejection
from ._config import InputConfig
from ._expression import Content, Expression
from ._filters import covers

Item = dict[str, Any]  # a message, as JSON holds it

# How a rejection ends, and what mends it in an expression.
_ADVICE = (
    (r"not milliseconds$", "write divide(..., `1000`)"),
    (r"(a number|RFC 3339 time), not '-?[\d.]+'$", "write to_number(...)"),
    (r"needs the field `t`$", "if the payload has no time, write t: now"),
)


@dataclass
class Mapped:
    messages: dict[str, list[Item]] = field(default_factory=dict)  # by scene
    alerts: list[Alert] = field(default_factory=list)


class Mapping:
    def __init__(self, inputs: Iterable[InputConfig], topics: Topics, limits: Limits) -> None:
        self._inputs = [(each.topic, Expression(each.message)) for each in inputs]
        self.filters = [topic for topic, _ in self._inputs]
        self._ours, self._limits = f"{topics.prefix}/", limits

    def matches(self, topic: str) -> bool:
        return bool(self._expressions(topic))

    def apply(self, topic: str, payload: bytes, now: float) -> Mapped:
        mapped, faults = Mapped(), []
        expressions = self._expressions(topic)
        content = _content(payload, self._limits) if expressions else Content(None)
        for expression in expressions:
            value, fault = expression.evaluate(topic, content, now)
            if fault:
                faults.append((self._scene(next(_items(value), None)), fault))
                continue
            for item in _items(value):
                try:
                    message = self._checked(item)
                    mapped.messages.setdefault(self._scene(message), []).append(message)
                except Rejected as error:
                    faults.append((self._scene(item), _with_advice(str(error))))
        first = dict(reversed(faults))
        for scene, count in Counter(scene for scene, _ in faults).items():
            more = f" (and {count - 1} more)" if count > 1 else ""
            reason = f"a payload on {topic[:200]!r} does not fit its [[input]]: {first[scene]}{more}"
            mapped.alerts.append(rejection(scene, reason))
        return mapped

    def _expressions(self, topic: str) -> list[Expression]:
        if topic.startswith(self._ours):
            return []
        return [expression for topic_filter, expression in self._inputs if covers(topic_filter, topic)]

    def _checked(self, item: Any) -> Item:
        if not isinstance(item, dict):
            raise Rejected(f"the expression gave {fields.shown(item)}, which is not a message")
        parse(item, self._limits)
        return {key: value for key, value in item.items() if value is not None}

    def _scene(self, item: Any) -> str:
        try:
            return name(item["scene"], "scene", self._limits)
        except (KeyError, Rejected, TypeError):
            return DEFAULT_SCENE


def arrays(messages: Sequence[Item], most_bytes: int) -> Iterator[bytes]:
    """JSON arrays of these messages. Only a lone message can pass `most_bytes`."""
    parts: list[bytes] = []
    size = 1
    for part in map(msgspec.json.encode, messages):
        if parts and size + len(part) + 1 > most_bytes:
            yield b"[%s]" % b",".join(parts)
            parts, size = [], 1
        parts.append(part)
        size += len(part) + 1
    if parts:
        yield b"[%s]" % b",".join(parts)


def _content(payload: bytes, limits: Limits) -> Content:
    bare = payload.strip()
    try:
        value = decode_payload(payload, limits)
    except Rejected as error:
        if bare[:1] in (b"{", b"[") or len(payload) > limits.payload_bytes:
            return Content(None, str(error))
        try:
            return Content(bare.decode(), str(error))
        except UnicodeDecodeError:
            return Content(None, str(error))
    # A tag's code such as 3008E12 is also a JSON number, and would be changed if it were read as one.
    if isinstance(value, float) and not (b"." in bare and abs(value) < float("inf")):
        return Content(bare.decode(), "the payload is text")
    return Content(value)


def _items(value: Any) -> Iterator[Any]:
    """`condition && message` gives false, null or something empty when the condition fails."""
    if isinstance(value, list):
        for inner in value:
            yield from _items(inner)
    elif not (value is None or value is False or value in ("", {})):
        yield value


def _with_advice(reason: str) -> str:
    return next((f"{reason}; {advice}" for ending, advice in _ADVICE if re.search(ending, reason)), reason)
