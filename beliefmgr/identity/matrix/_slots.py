"""Small whole numbers for names, reused once a name is gone, and large ones that are not."""

import heapq
from functools import lru_cache
from hashlib import blake2b


@lru_cache(4096)
def key_of(name: str) -> int:
    """Stands for a name in compiled code and in saved scenes. It is above 0, and a float holds it exactly."""
    return int.from_bytes(blake2b(name.encode(), digest_size=6).digest()) + 1


class Slots:
    """Always hands out the lowest free number, so the numbering depends on the content alone."""

    def __init__(self, names: list[str | None] | None = None) -> None:
        self.names: list[str | None] = names or []
        self.of = {name: slot for slot, name in enumerate(self.names) if name is not None}
        self._free = [slot for slot, name in enumerate(self.names) if name is None]

    def copy(self) -> "Slots":
        twin = Slots()
        twin.names, twin.of, twin._free = self.names.copy(), self.of.copy(), self._free.copy()
        return twin

    def take(self, name: str) -> int:
        if self._free:
            slot = heapq.heappop(self._free)
            self.names[slot] = name
        else:
            slot = len(self.names)
            self.names.append(name)
        self.of[name] = slot
        return slot

    def release(self, slot: int) -> None:
        name = self.names[slot]
        if name is not None and self.of.get(name) == slot:
            del self.of[name]
        self.names[slot] = None
        heapq.heappush(self._free, slot)
