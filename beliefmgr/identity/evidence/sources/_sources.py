"""What was learned about each source, and what each source last said."""

import math
from copy import copy
from typing import Any, NamedTuple, Self, TypedDict

import msgspec
from msgspec import Struct, field

from ....messages import Observe
from ._claims import Claim
from ._cosines import Cosines
from ._range import Range
from ._reliability import Reliability
from ._spells import Spells

MOST_SOURCES = 1000  # past this, the one that has been quiet the longest is forgotten
MOST_ON_A_TRACK = 8  # sources whose answers are kept
MOST_ANSWERS = 6  # of one source on one track


class SourceReport(TypedDict):
    """A figure is None until the source has sent evidence of its kind."""

    reads: int
    wrong: float | None
    made_up: float | None
    repeats_for: float | None
    within_radius: float | None
    same_cosine: float | None
    other_cosine: float | None


class Source(Struct):
    names: Reliability = field(default_factory=Reliability)
    spells: Spells = field(default_factory=Spells)
    places: Range = field(default_factory=Range)
    cosines: Cosines = field(default_factory=Cosines)

    def copy(self) -> "Source":
        return Source(self.names.copy(), self.spells.copy(), self.places.copy(), copy(self.cosines))

    def report(self) -> SourceReport:
        names, places, cosines = self.names, self.places, self.cosines
        judged, wrong = names.judged + places.judged, sum(names.wrong) + places.wrong
        if self.spells.seconds:  # a source that is stuck has next to no fresh reads to judge
            wrong = max(wrong, names.disputed * max(judged, 1.0))
        return {
            "reads": names.reads + places.reads + cosines.reads,
            "wrong": wrong / max(judged, 1.0) if judged else None,
            "made_up": names.kinds[-1] / max(sum(names.kinds), 1.0) if names.judged else None,
            "repeats_for": self.spells.seconds if names.reads else None,
            "within_radius": places.inside / places.judged if places.judged else None,
            "same_cosine": math.tanh(cosines.same) if cosines.matches else None,
            "other_cosine": math.tanh(cosines.mean) if cosines.pairs else None,
        }


class Answers(NamedTuple):
    """One source's latest different answers on a track, latest first."""

    identities: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    doubted: bool = False  # the latest was not taken as certain
    suspicious: bool = False  # it went against a confirmed name, and is not believed yet
    unjudged: float = 0.0  # the weight of its repeats that no claim stands for yet

    def then(self, identity: str, t: float, doubted: bool, suspicious: bool, unjudged: float) -> "Answers":
        earlier = [pair for pair in zip(self.identities, self.times, strict=True) if pair[0] != identity]
        identities, times = zip((identity, t), *earlier[: MOST_ANSWERS - 1], strict=True)
        return Answers(identities, times, doubted, suspicious, unjudged)


class TrackReads(NamedTuple):
    """Replaced, never changed in place, so that copies of a filter can share it."""

    answers: dict[str, Answers]  # by source
    claims: tuple[Claim, ...] = ()
    confirmed: str | None = None  # the identity of the latest two reads that agreed
    streak: int = 0  # reads of that identity
    latest: str | None = None

    def with_answers(self, source: str, answers: Answers) -> dict[str, Answers]:
        others = [pair for pair in self.answers.items() if pair[0] != source]
        return dict([*others[1 - MOST_ON_A_TRACK :], (source, answers)])


class Sources:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"sources": {}, "tracks": {}, "early": ()}
        self._sources = msgspec.convert(state["sources"], dict[str, Source])  # the longest quiet first
        self._shared: set[str] = set()  # with a copy, and so to be copied before they change
        self.early = msgspec.convert(
            state["early"], tuple[Observe, ...]
        )  # reads at places that had no track yet
        self.tracks = msgspec.convert(state["tracks"], dict[int, TrackReads])  # by column

    def state(self) -> dict[str, Any]:
        return msgspec.to_builtins({"sources": self._sources, "tracks": self.tracks, "early": self.early})

    def copy(self) -> Self:
        twin = copy(self)
        twin._sources, twin.tracks = self._sources.copy(), self.tracks.copy()
        self._shared, twin._shared = set(self._sources), set(self._sources)
        return twin

    def known(self, name: str | None) -> Source:
        """To read from."""
        return self._sources.get(name or "") or Source()

    def learning(self, name: str | None) -> Source:
        """To change, once nothing can reject the message."""
        name = name or ""
        source = self._sources.pop(name, None) or Source()
        if name in self._shared:
            self._shared.remove(name)
            source = source.copy()
        self._sources[name] = source
        if len(self._sources) > MOST_SOURCES:
            del self._sources[next(iter(self._sources))]
        return source

    def resume(self, column: int, ended: int) -> None:
        """The track goes on where the ended column left off."""
        if ended in self.tracks:
            self.tracks[column] = self.tracks.pop(ended)

    def report(self) -> dict[str, SourceReport]:
        return {name: self._sources[name].report() for name in sorted(self._sources)}
