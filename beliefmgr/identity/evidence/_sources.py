"""What was learned about each source, and what each source last said."""

from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple, Self, TypedDict

import msgspec
from msgspec import Struct, field

from ._cosines import Cosines
from ._range import Range
from ._reliability import Reliability

MOST_SOURCES = 1000  # past this, the one that has been quiet the longest is forgotten
MOST_ON_A_TRACK = 8  # sources whose last answer is kept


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
    places: Range = field(default_factory=Range)
    cosines: Cosines = field(default_factory=Cosines)

    def copy(self) -> "Source":
        return Source(self.names.copy(), self.places.copy(), copy(self.cosines))

    def report(self) -> SourceReport:
        names, places, cosines = self.names, self.places, self.cosines
        judged, wrong = names.judged + places.judged, sum(names.wrong) + places.wrong
        return {
            "reads": names.reads + places.reads + cosines.reads,
            "wrong": wrong / max(judged, 1.0) if names.reads or places.reads else None,
            "made_up": names.kinds[-1] / max(sum(names.kinds), 1.0) if names.reads else None,
            "repeats_for": names.spell if names.reads else None,
            "within_radius": places.within_radius() if places.reads else None,
            "same_cosine": cosines.same if cosines.matches else None,
            "other_cosine": cosines.mean if cosines.pairs else None,
        }


class Answer(NamedTuple):
    """A source's last read on a track."""

    t: float
    identity: str
    suspicious: bool
    unjudged: float  # the weight of its repeats that no Claim stands for yet


class Claim(NamedTuple):
    """A read that waits for later ones to show whether it was right."""

    source: str
    identity: str
    confidence: float
    assumed_error: float
    weight: float
    kinds: list[float]  # if it was wrong, the chance of each kind
    surprises: list[float]  # if it was right, the chance that each kind of surprise brought the identity
    belief: float  # in the identity, after the track's latest read
    departed: float  # the chance that it was right, given that the identity is not on the track now
    later: float  # fresh reads since

    @property
    def right(self) -> float:
        return self.belief + (1 - self.belief) * self.departed


class TrackReads(NamedTuple):
    """Replaced, never changed in place, so that copies of a filter can share it."""

    answers: dict[str, Answer] = {}  # noqa: RUF012
    claims: tuple[Claim, ...] = ()
    confirmed: str | None = None  # the identity of the latest two reads that agreed
    latest: str | None = None


class Sources:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"sources": {}, "tracks": {}}
        self._sources = msgspec.convert(state["sources"], dict[str, Source])  # the longest quiet first
        self._shared: set[str] = set()  # with a copy, and so to be copied before they change
        self.tracks = msgspec.convert(state["tracks"], dict[str, TrackReads])

    def state(self) -> dict[str, Any]:
        return msgspec.to_builtins({"sources": self._sources, "tracks": self.tracks})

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

    def settle(self, claims: Iterable[Claim]) -> None:
        for claim in claims:
            self.learning(claim.source).names.learn(
                claim.confidence, claim.assumed_error, claim.weight, 1 - claim.right, claim.kinds
            )

    def report(self) -> dict[str, SourceReport]:
        return {name: self._sources[name].report() for name in sorted(self._sources)}
