"""What was learned about each source, and what each source last said."""

import math
from collections.abc import Iterable
from copy import copy
from typing import Any, Self, TypedDict

import msgspec
import numpy as np

from ....messages import Observe
from ...matrix import key_of
from ...motion import Records, as_plain, as_records
from ._record import ANSWERS, MEAN, PAIRS, READS, SOURCE, blank
from ._spells import INDEPENDENT

MOST_SOURCES = 1000  # past this, the one that has been quiet the longest is forgotten
MOST_ON_A_TRACK = 8  # sources whose answers are kept
MOST_TAGS = 4096  # identities whose last place is kept, for each source
BLANK = 0  # the slot that stands for every source of which nothing is known

TrackReads = tuple[Records, dict[str, Records]]  # one READS record, and one ANSWERS record for each source
Places = dict[str, tuple[float, tuple[float, ...]]]  # identity -> when and where it was last read

NO_READS: TrackReads = np.zeros(1, READS), {}
NO_ANSWERS = np.zeros(1, ANSWERS)


class SourceReport(TypedDict):
    """A figure is None until the source has sent evidence of its kind."""

    reads: int
    wrong: float | None
    made_up: float | None
    repeats_for: float | None
    within_radius: float | None
    same_cosine: float | None
    other_cosine: float | None


class Sources:
    """A copy shares each track's reads and each source's places, until one side changes them."""

    def __init__(self) -> None:
        self.table = np.zeros(1, SOURCE)
        self.table["scores"][BLANK, 1:] = -INDEPENDENT
        self.slots: dict[str, int] = {}  # the longest quiet first
        self.tracks: dict[int, TrackReads] = {}  # by column
        self.places: dict[str, Places] = {}
        self.early: tuple[Observe, ...] = ()  # reads at places that had no track yet
        self._shared: set[int | str] = set()

    def state(self) -> dict[str, Any]:
        tracks = self.tracks.values()
        return {
            "table": as_plain(self.table),
            "slots": self.slots,
            "tracks": [(column, list(answers)) for column, (_, answers) in self.tracks.items()],
            "reads": _joined((reads for reads, _ in tracks), READS),
            "answers": _joined((one for _, answers in tracks for one in answers.values()), ANSWERS),
            **msgspec.to_builtins({"places": self.places, "early": self.early}),
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        self = cls()
        self.table, self.slots = as_records(state["table"], SOURCE), dict(state["slots"])
        self.places = msgspec.convert(state["places"], dict[str, Places])
        self.early = msgspec.convert(state["early"], tuple[Observe, ...])
        reads = as_records(state["reads"], READS).reshape(-1, 1)
        answers = iter(as_records(state["answers"], ANSWERS).reshape(-1, 1))
        for (column, names), record in zip(state["tracks"], reads, strict=True):
            self.tracks[column] = record, {name: next(answers) for name in names}
        return self

    def copy(self) -> Self:
        twin = copy(self)
        twin.table, twin.slots = _copied(self.table), self.slots.copy()
        twin.tracks, twin.places = self.tracks.copy(), self.places.copy()
        self._shared = {*self.tracks, *self.places}
        twin._shared = self._shared.copy()
        return twin

    def learning(self, name: str) -> int:
        """The source's slot in `table`, to change once nothing can reject the message."""
        slots = self.slots
        slot = slots[name] = slots.pop(name, BLANK) or self._new_slot(name)
        return slot

    def _new_slot(self, name: str) -> int:
        slot = len(self.slots) + 1
        if slot > MOST_SOURCES:
            quietest = next(iter(self.slots))
            slot = self.slots.pop(quietest)
            self.places.pop(quietest, None)
        elif slot == len(self.table):
            self.table = np.append(self.table, np.zeros(slot, SOURCE))
        self.table[slot] = self.table[BLANK]
        self.table["key"][slot] = key_of(name)
        return slot

    def own_reads(self, column: int) -> TrackReads:
        """To change."""
        found = self.tracks.get(column)
        if found is None:
            found = self.tracks[column] = blank(READS), {}
        elif column in self._shared:
            self._shared.remove(column)
            found = self.tracks[column] = _copied(found[0]), {k: _copied(v) for k, v in found[1].items()}
        return found

    def own_answers(self, column: int, name: str) -> tuple[Records, Records]:
        """The track's reads and this source's answers on it, to change."""
        reads, answers = self.own_reads(column)
        own = answers.pop(name, None)
        if own is None:
            own = blank(ANSWERS)
            if len(answers) >= MOST_ON_A_TRACK:
                del answers[next(iter(answers))]
        answers[name] = own
        return reads, own

    def remember(self, name: str, identity: str, t: float, at: tuple[float, ...]) -> None:
        """Where a source that is `learning` read an identity."""
        if name in self._shared or name not in self.places:
            self._shared.discard(name)
            self.places[name] = dict(self.places.get(name, ()))
        places = self.places[name]
        places.pop(identity, None)
        places[identity] = t, at
        if len(places) > MOST_TAGS:
            del places[next(iter(places))]

    def resume(self, column: int, ended: int) -> None:
        """The track goes on where the ended column left off."""
        if ended in self.tracks:
            self.tracks[column] = self.own_reads(ended)
            self.forget(ended)

    def forget(self, column: int) -> None:
        self.tracks.pop(column, None)
        self._shared.discard(column)

    def report(self) -> dict[str, SourceReport]:
        fields = {field: self.table[field].tolist() for field in SOURCE.names or ()}
        return {
            name: _report({field: values[slot] for field, values in fields.items()})
            for name, slot in sorted(self.slots.items())
        }


def _copied(records: Records) -> Records:
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)  # numpy would copy field by field


def _joined(records: Iterable[Records], dtype: np.dtype[Any]) -> dict[str, Records]:
    return as_plain(np.frombuffer(b"".join(record.tobytes() for record in records), dtype))


def _report(source: dict[str, Any]) -> SourceReport:
    placed = sum(source["shapes"])
    judged, wrong = source["judged"] + placed, sum(source["wrong"]) + source["shapes"][-1]
    if source["spell"]:  # a source that is stuck has next to no fresh reads to judge
        wrong = max(wrong, source["disputed"] * max(judged, 1.0))
    different = source["to_pictures" if source["to_pictures"][PAIRS] else "to_tracks"]
    return {
        "reads": int(source["name_reads"] + source["place_reads"] + source["looks"]),
        "wrong": wrong / max(judged, 1.0) if judged else None,
        "made_up": source["kinds"][-1] / max(sum(source["kinds"]), 1.0) if source["judged"] else None,
        "repeats_for": source["spell"] if source["name_reads"] else None,
        "within_radius": source["inside"] / placed if placed else None,
        "same_cosine": math.tanh(source["same"]) if source["matches"] else None,
        "other_cosine": math.tanh(different[MEAN]) if different[PAIRS] else None,
    }
