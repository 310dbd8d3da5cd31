"""Keeps an engine from doing again what has killed the process before, as by exhausting its memory."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

import msgspec

from ...messages import Rejected

KEY_BYTES = 16


class Fatal(Rejected):
    """Work that is not tried again."""


def work_key(scene: str, work: Any) -> bytes:
    """Names a message by its content, so that it is known again in any payload."""
    try:
        data = msgspec.json.encode([scene, work])
    except UnicodeEncodeError:
        data = ascii([scene, work]).encode()
    return blake2b(data, digest_size=KEY_BYTES).digest()


class Deaths:
    """Knows the keys that it is given. A state folder has a subclass that finds them out."""

    def __init__(self, fatal: Iterable[bytes] = ()) -> None:
        self.fatal = set(fatal)

    def begin(self, scene: str, work: Any) -> None:
        """Raises Fatal. Call `end` when the work is over, however it went."""
        if self.fatal and work_key(scene, work) in self.fatal:
            raise self.refusal(scene, work)

    def end(self) -> None:
        pass

    def refusal(self, scene: str, work: Any) -> Fatal:
        return Fatal("set aside, since the process died again and again while working on this")
