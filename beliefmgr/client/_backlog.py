"""The messages that have no receipt yet, and which of them may be on the wire.

Rules:
- One array is in flight. A broker delivers or loses it whole, and the next leaves only when every message of
  this one has its receipt. So no message overtakes another, whatever is lost.
- The service forgets a message that it rejected, and would judge a second copy afresh. So an array holds no
  message that a later one could make acceptable, such as a sighting and then its track's birth.
"""

from collections import deque
from typing import NamedTuple

from ..messages import Birth, Count, Death, Enrol, Fuse, Leave, Message, Mix, Observe, Positions

MOST_IN_FLIGHT = 500  # messages; their receipts fit the smallest usual queue of a broker
BYTES_IN_FLIGHT = 1 << 17


class Entry(NamedTuple):
    number: int
    id: str
    message: Message
    data: bytes


class Backlog:
    def __init__(self, payload_bytes: int) -> None:
        self.opening = b""  # an item to put before the messages of each array, where there is room
        self._most_bytes = min(payload_bytes, BYTES_IN_FLIGHT)
        self._waiting: deque[Entry] = deque()
        self.in_flight: dict[str, Entry] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self.in_flight)

    def add(self, entry: Entry) -> None:
        self._waiting.append(entry)

    def holds_any_up_to(self, number: int) -> bool:
        oldest = next(iter(self.in_flight.values() or self._waiting), None)
        return oldest is not None and oldest.number <= number

    def settle(self, id: str) -> Entry | None:
        return self.in_flight.pop(id, None)

    def fit(self, room: int) -> list[Entry]:
        """Keep arrays within so many bytes. Removes and returns the next messages that are larger alone."""
        self._most_bytes = min(self._most_bytes, room)
        if self.in_flight and len(self.payload()) > room:
            self._waiting.extendleft(reversed(self.in_flight.values()))
            self.in_flight = {}
        unfit = []
        while not self.in_flight and self._waiting and len(self._waiting[0].data) > room:
            unfit.append(self._waiting.popleft())
        return unfit

    def payload(self) -> bytes:
        """What is left of the array in flight, or else the next array."""
        if not self.in_flight:
            self._board()
        parts = [entry.data for entry in self.in_flight.values()]
        if len(parts) == 1:
            return parts[0]
        array = b",".join(parts)
        if self.opening and len(self.opening) + len(array) + 3 <= self._most_bytes:
            return b"[%b,%b]" % (self.opening, array)
        return b"[%b]" % array

    def _board(self) -> None:
        size, company = len(self.opening) + 2, _Company()
        while self._waiting and len(self.in_flight) < MOST_IN_FLIGHT:
            entry = self._waiting[0]
            size += len(entry.data) + 1
            if self.in_flight and (size > self._most_bytes or not company.admits(entry.message)):
                return
            company.add(entry.message)
            self.in_flight[entry.id] = self._waiting.popleft()


class _Company:
    """The messages of one array so far."""

    def __init__(self) -> None:
        self._kinds: set[type] = set()
        self._tracks: set[str] = set()

    def add(self, message: Message) -> None:
        self._kinds.add(type(message))
        if isinstance(message, Mix | Count):
            self._tracks.update(message.tracks)
        elif isinstance(message, Fuse):
            self._tracks.update(message.beliefs)
        elif isinstance(message, Birth | Death | Leave | Observe) and message.track is not None:
            self._tracks.add(message.track)

    def admits(self, message: Message) -> bool:
        match message:
            case Mix() | Observe() | Count() | Fuse():
                return True
            case Birth():
                return Positions not in self._kinds and message.track not in self._tracks
            case Death() | Leave():
                return self._kinds.isdisjoint({Birth, Positions})
            case Positions():
                return self._kinds == {Positions}
            case Enrol():  # one that removes embeddings may make room for an earlier one
                return self._kinds == {Enrol} and bool(message.embeddings)
        return False
