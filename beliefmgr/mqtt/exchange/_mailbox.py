"""What the broker has yet to get to one client. No I/O.

Rules:
- Messages leave in the order in which they were put, and only a window of them is unacknowledged.
- Those that were unacknowledged when a connection ended go first on the next.
- A subscription's retained messages wait as one list of references, so that any number of them fit.
"""

import asyncio
from collections import deque
from typing import NamedTuple

from ..packets import publication

WINDOW, WINDOW_BYTES = 1_000, 4 << 20  # far below the 65,535 packet ids
LETTER_OVERHEAD, REFERENCE = 200, 8  # bytes that a waiting message takes beyond its own; a retained one


class Letter(NamedTuple):
    topic: str
    payload: bytes
    qos: int

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + LETTER_OVERHEAD


class Sending(NamedTuple):
    letter: Letter
    qos: int
    retained: bool
    packet_id: int = 0
    again: bool = False

    def packet(self) -> bytes:
        topic, payload, _ = self.letter
        return publication(
            topic, payload, self.packet_id, retain=self.retained, qos=self.qos, again=self.again
        )


class Mailbox:
    def __init__(self) -> None:
        self.size = 0  # bytes that wait
        self.changed = asyncio.Event()
        self.unacknowledged: dict[int, Sending] = {}
        self._waiting: deque[tuple[Letter | deque[Letter], int]] = deque()  # each with its highest QoS
        self._repeats: deque[Sending] = deque()
        self._last_id = self._unacknowledged_bytes = 0

    def put(self, letter: Letter, qos: int) -> None:
        self._waiting.append((letter, qos))
        self.size += letter.size
        self.changed.set()

    def put_retained(self, letters: list[Letter], qos: int) -> None:
        if letters:
            self._waiting.append((deque(letters), qos))
            self.size += REFERENCE * len(letters)
            self.changed.set()

    def acknowledge(self, packet_id: int) -> None:
        if sending := self.unacknowledged.pop(packet_id, None):
            self._unacknowledged_bytes -= sending.letter.size
            self.changed.set()

    def resume(self) -> None:
        self._repeats = deque(sending._replace(again=True) for sending in self.unacknowledged.values())

    def take(self) -> Sending | None:
        """The next message, if there is one and the window has room."""
        if self._repeats:
            return self._repeats.popleft()
        if (
            not self._waiting
            or len(self.unacknowledged) >= WINDOW
            or self._unacknowledged_bytes >= WINDOW_BYTES
        ):
            return None
        first, qos = self._waiting[0]
        letter = first if isinstance(first, Letter) else first.popleft()
        retained = letter is not first
        self.size -= REFERENCE if retained else letter.size
        if not (retained and first):
            self._waiting.popleft()
        if not min(qos, letter.qos):
            return Sending(letter, 0, retained)
        sending = Sending(letter, 1, retained, self._new_id())
        self.unacknowledged[sending.packet_id] = sending
        self._unacknowledged_bytes += letter.size
        return sending

    def _new_id(self) -> int:
        while True:
            self._last_id = self._last_id % 0xFFFF + 1
            if self._last_id not in self.unacknowledged:
                return self._last_id
