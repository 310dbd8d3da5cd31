"""Makes what is too large for a broker's packets fit them, or leaves it out, and says so."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from time import monotonic
from typing import Any

import msgspec

from ..mqtt import Connection, Topics
from .engine import Alert, notice

QUIET = 10.0  # seconds after an alert in which a scene gets no other of the same outcome

log = logging.getLogger("beliefmgr")


class Fitter:
    def __init__(self, topics: Topics) -> None:
        self.on_alert: Callable[[Alert], None] = lambda _: None
        self._topics = topics
        self._quiet_until: dict[tuple[str, str], float] = {}

    def fit(self, connection: Connection, topic: str, content: Any) -> Iterator[tuple[str, bytes]]:
        """The topics and payloads to publish in place of this one."""
        room = connection.room(topic)
        if content is not None and (receipts := content.get("receipts")):
            half = len(receipts) // 2  # a last one that does not fit in a group goes by itself
            parts = [content | {"receipts": some} for some in (receipts[:half], receipts[half:])]
            for part in parts if half else receipts:
                whole = msgspec.json.encode(part)
                yield from [(topic, whole)] if len(whole) <= room else self.fit(connection, topic, part)
            return
        if payload := _shortened(content, room):
            yield topic, payload
        scene, outcome = self._topics.scene_under(topic), "shortened" if payload else "skipped"
        if self._quiet_until.get((scene, outcome), 0.0) > (now := monotonic()):
            return
        self._quiet_until = {key: end for key, end in self._quiet_until.items() if end > now}
        self._quiet_until[scene, outcome] = now + QUIET
        limit = connection.largest_packet
        cause = f"the broker takes packets of at most {limit} bytes" if limit else "MQTT has no room for it"
        alert = notice("too_large", scene, f"a publication was {outcome}, since {cause}: {topic:.1000}")
        log.warning("%.300a", alert["reason"], extra={"event": "too_large"})
        self.on_alert(alert)
        alerts, payload = self._topics.alerts(scene), msgspec.json.encode(alert)
        if len(payload) > connection.room(alerts):
            payload = _shortened(alert, connection.room(alerts))
        if payload:
            yield alerts, payload


def shortened_update(update: Mapping[str, Any], room: int) -> bytes | None:
    """With as many of its likeliest candidates as fit, or None if it is too large without any."""
    candidates = update["candidates"]
    return _longest(
        lambda n: {**update, "candidates": dict(islice(candidates.items(), n))}, len(candidates), room
    )


def _shortened(content: Any, room: int) -> bytes | None:
    """A receipt's belief is never cut, since a hand-over would lose the rest for good."""
    if content is not None and "candidates" in content:
        return shortened_update(content, room)
    if content is not None and (reason := content.get("reason")):
        return _longest(lambda n: {**content, "reason": reason[:n] + "..."}, len(reason), room)
    return None


def _longest(form: Callable[[int], Any], most: int, room: int) -> bytes | None:
    fitting = bisect_right(range(most + 1), room, key=lambda n: len(msgspec.json.encode(form(n))))
    return msgspec.json.encode(form(fitting - 1)) if fitting else None
