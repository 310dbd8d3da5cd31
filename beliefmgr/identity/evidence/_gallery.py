"""What each enrolled identity looks like.

An identity has two vectors: the mean of its enrolled embeddings, and one that follows its appearance in this
scene. They lie in pages, so that a copy of the gallery shares all that has not changed since.
"""

import math
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._compiled import summing_kernel
from ..matrix import Floats
from .sources import FOLLOWED_SHARE, NOTES

Vectors = NDArray[np.float32]

PAGE = 32  # identities
ENROLLED, FOLLOWED = range(2)


class Gallery:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"names": [], "pictures": [], "editions": [], "pages": [], "edition": 0, "notes": []}
        self.names: list[str] = list(state["names"])
        self.slots = {name: slot for slot, name in enumerate(self.names)}
        self.edition: int = state["edition"]  # rises with each enrolment
        self.editions: list[int] = list(state["editions"])  # of each one's latest enrolment
        # What looks have shown of each. It is replaced, never changed, and lacks those enrolled since.
        self.notes: Floats = np.array(state["notes"], float).reshape(-1, NOTES)
        # How many each one has, and the length of the sum of their directions.
        self._pictures: list[tuple[int, float]] = list(map(tuple, state["pictures"]))
        self._usual_cosines: tuple[float, float] | None = None
        self._pages: list[Vectors] = [np.array(page) for page in state["pages"]]  # identity, vector, number
        self._shared: set[int] = set()

    def state(self) -> dict[str, Any]:
        by_slot = {"names": self.names, "pictures": self._pictures, "editions": self.editions}
        return by_slot | {"pages": self._pages, "edition": self.edition, "notes": self.notes}

    def copy(self) -> Self:
        twin = copy(self)
        for part in "names", "_pictures", "_pages", "slots", "editions":
            setattr(twin, part, copy(getattr(self, part)))
        self._shared, twin._shared = set(range(len(self._pages))), set(range(len(self._pages)))
        return twin

    def __contains__(self, identity: str) -> bool:
        return identity in self.slots

    @property
    def length(self) -> int | None:
        """Of every vector."""
        return self._pages[0].shape[2] if self._pages else None

    def cosines(self, direction: Vectors) -> Floats:
        """A row for each identity, with its two vectors' cosines."""
        result = np.empty((len(self.names), 2))
        for k, page in enumerate(self._pages):
            _dot(page, direction, result, k * PAGE)
        return result

    def usual_cosines(self) -> tuple[float, float]:
        """That of a new picture with its own identity, and that between two (NaN if there is one)."""
        if not self.names:
            return 1.0, math.nan
        if self._usual_cosines is None:
            count, length = np.array(self._pictures).T
            several = (count > 1) & (length > 0)
            count, length, size = count[several], length[several], len(self.names)
            within = np.mean((length**2 - count) / (count - 1) / length) if several.any() else 1.0
            total = np.sum([page[:, ENROLLED].sum(0) for page in self._pages], 0, float)
            between = ((total**2).sum() - size) / (size * (size - 1)) if size > 1 else math.nan
            self._usual_cosines = float(within), float(between)
        return self._usual_cosines

    def enrol(self, identity: str, total: Floats, count: int) -> None:
        """`total` is the sum of so many pictures' directions."""
        if identity not in self.slots:
            if len(self.names) == len(self._pages) * PAGE:
                self._pages.append(np.zeros((PAGE, 2, len(total)), np.float32))
            self.slots[identity] = len(self.names)
            self.names.append(identity)
            self._pictures.append((0, 0.0))
            self.editions.append(0)
        slot = self.slots[identity]
        vectors = self._writable(slot)
        earlier, length = self._pictures[slot]
        total = total + length * vectors[ENROLLED]
        self._pictures[slot], self._usual_cosines = (earlier + count, float(np.linalg.norm(total))), None
        if slot < len(self.notes):
            self.notes = self.notes.copy()
            self.notes[slot, FOLLOWED_SHARE] = 0.0
        vectors[:] = direction(total)
        self.edition = self.editions[slot] = self.edition + 1

    def follow(self, slot: int, toward: Vectors, share: float) -> None:
        """Only just after a look has replaced the notes, when no copy shares them."""
        self.notes[slot, FOLLOWED_SHARE] += share * (1 - self.notes[slot, FOLLOWED_SHARE])
        followed = self._writable(slot)[FOLLOWED]
        blend(followed, toward, share, followed)

    def remove(self, identity: str) -> None:
        slot = self.slots.pop(identity, None)
        if slot is None:
            return
        last = self._writable(len(self.names) - 1)
        name, pictures, edition = self.names.pop(), self._pictures.pop(), self.editions.pop()
        if name != identity:
            self._writable(slot)[:] = last
            self.names[slot], self._pictures[slot], self.editions[slot] = name, pictures, edition
            self.slots[name] = slot
        last[:] = 0.0
        notes = np.zeros((len(self.names) + 1, NOTES))
        notes[: len(self.notes)] = self.notes
        notes[slot] = notes[-1]
        self.notes, self._usual_cosines = notes[:-1], None
        if len(self.names) % PAGE == 0:
            self._pages.pop()

    def _writable(self, slot: int) -> Vectors:
        page = slot // PAGE
        if page in self._shared:
            self._shared.remove(page)
            self._pages[page] = self._pages[page].copy()
        return self._pages[page][slot % PAGE]


def direction(vector: Any) -> Vectors:
    """The vector at length 1, or zero if it has none."""
    result = np.zeros(len(vector), np.float32)
    add_direction(result, np.asarray(vector, float), result)
    return result


@summing_kernel
def add_direction(total: Vectors, vector: Floats, result: Vectors) -> None:
    """`parse` has made sure that squaring neither overflows nor underflows."""
    squared = 0.0
    for k in range(len(vector)):
        squared += vector[k] * vector[k]
    factor = 1 / math.sqrt(squared) if squared else 0.0
    for k in range(len(vector)):
        result[k] = total[k] + np.float32(vector[k] * factor)


@summing_kernel
def blend(first: Vectors, second: Vectors, share: float, result: Vectors) -> None:
    """The direction of their weighted mean."""
    squared = 0.0
    for k in range(len(first)):
        squared += ((1 - share) * first[k] + share * second[k]) ** 2
    factor = 1 / math.sqrt(squared) if squared else 0.0
    for k in range(len(first)):
        result[k] = ((1 - share) * first[k] + share * second[k]) * factor


@summing_kernel
def _dot(page: Vectors, direction: Vectors, result: Floats, first: int) -> None:
    for identity in range(min(len(page), len(result) - first)):
        for vector in range(2):
            total = np.float32(0.0)
            for k in range(len(direction)):
                total += page[identity, vector, k] * direction[k]
            result[first + identity, vector] = total
